//! The built-in meshes.

use std::collections::HashMap;
use std::f64::consts::FRAC_PI_4;

use slabflow_fem::mesh::{Face, Tree, TreeMap};

use super::geometry::{Point, minus, multilinear, plus};
use super::{Draft, Fault, Provenance};

const MAX_TREES: usize = 2_000_000;
const MAX_CELLS_PER_AXIS: usize = 1 << 16;

/// The height of the Schäfer–Turek channel, and its depth in 3D.
const HEIGHT: f64 = 0.41;
const ROWS: [f64; 5] = [0.0, 0.1, 0.2, 0.3, HEIGHT];
/// The radii of the cylinder and of the first ring of cells round it.
const RADII: [f64; 2] = [0.05, 0.07];
/// The distances from the axis at which the second ring ends, along the grid lines and along the diagonals.
/// Against a square, this evens out the angles of the five cells that meet on a diagonal.
const RIM: [f64; 2] = [0.112, 0.13];

/// A box from the fewest trees whose uniform refinement has the cells asked for.
pub(super) fn cuboid(lower: &[f64], upper: &[f64], cells: &[usize]) -> Result<Draft, Fault> {
    let origin = "generator `box`";
    let refuse = |cause: String| Err(Fault::new(origin, cause));
    let dim = lower.len();
    if !(2..=3).contains(&dim) || upper.len() != dim || cells.len() != dim {
        let (upper, cells) = (upper.len(), cells.len());
        return refuse(format!(
            "`lower`, `upper` and `cells` have {dim}, {upper} and {cells} entries. Give 2 each, or 3 each"
        ));
    }
    for (axis, name) in ["x", "y", "z"].into_iter().enumerate().take(dim) {
        let (lower, upper, cells) = (lower[axis], upper[axis], cells[axis]);
        if !(lower < upper && (upper - lower).is_finite()) {
            return refuse(format!(
                "along {name}, `lower` is {lower} and `upper` {upper}. Give finite bounds, the lesser as `lower`"
            ));
        }
        if !(1..=MAX_CELLS_PER_AXIS).contains(&cells) {
            return refuse(format!("`cells` is {cells} along {name}. Give 1 to {MAX_CELLS_PER_AXIS}"));
        }
    }
    let refine = cells.iter().map(|count| count.trailing_zeros()).min().unwrap_or(0);
    let counts: [usize; 3] = std::array::from_fn(|axis| cells.get(axis).map_or(1, |count| count >> refine));
    let total: u64 = counts.iter().map(|&count| count as u64).product();
    if total > MAX_TREES as u64 {
        return refuse(format!(
            "`cells` needs {total} coarse cells, and the limit is {MAX_TREES}. Give counts that share a power of two"
        ));
    }
    let mut builder = Builder::new(dim);
    for cell in 0..total as usize {
        let first = [cell % counts[0], cell / counts[0] % counts[1], cell / (counts[0] * counts[1])];
        let position = |at: [usize; 3]| {
            std::array::from_fn(|axis| {
                let share = at[axis] as f64 / counts[axis] as f64;
                if axis < dim { (1.0 - share) * lower[axis] + share * upper[axis] } else { 0.0 }
            })
        };
        builder.add_straight(first, position, |number| {
            (first[number / 2] == number % 2 * (counts[number / 2] - 1)).then_some(number)
        });
    }
    let names = ["xmin", "xmax", "ymin", "ymax", "zmin", "zmax"];
    Ok(Draft { refine: refine as u8, ..builder.finish(origin, &names[..2 * dim]) })
}

const INLET: usize = 0;
const OUTLET: usize = 1;
const WALLS: usize = 2;
const CYLINDER: usize = 3;

/// The inlet channel [-1, 0] × [0.5, 1] and the main channel [0, 8] × [0, 1], in squares of side 0.5.
pub(super) fn step() -> Draft {
    let mut builder = Builder::new(2);
    for (i, j) in (0..18).flat_map(|i| [(i, 0), (i, 1)]).filter(|&(i, j)| i >= 2 || j == 1) {
        let position = |[i, j, _]: [usize; 3]| [0.5 * i as f64 - 1.0, 0.5 * j as f64, 0.0];
        builder.add_straight([i, j, 0], position, |number| match (number, i, j) {
            (0, 0, _) => Some(INLET),
            (1, 17, _) => Some(OUTLET),
            (0, 2, 0) | (2, _, 0) | (2, 0..2, _) | (3, _, 1) => Some(WALLS),
            _ => None,
        });
    }
    builder.finish("generator `step`", &["inlet", "outlet", "walls"])
}

pub(super) fn dfg_2d() -> Draft {
    let columns = [0.0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.925, 1.08, 1.265, 1.475, 1.705, 1.95, 2.2];
    channel("generator `dfg-2d`", &columns, 2, None)
}

pub(super) fn dfg_3d() -> Draft {
    let columns = [0.0, 0.25, 0.4, 0.5, 0.6, 0.73, 0.91, 1.16, 1.5, 1.95, 2.5];
    channel("generator `dfg-3d`", &columns, 3, Some(&[0.0, 0.07, 0.205, 0.34, HEIGHT]))
}

