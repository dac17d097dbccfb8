use std::collections::BTreeSet;
use std::sync::Arc;

use slabflow_plugin_api::polynomial::lobatto;
use slabflow_plugin_api::{Basis, Field};

use super::{Space, Transfer};
use crate::mesh::tests::{random_mesh, simplices, two_trees};
use crate::mesh::{Mesh, lagrange};

fn scalar(mesh: Mesh, basis: Basis) -> Space {
    Space::new(&Arc::new(mesh), vec![(Field::scalar("u", "u"), basis)])
}

#[test]
fn the_unknowns_are_as_many_as_the_free_nodes() {
    for (dim, degree) in [(2, 1), (2, 4), (3, 3)] {
        let space = scalar(Mesh::uniform(&two_trees(dim), 1), Basis::continuous(degree));
        assert_eq!(space.total, (4 * degree + 1) * (2 * degree + 1).pow(dim as u32 - 1));
    }
    // Q2 on four cells beside one: 25 nodes and 9, less the 5 of the fine side of the edge between them.
    let hanging = Mesh::uniform(&two_trees(2), 0).adapted(&[1, 0]);
    assert_eq!(scalar(hanging.clone(), Basis::continuous(2)).total, 29);
    assert_eq!(scalar(hanging, Basis::discontinuous(1)).total, 5 * 3);
}

#[test]
fn cells_share_an_unknown_exactly_where_they_share_a_free_node() {
    for (dim, seed) in [(2, 1), (2, 2), (3, 3)] {
        let space = scalar(random_mesh(&two_trees(dim), seed), Basis::continuous(3));
        let nodes = lobatto(4);
        let mut places = vec![BTreeSet::new(); space.total];
        let mut met = 0;
        for (index, &cell) in space.mesh.cells().iter().enumerate() {
            let points = space.mesh.map(cell, [&nodes; 3]);
            for ((&dof, part), point) in
                space.cell_dofs(index).iter().zip(&space.components[0].parts).zip(points)
            {
                if space.hanging[index] >> part & 1 == 0 {
                    places[dof as usize].insert(point.position.map(|x| (x * 1e9).round() as i64));
                }
            }
            // The unknowns that a cell is the first to meet follow those of the cells before it without a gap.
            let new: BTreeSet<u32> =
                space.cell_dofs(index).iter().copied().filter(|&dof| dof >= met).collect();
            assert!(new.iter().copied().eq(met..met + new.len() as u32));
            met += new.len() as u32;
        }
        assert!(space.hanging.iter().any(|&parts| parts != 0));
        assert!(places.iter().all(|places| places.len() == 1));
        assert_eq!(places.iter().flatten().collect::<BTreeSet<_>>().len(), space.total);
    }
}

#[test]
fn simplices_share_an_unknown_exactly_where_they_share_a_node() {
    for (dim, degree, seed) in [(2, 5, 1), (2, 4, 2), (3, 4, 3), (3, 5, 4)] {
        let (is_periodic, mesh) = (seed % 2 == 1, random_mesh(&simplices(dim, seed, seed % 2 == 1), seed));
        let space = scalar(mesh, Basis::simplex(degree));
        let mut places = vec![BTreeSet::new(); space.total];
        for (index, &cell) in space.mesh.cells().iter().enumerate() {
            let points = space.mesh.map_points(cell, lagrange::nodes(dim, degree));
            for (&dof, point) in space.cell_dofs(index).iter().zip(points) {
                let [x, y, z] = point.position.map(|x| (x * (degree << 20) as f64).round() as usize);
                places[dof as usize].insert([if is_periodic { x % (3 * (degree << 20)) } else { x }, y, z]);
            }
        }
        assert!(places.iter().all(|places| places.len() == 1));
        assert_eq!(places.iter().flatten().collect::<BTreeSet<_>>().len(), space.total);
    }
}

#[test]
fn transfers_keep_polynomials_and_fit_their_transposes() {
    let dot = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| a * b).sum::<f64>();
    for (dim, degrees) in [(2, [2, 2]), (2, [3, 5]), (2, [6, 4]), (3, [2, 3]), (3, [4, 2])] {
        for coarse in [two_trees(dim), simplices(dim, 7, false)] {
            let [source, target] = [0, 1].map(|side| {
                Arc::new(scalar(random_mesh(&coarse, side as u64), coarse.shape().lagrange(degrees[side])))
            });
            let power = degrees[0].min(degrees[1]) as i32;
            let polynomial = |[x, y, z]: [f64; 3]| (0.3 * x - 0.7 * y + 0.4 * z).powi(power) + x * y;
            let transfer = Transfer::<f64>::new(&source, &target);
            let found = transfer.apply(&source.interpolate(0, polynomial));
            let errors = found.iter().zip(target.interpolate(0, polynomial)).map(|(a, b)| (a - b).abs());
            assert!(errors.fold(0.0, f64::max) < 1e-11, "{}, {degrees:?}", coarse.shape());

            let mut random = fastrand::Rng::with_seed(0);
            let [x, y] =
                [&source, &target].map(|space| Vec::from_iter((0..2 * space.len).map(|_| random.f64())));
            let [ahead, back] = [dot(&transfer.apply(&x), &y), dot(&x, &transfer.apply_transposed(&y))];
            assert!((ahead / back - 1.0).abs() < 1e-12, "{}, {degrees:?}", coarse.shape());

            // Any function survives the way to a finer mesh and back.
            let finer = Arc::new(source.on(&Arc::new(source.mesh.union(&target.mesh))));
            let again = Transfer::new(&finer, &source).apply(&Transfer::new(&source, &finer).apply(&x));
            assert!(again.iter().zip(&x).all(|(a, b)| (a - b).abs() < 1e-11), "{}", coarse.shape());
        }
    }
}
