//! The places where a solution may be singular: the vertices in 2D, and the edges in 3D, at which the boundary bends or
//! its condition changes.

use std::fmt;

use super::topology::{Part, part_dim, parts};
use super::{Cell, CoarseMesh, Face};

/// Unit normals that are closer than this belong to one smooth wall.
const STRAIGHT: f64 = 1e-4;

/// A point, for a message.
#[derive(Clone, Copy, Debug, PartialEq)]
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
    pub fn new(mesh: &CoarseMesh) -> Self {
        let dim = mesh.dim();
        let mut corners = Self { positions: Vec::new(), of_tree: vec![Vec::new(); mesh.trees().len()], dim };
        for tree in 0..mesh.trees().len() {
            for part in parts(dim).filter(|&part| part_dim(part) + 2 == dim) {
                let views = mesh.views(tree as u32, part).iter();
                let views: Vec<(usize, Part)> =
                    views.map(|view| (view.tree as usize, view.symmetry.apply(part, 2))).collect();
                if views[0] == (tree, part) && is_corner(mesh, &views) {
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

/// Whether the boundary faces that meet in a part, which these trees share, differ in their boundary or their normal.
fn is_corner(mesh: &CoarseMesh, views: &[(usize, Part)]) -> bool {
    let mut walls = Vec::new();
    for &(tree, part) in views {
        for number in faces(mesh.dim(), part) {
            let Some(boundary) = mesh.boundary(Face { tree, number }) else { continue };
            let across = mesh.trees()[tree].map.at(middle(part)).inverse()[number / 2];
            let length = across.iter().map(|x| x * x).sum::<f64>().sqrt();
            walls.push((boundary, across.map(|x| if number % 2 == 1 { x } else { -x } / length)));
        }
    }
    walls.array_windows().any(|[(first, a), (second, b)]| {
        first != second || !a.iter().zip(b).all(|(a, b)| (a - b).abs() < STRAIGHT)
    })
}

/// The faces that hold a part.
fn faces(dim: usize, part: Part) -> impl Iterator<Item = usize> {
    (0..dim).filter(move |&axis| part[axis] != 1).map(move |axis| 2 * axis + usize::from(part[axis] / 2))
}

fn middle(part: Part) -> [f64; 3] {
    part.map(|digit| 0.5 * f64::from(digit))
}