/// A grid of `columns` × [`ROWS`] × `layers`, in which two rings of eight cells replace the four cells round
/// the cylinder's axis. That lies on the grid line `columns[centre]`.
fn channel(origin: &str, columns: &[f64], centre: usize, layers: Option<&[f64]>) -> Draft {
    let mut builder = Builder::new(if layers.is_some() { 3 } else { 2 });
    let layers = layers.unwrap_or(&[0.0, 0.0]);
    // The grid points on the outer rim, anticlockwise from the wake.
    let rim =
        [(2, 2), (2, 3), (1, 3), (0, 3), (0, 2), (0, 1), (1, 1), (2, 1)].map(|(i, j)| (centre + i - 1, j));
    let polar = |radius: f64, eighths: f64, z: f64| {
        let (sin, cos) = (FRAC_PI_4 * eighths).sin_cos();
        [columns[centre] + radius * cos, ROWS[2] + radius * sin, z]
    };
    let position = |[i, j, k]: [usize; 3]| match rim.iter().position(|&point| point == (i, j)) {
        Some(spoke) => polar(RIM[spoke % 2], spoke as f64, layers[k]),
        None => [columns[i], ROWS[j], layers[k]],
    };
    for k in 0..layers.len() - 1 {
        let end_wall =
            |number: usize| (number == 4 && k == 0 || number == 5 && k + 2 == layers.len()).then_some(WALLS);
        for (i, j) in (0..columns.len() - 1).flat_map(|i| (0..4).map(move |j| (i, j))) {
            if !((centre - 1..=centre).contains(&i) && (1..=2).contains(&j)) {
                builder.add_straight([i, j, k], position, |number| match (number, j) {
                    (0, _) if i == 0 => Some(INLET),
                    (1, _) if i + 2 == columns.len() => Some(OUTLET),
                    (2, 0) | (3, 3) => Some(WALLS),
                    _ => end_wall(number),
                });
            }
        }
        for (ring, spoke) in (0..2).flat_map(|ring| (0..8).map(move |spoke| (ring, spoke))) {
            // The vertices of the two circles are labelled as if they lay in rows above the channel.
            let label = |[circle, spoke, k]: [usize; 3]| match circle {
                2 => [rim[spoke % 8].0, rim[spoke % 8].1, k],
                _ => [spoke % 8, ROWS.len() + circle, k],
            };
            let side = [spoke, spoke + 1].map(|spoke| position(label([2, spoke, k])));
            let map = TreeMap::from_fn(builder.dim, |[outward, round, up]| {
                let arc = |radius: f64| polar(radius, spoke as f64 + round, 0.0);
                let outer = if ring == 0 { arc(RADII[1]) } else { multilinear(&side, [round; 3]) };
                let [x, y, _] = plus(arc(RADII[ring]), outward, minus(outer, arc(RADII[ring])));
                [x, y, layers[k] + up * (layers[k + 1] - layers[k])]
            });
            let labels = builder.corners([ring, spoke, k]).map(label);
            builder.add(labels, map, |number| {
                if (ring, number) == (0, 0) { Some(CYLINDER) } else { end_wall(number) }
            });
        }
    }
    builder.finish(origin, &["inlet", "outlet", "walls", "cylinder"])
}

/// Collects trees whose vertices are labelled by three integers.
struct Builder {
    dim: usize,
    numbers: HashMap<[usize; 3], usize>,
    trees: Vec<Tree>,
    faces: [Vec<Face>; 6],
}

impl Builder {
    fn new(dim: usize) -> Self {
        Self { dim, numbers: HashMap::new(), trees: Vec::new(), faces: Default::default() }
    }

    /// The labels of a grid cell's corners.
    fn corners(&self, first: [usize; 3]) -> impl Iterator<Item = [usize; 3]> + use<> {
        (0..1 << self.dim).map(move |corner: usize| std::array::from_fn(|a| first[a] + (corner >> a & 1)))
    }

    fn add_straight(
        &mut self,
        first: [usize; 3],
        position: impl Fn([usize; 3]) -> Point,
        boundary: impl Fn(usize) -> Option<usize>,
    ) {
        let corners: Vec<Point> = self.corners(first).map(position).collect();
        self.add(self.corners(first), TreeMap::multilinear(self.dim, &corners), boundary);
    }

    /// `boundary` takes the number of a face.
    fn add(
        &mut self,
        labels: impl Iterator<Item = [usize; 3]>,
        map: TreeMap,
        boundary: impl Fn(usize) -> Option<usize>,
    ) {
        for number in 0..2 * self.dim {
            if let Some(boundary) = boundary(number) {
                self.faces[boundary].push(Face { tree: self.trees.len(), number });
            }
        }
        let number = |label| {
            let next = self.numbers.len();
            *self.numbers.entry(label).or_insert(next)
        };
        self.trees.push(Tree { vertices: labels.map(number).collect(), map });
    }

    fn finish(self, origin: &str, names: &[&str]) -> Draft {
        Draft {
            origin: origin.to_owned(),
            dim: self.dim,
            trees: self.trees,
            warnings: Vec::new(),
            lost_groups: None,
            made: None,
            vertex_order: None,
            refine: 0,
            names: names.iter().map(|&name| name.to_owned()).collect(),
            faces: self.faces.into_iter().take(names.len()).collect(),
            aliases: HashMap::new(),
            provenance: Provenance::default(),
        }
    }
}
