//! Shapes that would fold the cells next to them.

use std::f64::consts::{FRAC_PI_2, PI};

use slabflow_mesh::{Draft, MeshFile, Shape, Simplices, describe};

use crate::{assert_close, assert_conforming, check, fixture, load_as, msh, open};

pub const CIRCLE: Shape = Shape::Circle { center: [0.0; 2], radius: 1.0 };
pub const ROD: Shape = Shape::Cylinder { center: [0.0; 3], axis: [0.0, 0.0, 1.0], radius: 1.0 };
pub const BALL: Shape = Shape::Sphere { center: [0.0; 3], radius: 1.0 };

/// Gmsh's type number for each kind of element, the corners of those that fill a cell of a grid, and what becomes of them.
pub type Kind = (u8, &'static [&'static [usize]], Simplices);
const QUADRILATERALS: Kind = (3, &[&[0, 1, 3, 2]], Simplices::Cut);
pub const TRIANGLES: Kind = (2, &[&[0, 1, 3], &[0, 3, 2]], Simplices::Cut);
const HEXAHEDRA: Kind = (5, &[&[0, 1, 3, 2, 4, 5, 7, 6]], Simplices::Cut);
pub const PRISMS: Kind = (6, &[&[0, 2, 6, 1, 3, 7], &[0, 6, 4, 1, 7, 5]], Simplices::Cut);
pub const TETRAHEDRA: Kind = (
    4,
    &[&[0, 1, 3, 7], &[0, 1, 5, 7], &[0, 2, 3, 7], &[0, 2, 6, 7], &[0, 4, 5, 7], &[0, 4, 6, 7]],
    Simplices::Cut,
);

/// A grid whose sides are the groups 1 to 6, with 1 and 2 at the ends of the first axis.
pub fn grid(
    counts: &[usize],
    (kind, elements, simplices): Kind,
    place: impl Fn([usize; 3]) -> [f64; 3],
) -> Draft {
    let lattice = |[a, b, c]: [usize; 3]| (0..a * b * c).map(move |i| [i % a, i / a % b, i / (a * b)]);
    let lines = [0, 1, 2].map(|axis| counts.get(axis).map_or(1, |count| count + 1));
    let nodes = Vec::from_iter(lattice(lines).map(|node| place(node).map(|x| x.to_string()).join(" ")));
    let mut rows = Vec::new();
    for cell in lattice(lines.map(|count| (count - 1).max(1))) {
        let row = |kind: u8, group: usize, corners: &[usize]| {
            let index = |c: &usize| (0..3).rev().fold(0, |sum, a| sum * lines[a] + cell[a] + (c >> a & 1));
            format!(
                "{kind} {group} {}",
                Vec::from_iter(corners.iter().map(|c| (1 + index(c)).to_string())).join(" ")
            )
        };
        for corners in elements {
            rows.push(row(kind, 9, corners));
            for (axis, side) in (0..2 * counts.len()).map(|face| (face / 2, face % 2)) {
                let on_side = Vec::from_iter(corners.iter().copied().filter(|c| c >> axis & 1 == side));
                if cell[axis] == side * (counts[axis] - 1) && on_side.len() >= counts.len() {
                    rows.push(row(on_side.len() as u8 - 1, 1 + 2 * axis + side, &on_side));
                }
            }
        }
    }
    load_as("msh", msh(&nodes, &rows), |file| MeshFile { simplices: Some(simplices), ..file }).unwrap()
}

/// Radii from 1 to 2 whose first step is a two-thousandth of the bulge of an arc of 30 degrees.
pub fn layers() -> Vec<f64> {
    [1.0].into_iter().chain((0..=10).rev().map(|step| 1.0 + 3f64.powi(-step))).collect()
}

/// A quarter of a ring in three sectors, with two cells along z in 3D. Its top may be slanted.
pub fn sector(kind: Kind, radii: &[f64], slant: f64) -> Draft {
    let counts = [radii.len() - 1, 3, 2];
    grid(&counts[..if kind.0 <= 3 { 2 } else { 3 }], kind, |[i, j, k]| {
        let (y, x) = (FRAC_PI_2 * j as f64 / 3.0).sin_cos();
        [radii[i] * x, radii[i] * y, 0.5 * k as f64 * (1.0 + slant * radii[i] * x)]
    })
}

