//! The places where a solution may be singular: the vertices in 2D, and the edges in 3D, at which the boundary's condition
//! changes, or its angle is wide.

use std::f64::consts::PI;
use std::fmt;

use nalgebra::Vector3;

use super::topology::{Part, part_dim, parts};
use super::{Cell, CoarseMesh, Face};

/// Walls that bend by less than this angle are smooth.
const STRAIGHT: f64 = 1e-4;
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
    /// For each tree, those of its parts that are corners, with their numbers.
    of_tree: Vec<Vec<(Part, usize)>>,
    dim: usize,
}

impl Corners {
    /// `are_alike` says whether two boundaries have one condition.
    pub fn new(mesh: &CoarseMesh, are_alike: &dyn Fn(usize, usize) -> bool) -> Self {
        let dim = mesh.dim();
        let mut corners = Self { positions: Vec::new(), of_tree: vec![Vec::new(); mesh.trees().len()], dim };
        for tree in 0..mesh.trees().len() {
            for part in parts(dim).filter(|&part| part_dim(part) + 2 == dim) {
                let views = mesh.views(tree as u32, part).iter();
                let views: Vec<(usize, Part)> =
                    views.map(|view| (view.tree as usize, view.symmetry.apply(part, 2))).collect();
                if views[0] == (tree, part) && is_corner(mesh, &views, are_alike) {
                    for (tree, part) in views {
                        corners.of_tree[tree].push((part, corners.positions.len()));
                    }
                    corners.positions.push(mesh.trees()[tree].map.at(middle(part)).position);
                }
            }
        }
        corners
    }

    pub fn count(&self) -> usize {
        self.positions.len()
    }

    /// The numbers of the corners that lie along a cell.
    pub fn of(&self, cell: Cell) -> impl Iterator<Item = usize> {
        let touches = move |part: Part| faces(self.dim, part).all(|face| cell.touches_tree_face(face));
        self.of_tree[cell.tree as usize]
            .iter()
            .filter(move |(part, _)| touches(*part))
            .map(|&(_, number)| number)
    }

    pub fn place(&self, corner: usize) -> Place {
        let size = self.positions.iter().flatten().fold(0.0, |size: f64, x| size.max(x.abs()));
        Place {
            position: self.positions[corner].map(|x| if x.abs() < 1e-9 * size { 0.0 } else { x }),
            dim: self.dim,
        }
    }
}

/// Whether a part, which these trees share, is a corner.
fn is_corner(mesh: &CoarseMesh, views: &[(usize, Part)], are_alike: &dyn Fn(usize, usize) -> bool) -> bool {
    let (mut walls, mut angle) = (Vec::new(), 0.0);
    for &(tree, part) in views {
        let inverse = mesh.trees()[tree].map.at(middle(part)).inverse();
        let outward = |face: usize| Vector3::from(inverse[face / 2]) * if face % 2 == 1 { 1.0 } else { -1.0 };
        let normals: Vec<Vector3<f64>> = faces(mesh.dim(), part).map(outward).collect();
        angle += PI - normals[0].angle(&normals[1]);
        walls.extend(faces(mesh.dim(), part).filter_map(|number| mesh.boundary(Face { tree, number })));
    }
    let is_benign = angle < BENIGN || (angle - PI).abs() < STRAIGHT;
    walls.array_windows().any(|&[first, second]| !(is_benign && are_alike(first, second)))
}

/// The faces that hold a part.
fn faces(dim: usize, part: Part) -> impl Iterator<Item = usize> {
    (0..dim).filter(move |&axis| part[axis] != 1).map(move |axis| 2 * axis + usize::from(part[axis] / 2))
}

fn middle(part: Part) -> [f64; 3] {
    part.map(|digit| 0.5 * f64::from(digit))
}
