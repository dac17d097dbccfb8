use std::collections::BTreeSet;
use std::sync::Arc;

use slabflow_plugin_api::polynomial::lobatto;
use slabflow_plugin_api::{Basis, Field};

use super::Space;
use crate::mesh::Mesh;
use crate::mesh::tests::{random_mesh, two_trees};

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
