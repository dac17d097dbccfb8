use std::sync::Arc;

use super::{Cell, CoarseMesh, Mesh, Tree, TreeMap};

/// Two unit cells side by side along x.
pub(crate) fn two_trees(dim: usize) -> Arc<CoarseMesh> {
    let tree = |first: usize| {
        let places: Vec<[usize; 3]> =
            (0..1 << dim).map(|corner| [first + (corner & 1), corner >> 1 & 1, corner >> 2]).collect();
        let corners: Vec<[f64; 3]> = places.iter().map(|place| place.map(|x| x as f64)).collect();
        Tree {
            vertices: places.iter().map(|[x, y, z]| x + 3 * y + 6 * z).collect(),
            map: TreeMap::multilinear(dim, &corners),
        }
    };
    Arc::new(CoarseMesh::new(dim, vec![tree(0), tree(1)], vec!["all".to_owned()], &[], |_| 0).unwrap())
}

/// A mesh after some rounds of random marks.
pub(crate) fn random_mesh(coarse: &Arc<CoarseMesh>, seed: u64) -> Mesh {
    let mut random = fastrand::Rng::with_seed(seed);
    (0..3).fold(Mesh::uniform(coarse, 1), |mesh, _| {
        let mut marks: Vec<i8> = mesh
            .cells()
            .iter()
            .map(|_| [2, -1, -1, 0][random.usize(..3 * mesh.cells().len()).min(3)])
            .collect();
        let lucky = random.usize(..marks.len());
        marks[lucky] = 1;
        mesh.adapted(&marks)
    })
}

/// The length that two cells share along each axis, which is negative if they lie apart.
fn overlap(mesh: &Mesh, a: Cell, b: Cell) -> Vec<f64> {
    let start = |cell: Cell, axis: usize| {
        cell.in_tree(axis, 0.0) + if axis == 0 { f64::from(cell.tree) } else { 0.0 }
    };
    let shared = |axis| {
        (start(a, axis) + a.width()).min(start(b, axis) + b.width()) - start(a, axis).max(start(b, axis))
    };
    (0..mesh.dim()).map(shared).collect()
}

#[track_caller]
fn assert_is_a_balanced_tiling(mesh: &Mesh) {
    let volume: f64 = mesh.cells().iter().map(|cell| cell.width().powi(mesh.dim() as i32)).sum();
    assert!(volume == 2.0 && mesh.cells().is_sorted());
    for (index, &a) in mesh.cells().iter().enumerate() {
        for &b in &mesh.cells()[..index] {
            let shared = overlap(mesh, a, b);
            assert!(shared.iter().any(|&length| length <= 0.0), "{a:?} overlaps {b:?}");
            let share_an_edge =
                shared.iter().all(|&length| length >= 0.0) && shared.iter().any(|&length| length > 0.0);
            assert!(!share_an_edge || a.level.abs_diff(b.level) <= 1, "{a:?} beside {b:?}");
        }
    }
}

#[test]
fn adapted_meshes_and_their_unions_are_balanced_tilings() {
    for (dim, seed) in [2, 3].into_iter().flat_map(|dim| (0..5).map(move |seed| (dim, seed))) {
        let coarse = two_trees(dim);
        let [a, b] = [seed, seed + 100].map(|seed| random_mesh(&coarse, seed));
        let union = a.union(&b);
        [&a, &b, &union].into_iter().for_each(assert_is_a_balanced_tiling);
        for &cell in union.cells() {
            assert!([&a, &b].iter().all(|mesh| mesh.cells().iter().any(|own| own.contains(cell))));
            assert!(a.cells().contains(&cell) || b.cells().contains(&cell));
        }
        let levels: Vec<u8> = a.cells().iter().map(|cell| cell.level).collect();
        assert_eq!(Mesh::from_levels(&coarse, &levels), Some(a.clone()));
        assert_eq!(a.children().parents(), a);
    }
}

#[test]
fn marks_change_no_more_than_balance_needs() {
    let coarse = two_trees(2);
    let count = |mesh: &Mesh, marks: &[i8]| mesh.adapted(marks).cells().len();
    assert_eq!(count(&Mesh::uniform(&coarse, 0), &[2, 0]), 16 + 4);
    assert_eq!(count(&Mesh::uniform(&coarse, 1), &[1, 0, 0, 0, 0, 0, 0, 0]), 7 + 4);
    // A family merges only if all its cells ask for it, and no finer neighbour needs it.
    assert_eq!(count(&Mesh::uniform(&coarse, 1), &[-1, -1, -1, 0, -1, -1, -1, -1]), 4 + 1);
    assert_eq!(count(&Mesh::uniform(&coarse, 1), &[0, 1, 0, 0, -1, -1, -1, -1]), 7 + 4);
}

#[test]
fn levels_that_are_no_balanced_mesh_are_refused() {
    for levels in [&[0][..], &[0, 0, 0], &[1, 1, 1, 0], &[1, 2, 2, 2, 2, 1, 1, 0], &[40, 0]] {
        assert_eq!(Mesh::from_levels(&two_trees(2), levels), None, "{levels:?}");
    }
}
