//! The profile across a straight inlet in 2D, in closed form: w = P(s) + a H(s) + b between each two walls.

use std::f64::consts::TAU;

use slabflow_core::mesh::{Beyond, Section};

use super::profile::{PARTLY_FREE, Profile};

/// An inlet runs along or across the axis if its direction is within this angle of that.
const ALIGNED: f64 = 1e-3;

pub(super) struct Pieces {
    /// Each face, by rising coordinate.
    faces: Vec<Piece>,
    /// The coordinate s is `start` + `slope` times the inlet's own.
    start: f64,
    slope: f64,
    kind: Kind,
    /// One over the integral of w.
    scale: f64,
}

#[derive(Clone, Copy, PartialEq)]
enum Kind {
    /// P = −s²/2 and H = s, with this depth.
    Plane(f64),
    /// P = −s²/4 and H = ln s, for the radius s.
    Ring,
}

#[derive(Clone, Copy)]
struct Piece {
    ends: [f64; 2],
    /// What is added to s, where the run of faces goes through a periodic boundary.
    shift: f64,
    /// a and b; `None` without a wall, where w = 1.
    constants: Option<[f64; 2]>,
}

impl Pieces {
    pub fn new(section: &Section, is_wall: &[bool], radial: Option<usize>) -> Result<Self, String> {
        let (start, slope, kind) = match radial
            .map(|radial| (section.origin[radial], section.tangents[0][radial]))
        {
            None => (0.0, 1.0, Kind::Plane(1.0)),
            Some((radius, rise)) if rise.abs() < ALIGNED => (0.0, 1.0, Kind::Plane(TAU * radius.abs())),
            Some((radius, rise)) if section.normal[radial.unwrap_or(0)].abs() < ALIGNED => {
                (radius.abs(), rise * radius.signum(), Kind::Ring)
            }
            Some(_) => return Err("an inlet by flow rate must lie across the axis or along it".to_owned()),
        };
        let coordinate = |face: usize, side: usize| {
            start + slope * section.project(section.position(face, [side as f64, 0.0]))[0]
        };
        let blank = |face: usize| Piece {
            ends: [0, 1].map(|side| coordinate(face, side)),
            shift: f64::NAN,
            constants: None,
        };
        let mut faces: Vec<Piece> = (0..section.faces.len()).map(blank).collect();
        for first in 0..faces.len() {
            if faces[first].shift.is_nan() {
                let (run, ends) = walk(section, &mut faces, first);
                let constants =
                    kind.constants(ends.iter().map(|&(s, boundary)| (s, is_wall[boundary])).collect());
                run.into_iter().for_each(|face| faces[face].constants = constants);
            }
        }
        if faces.iter().any(|face| face.constants.is_some() != faces[0].constants.is_some()) {
            return Err(PARTLY_FREE.to_owned());
        }
        faces.iter_mut().for_each(|face| face.ends.sort_by(f64::total_cmp));
        faces.sort_by(|a, b| a.ends[0].total_cmp(&b.ends[0]));
        let total: f64 = faces
            .iter()
            .map(|face| kind.primitive(face, face.ends[1]) - kind.primitive(face, face.ends[0]))
            .sum();
        Ok(Self { faces, start, slope, kind, scale: total.recip() })
    }
}

/// Sets the shifts of the faces that hang together with one. Returns them, and the ends of their run with the boundary at each.
fn walk(section: &Section, faces: &mut [Piece], first: usize) -> (Vec<usize>, Vec<(f64, usize)>) {
    let (mut run, mut ends) = (vec![first], Vec::new());
    faces[first].shift = 0.0;
    for start in 0..2 {
        let (mut face, mut side) = (first, start);
        loop {
            let reached = faces[face].ends[side] + faces[face].shift;
            match section.beyond(face, side) {
                Beyond::Boundary(boundary) => ends.push((reached, boundary)),
                Beyond::Face(next, entry) if faces[next].shift.is_nan() => {
                    faces[next].shift = reached - faces[next].ends[entry];
                    run.push(next);
                    (face, side) = (next, 1 - entry);
                    continue;
                }
                Beyond::Face(..) => {}
            }
            break;
        }
    }
    (run, ends)
}

impl Kind {
    /// P and H, and then their slopes. Nothing that has a weight lies on the axis.
    fn functions(self, s: f64) -> [[f64; 2]; 2] {
        match self {
            Self::Plane(_) => [[-0.5 * s * s, s], [-s, 1.0]],
            Self::Ring if s > 0.0 => [[-0.25 * s * s, s.ln()], [-0.5 * s, s.recip()]],
            Self::Ring => [[0.0; 2]; 2],
        }
    }

    /// Given each end of a run, and whether it is a wall. At any other, w has no slope.
    fn constants(self, mut ends: Vec<(f64, bool)>) -> Option<[f64; 2]> {
        ends.sort_by_key(|&(_, is_wall)| !is_wall);
        let &[(wall, true), (other, is_wall)] = &ends[..] else { return None };
        let ([[p, h], _], [[other_p, other_h], _]) = (self.functions(wall), self.functions(other));
        // A wall on the axis has no area, and holds nothing back.
        let is_on_axis = |s: f64| self == Self::Ring && s <= 1e-9 * wall.max(other);
        if is_on_axis(wall) {
            return is_wall.then_some([0.0, -other_p]);
        }
        let a = match self {
            _ if is_on_axis(other) => 0.0,
            _ if is_wall => (other_p - p) / (h - other_h),
            Self::Plane(_) => other,
            Self::Ring => 0.5 * other * other,
        };
        Some([a, -p - a * h])
    }

    /// Of w times the depth.
    fn primitive(self, face: &Piece, s: f64) -> f64 {
        let s = s + face.shift;
        let ([a, b], curved) = face.constants.map_or(([0.0, 1.0], 0.0), |constants| (constants, 1.0));
        match self {
            Self::Plane(depth) => depth * s * (b + s * (0.5 * a - curved * s / 6.0)),
            Self::Ring => {
                TAU * s * s * (0.5 * b + a * (0.5 * self.functions(s)[0][1] - 0.25) - curved * s * s / 16.0)
            }
        }
    }
}

impl Profile for Pieces {
    fn at(&self, [along, _]: [f64; 2]) -> [f64; 3] {
        let s = self.start + self.slope * along;
        let face = &self.faces[self.faces.partition_point(|face| face.ends[0] <= s).max(1) - 1];
        let Some([a, b]) = face.constants else { return [self.scale, 0.0, 0.0] };
        let [value, slope] = self.kind.functions(s + face.shift).map(|[p, h]| p + a * h);
        [self.scale * (value + b), self.scale * self.slope * slope, 0.0]
    }
}
