//! The places where a solution may be singular: the vertices in 2D, and the edges in 3D, at which the boundary's condition
//! changes, or its angle is wide.

use std::f64::consts::PI;
use std::fmt;

use nalgebra::Vector3;

use super::bisection::Simplex;
use super::{Cell, CellShape, CoarseMesh, Face};

/// Walls that bend by less than this angle are smooth.
const STRAIGHT: f64 = 1e-4;
/// The same for curved simplices, whose polynomials meet in slight kinks on a smooth wall. The error of a kink goes with the square of
/// its angle, and is far below that of the polynomial's distance from the wall.
const SMOOTH: f64 = 0.035;
/// Up to this angle between two walls of one kind, even the pressure is bounded.
const BENIGN: f64 = 2.1;

/// A point, for a message.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Place {
    pub position: [f64; 3],
    pub dim: usize,
}

impl fmt::Display for Place {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let coordinates: Vec<String> =
            self.position[..self.dim].iter().map(|&x| (x as f32).to_string()).collect();
        write!(f, "({})", coordinates.join(", "))
    }
}

pub struct Corners {
    /// The middle of each.
    positions: Vec<[f64; 3]>,
    /// For each tree, the pairs of faces that meet in corners, with the numbers of those.
    of_tree: Vec<Vec<([usize; 2], usize)>>,
    shape: CellShape,
    /// The largest coordinate.
    size: f64,
}

impl Corners {
    /// `are_alike` says whether two boundaries have one condition.
    pub fn new(mesh: &CoarseMesh, are_alike: &dyn Fn(usize, usize) -> bool) -> Self {
        let (shape, mut positions, mut of_tree) =
            (mesh.shape(), Vec::new(), vec![Vec::new(); mesh.trees().len()]);
        for sides in mesh.ridges().into_iter().filter(|sides| is_corner(mesh, sides, are_alike)) {
            sides.iter().for_each(|&(tree, faces)| of_tree[tree].push((faces, positions.len())));
            let (tree, faces) = sides[0];
            positions.push(mesh.trees()[tree].map.at(shape.ridge_centre(faces)).position);
        }
        let size = positions.iter().flatten().fold(0.0, |size: f64, x| size.max(x.abs()));
        Self { positions, of_tree, shape, size }
    }

    pub fn count(&self) -> usize {
        self.positions.len()
    }

    /// The numbers of the corners that lie along a cell.
    pub fn of(&self, cell: Cell) -> impl Iterator<Item = usize> {
        let touches = move |faces: [usize; 2]| {
            if self.shape.is_simplex() {
                Simplex::new(self.shape.dim(), cell).touches(faces)
            } else {
                faces.iter().all(|&face| cell.touches_tree_face(face))
            }
        };
        self.of_tree[cell.tree as usize]
            .iter()
            .filter(move |(faces, _)| touches(*faces))
            .map(|&(_, number)| number)
    }

    pub fn place(&self, corner: usize) -> Place {
        Place {
            position: self.positions[corner].map(|x| if x.abs() < 1e-9 * self.size { 0.0 } else { x }),
            dim: self.shape.dim(),
        }
    }
}

/// Whether a ridge is a corner, given the trees round it with their faces there.
fn is_corner(
    mesh: &CoarseMesh,
    sides: &[(usize, [usize; 2])],
    are_alike: &dyn Fn(usize, usize) -> bool,
) -> bool {
    let (shape, mut walls, mut angle) = (mesh.shape(), Vec::new(), 0.0);
    for &(tree, faces) in sides {
        let mapped = mesh.trees()[tree].map.at(shape.ridge_centre(faces));
        let [first, second] = faces.map(|face| Vector3::from(mapped.gradient(shape.normal(face))));
        angle += PI - first.angle(&second);
        walls.extend(faces.into_iter().filter_map(|number| mesh.boundary(Face { tree, number })));
    }
    let is_curved =
        shape.is_simplex() && sides.iter().any(|&(tree, _)| mesh.trees()[tree].map.highest_degree() > 1);
    let is_benign = angle < BENIGN || (angle - PI).abs() < if is_curved { SMOOTH } else { STRAIGHT };
    walls.array_windows().any(|&[first, second]| !(is_benign && are_alike(first, second)))
}