/// The outer side of a sector stays a polygon, and the others stay flat.
#[test]
fn thin_layers_of_every_kind_follow_a_circle_or_a_cylinder() {
    let sizes = [("1", FRAC_PI_2), ("2", 12.0 * (PI / 12.0).sin()), ("3", 1.0), ("4", 1.0)];
    for kind in [QUADRILATERALS, TRIANGLES, HEXAHEDRA, PRISMS, TETRAHEDRA] {
        let shape = if kind.0 <= 3 { CIRCLE } else { ROD };
        check(&sector(kind, &layers(), 0.0), &[("1", shape)], 3.0 - PI / 4.0, &sizes, 1e-12);
    }
}

#[test]
fn the_first_layer_keeps_its_thickness() {
    let (radii, draft) = (layers(), sector(QUADRILATERALS, &layers(), 0.0));
    let mesh = draft.finish(&[(0, CIRCLE)], &[]).unwrap().coarse;
    let [x, y, _] = mesh.trees()[0].map.at([1.0, 0.5, 0.0]).position;
    assert_close(x.hypot(y) - 1.0, radii[1] - 1.0, 0.3);
}

#[test]
fn thin_layers_leave_a_slanted_end_flat_and_periodic_ends_alike() {
    let area = 3.0 - PI / 4.0;
    // The integral of x over the three triangles, less that over the quarter disc.
    let moment = (4.0 + 4.0 * (PI / 6.0).cos()) / 3.0 - 1.0 / 3.0;
    let top = [("6", area * 1.09f64.sqrt())];
    check(&sector(PRISMS, &layers(), 0.3), &[("1", ROD)], area + 0.3 * moment, &top, 1e-12);

    let mesh = sector(PRISMS, &layers(), 0.0).finish(&[(0, ROD)], &[(4, 5)]).unwrap().coarse;
    assert_conforming(&mesh);
    assert_close(describe(&mesh).volume, area, 1e-12);
}

#[test]
fn a_gap_thinner_than_the_bulge_follows_both_its_walls() {
    let outer = Shape::Circle { center: [0.0; 2], radius: 1.01 };
    let draft = sector(TRIANGLES, &[1.0, 1.001, 1.005, 1.009, 1.01], 0.0);
    check(&draft, &[("1", CIRCLE), ("2", outer)], PI / 4.0 * 0.0201, &[("3", 0.01)], 1e-11);
    // Without its own shape, the outer wall cuts the inner one.
    let fault = draft.finish(&[(0, CIRCLE)], &[]).unwrap_err();
    assert!(fault.message.contains("folds or flattens element") && fault.boundary == Some(0), "{fault}");
}

/// One of the six pyramids from the centre to the faces of a cube, less the ball.
#[test]
fn thin_layers_follow_a_sphere() {
    let shares = Vec::from_iter(layers().into_iter().map(|radius| radius - 1.0));
    for kind in [HEXAHEDRA, PRISMS] {
        let draft = grid(&[shares.len() - 1, 2, 2], kind, |[i, j, k]| {
            let far = [2.0, 2.0 * j as f64 - 2.0, 2.0 * k as f64 - 2.0];
            let near = far.iter().map(|x| x * x).sum::<f64>().sqrt().recip();
            far.map(|x| x * (near + shares[i] * (1.0 - near)))
        });
        let sizes = [("1", 4.0 * PI / 6.0), ("2", 16.0)];
        check(&draft, &[("1", BALL)], (64.0 - 4.0 * PI / 3.0) / 6.0, &sizes, 1e-11);
    }
}

/// A square grid stretched over a disc has four corners of 180 degrees.
pub fn check_disc(kind: Kind, tolerance: f64) {
    let (dim, shape) = if kind.0 <= 3 { (2, CIRCLE) } else { (3, ROD) };
    let draft = grid(&[3, 3, 2][..dim], kind, |[i, j, k]| {
        let [x, y] = [i, j].map(|line| line as f64 / 1.5 - 1.0);
        [x * (1.0 - 0.5 * y * y).sqrt(), y * (1.0 - 0.5 * x * x).sqrt(), 0.5 * k as f64]
    });
    let shapes = ["1", "2", "3", "4"].map(|name| (name, shape));
    let sizes = [("1", FRAC_PI_2), ("5", PI), ("6", PI)];
    check(&draft, &shapes, PI, &sizes[..2 * dim - 3], tolerance);
}

#[test]
fn cells_with_two_faces_on_a_shape_are_padded() {
    for kind in [QUADRILATERALS, TRIANGLES, HEXAHEDRA, TETRAHEDRA] {
        check_disc(kind, 1e-12);
    }
}

#[test]
fn slivers_at_a_sphere_give_way() {
    let sizes = [("ball", 4.0 * PI), ("untagged", 6.0 * 2.4 * 2.4)];
    check(&open(fixture("caged")), &[("ball", BALL)], 2.4f64.powi(3) - 4.0 * PI / 3.0, &sizes, 1e-11);
}
