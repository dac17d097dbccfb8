//! Matches the faces of periodic boundaries.

use slabflow_fem::mesh::{Face, PeriodicPair, Tree};

use super::geometry::{Point, PointIndex, distance, face_centre, face_corners, mean, minus, plus, show};
use super::{Draft, Fault};

/// How far a point may be from its image, as a share of its face's shortest side.
const TOLERANCE: f64 = 1e-4;

const REMEDY: &str = "The two meshes must be translates of each other: in Gmsh, use `Periodic Curve` or \
                      `Periodic Surface` with `Translate`";

/// Pairs the faces of boundaries that are translates of each other. A pair may be given in both directions.
pub(super) fn match_faces(draft: &Draft, periodic: &[(usize, usize)]) -> Result<Vec<PeriodicPair>, Fault> {
    let mut partners = vec![None; draft.names.len()];
    let mut pairs = Vec::new();
    for &(first, second) in periodic {
        if first == second {
            return Err(draft.blame(first, "it cannot be its own periodic partner. Name the opposite side"));
        }
        if partners[first] == Some(second) {
            continue;
        }
        for (boundary, partner) in [(first, second), (second, first)] {
            if let Some(earlier) = partners[boundary].replace(partner) {
                let [earlier, partner] = [earlier, partner].map(|other| &draft.names[other]);
                let cause = format!("it has two periodic partners, `{earlier}` and `{partner}`. Keep one");
                return Err(draft.blame(boundary, cause));
            }
        }
        pairs.extend(match_pair(draft, first, second)?);
    }
    Ok(pairs)
}

fn match_pair(draft: &Draft, first: usize, second: usize) -> Result<Vec<PeriodicPair>, Fault> {
    let trees = &draft.trees;
    let outlines = |boundary: usize| -> Vec<Outline> {
        draft.faces[boundary].iter().map(|&face| Outline::new(trees, face)).collect()
    };
    let (here, there) = (outlines(first), outlines(second));
    let partner = &draft.names[second];
    if here.len() != there.len() {
        let (ours, theirs) = (here.len(), there.len());
        let cause =
            format!("it has {ours} faces, but its periodic partner `{partner}` has {theirs}. {REMEDY}");
        return Err(draft.blame(first, cause));
    }
    let centres = |outlines: &[Outline]| outlines.iter().map(|outline| outline.centre).collect::<Vec<_>>();
    let shift = minus(mean(&centres(&there)), mean(&centres(&here)));
    let index = PointIndex::new(centres(&there));
    let pair = |outline: &Outline| {
        let reach = TOLERANCE * outline.shortest_side();
        let other = &there[index.near(plus(outline.centre, 1.0, shift), reach).next()?];
        let vertices = trees[other.face.tree].face_vertices(other.face.number);
        let image = |&corner: &Point| {
            let found = other.corners.iter().position(|&to| distance(plus(corner, 1.0, shift), to) <= reach);
            found.map(|corner| vertices[corner])
        };
        let images = outline.corners.iter().map(image).collect::<Option<_>>()?;
        Some(PeriodicPair { faces: [outline.face, other.face], images })
    };
    let unmatched = |outline: &Outline| {
        let [centre, shift] = [outline.centre, shift].map(|point| show(draft.dim, point));
        let cause = format!(
            "its face at {centre}, moved by {shift}, meets no face of its periodic partner `{partner}`. {REMEDY}"
        );
        draft.blame(first, cause)
    };
    here.iter().map(|outline| pair(outline).ok_or_else(|| unmatched(outline))).collect()
}

struct Outline {
    face: Face,
    corners: Vec<Point>,
    /// The image of the reference face's centre, which tells curved faces apart too.
    centre: Point,
}

impl Outline {
    fn new(trees: &[Tree], face: Face) -> Self {
        let map = &trees[face.tree].map;
        Self { face, corners: face_corners(map, face.number), centre: face_centre(map, face.number).position }
    }

    fn shortest_side(&self) -> f64 {
        let pairs = (0..self.corners.len()).flat_map(|a| (0..a).map(move |b| (a, b)));
        pairs.map(|(a, b)| distance(self.corners[a], self.corners[b])).fold(f64::INFINITY, f64::min)
    }
}
