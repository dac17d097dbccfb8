use slabflow_fem::mesh::CoarseMesh;
use slabflow_mesh::{Draft, Shape};

use crate::{Random, assert_same_geometry, find_boundary, fixture, load, msh, open};

/// A grid of quadrilaterals or hexahedra in a random order, with `place` for the coordinate of each line.
fn shuffled_grid(counts: &[usize], place: impl Fn(usize) -> f64) -> Draft {
    let count = |axis: usize| counts.get(axis).copied();
    let lattice = |[a, b, c]: [usize; 3]| (0..a * b * c).map(move |i| [i % a, i / a % b, i / (a * b)]);
    let lines = [0, 1, 2].map(|axis| count(axis).unwrap_or(0) + 1);
    let nodes: Vec<String> =
        lattice(lines).map(|node| node.map(|i| place(i).to_string()).join(" ")).collect();
    let element = |[i, j, k]: [usize; 3]| {
        let ring = |k: usize| {
            let corners = [[i, j], [i + 1, j], [i + 1, j + 1], [i, j + 1]];
            corners.map(|[i, j]| (1 + i + lines[0] * (j + lines[1] * k)).to_string()).join(" ")
        };
        if counts.len() == 2 {
            format!("3 1 {}", ring(0))
        } else {
            format!("5 1 {} {}", ring(k), ring(k + 1))
        }
    };
    let mut elements: Vec<String> =
        lattice([0, 1, 2].map(|axis| count(axis).unwrap_or(1))).map(element).collect();
    Random(3).shuffle(&mut elements);
    load(msh(&nodes, &elements)).unwrap()
}

fn ordered(mut draft: Draft) -> CoarseMesh {
    draft.order_along_curve();
    draft.finish(&[], &[]).unwrap().coarse
}

/// The share of the trees that have no face in common with the one before.
fn jumps(mesh: &CoarseMesh) -> f64 {
    let apart = mesh.trees().windows(2).filter(|pair| {
        let shared = pair[0].vertices.iter().filter(|vertex| pair[1].vertices.contains(vertex));
        2 * shared.count() < pair[0].vertices.len()
    });
    apart.count() as f64 / mesh.trees().len() as f64
}

#[test]
fn the_curve_steps_from_neighbour_to_neighbour() {
    for counts in [&[16, 16][..], &[8, 8, 8], &[1, 100], &[1, 1, 100]] {
        let draft = shuffled_grid(counts, |i| i as f64);
        assert!(jumps(&draft.finish(&[], &[]).unwrap().coarse) > 0.9);
        assert_eq!(jumps(&ordered(draft)), 0.0, "{counts:?}");
    }
}

#[test]
fn long_and_graded_meshes_have_few_jumps() {
    let long = shuffled_grid(&[3, 200, 3], |i| i as f64);
    // Most cells lie in a corner of 10⁻⁶ of the domain's size.
    let graded = shuffled_grid(&[64, 64], |i| i as f64 * 10f64.powi(i.saturating_sub(58) as i32));
    for draft in [long, graded] {
        let share = jumps(&ordered(draft));
        assert!(share < 0.3, "{share}");
    }
}

#[test]
fn units_and_origin_do_not_change_the_order() {
    let order = |unit: f64, origin: f64| {
        let mesh = ordered(shuffled_grid(&[9, 9, 5], |i| origin + unit * i as f64));
        Vec::from_iter(mesh.trees().iter().map(|tree| tree.vertices.clone()))
    };
    assert_eq!(order(1.0, 0.0), order(1e-7, 0.0));
    assert_eq!(order(1.0, 0.0), order(0.3, -1e3));
}

#[test]
fn elements_stay_whole_and_keep_their_boundaries() {
    let mut draft = open(fixture("dome"));
    let shapes = [(find_boundary(&draft, "dome").unwrap(), Shape::Sphere { center: [0.0; 3], radius: 1.0 })];
    let before = draft.finish(&shapes, &[]).unwrap().coarse;
    draft.order_along_curve();
    let after = draft.finish(&shapes, &[]).unwrap().coarse;
    assert_same_geometry(&after, &before);
    assert!(after.trees().iter().zip(before.trees()).any(|(a, b)| a.vertices != b.vertices));
    for pieces in after.trees().chunks(4) {
        assert!(pieces.iter().all(|piece| piece.vertices[7] == pieces[0].vertices[7]));
    }
}
