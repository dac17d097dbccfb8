use std::collections::BTreeMap;
use std::sync::Arc;

use super::{Cell, CellShape, CoarseMesh, Face, Mesh, PeriodicPair, Tree, TreeMap, lattice};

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

/// Kuhn's simplices in a box of 3 × 1 (× 1), whose vertices are numbered at random. It may be periodic along x.
pub(crate) fn simplices(dim: usize, seed: u64, is_periodic: bool) -> Arc<CoarseMesh> {
    let mut ranks = Vec::from_iter(0..12);
    fastrand::Rng::with_seed(seed).shuffle(&mut ranks);
    // The two ends have one order, whether they are glued or not.
    let number = |[x, y, z]: [usize; 3]| 2 * ranks[x % 3 + 3 * y + 6 * z] + x / 3;
    let (mut trees, mut ends) = (Vec::new(), BTreeMap::<_, Vec<Face>>::new());
    let ways =
        lattice([dim; 3]).filter(|[a, b, c]| a != b && if dim == 2 { *c == 0 } else { a != c && b != c });
    for (x, way) in ways.flat_map(|way| (0..3).map(move |x| (x, way))) {
        let place =
            |steps: usize| std::array::from_fn(|a| [x, 0, 0][a] + usize::from(way[..steps].contains(&a)));
        let mut places = Vec::from_iter((0..=dim).map(place));
        places.sort_by_key(|&place| number(place));
        for number in 0..=dim {
            let face =
                Vec::from_iter(CellShape::simplex(dim).face_corners(number).iter().map(|&c| places[c]));
            if is_periodic && [0, 3].iter().any(|&end| face.iter().all(|place| place[0] == end)) {
                let key = Vec::from_iter(face.iter().map(|&[_, y, z]| [y, z]));
                ends.entry(key).or_default().push(Face { tree: trees.len(), number });
            }
        }
        let at = |corner: usize, i: usize| places[corner][i] as f64;
        let map = TreeMap::simplex(dim, 1, |xi| {
            std::array::from_fn(|i| {
                at(0, i) + (0..dim).map(|a| xi[a] * (at(a + 1, i) - at(0, i))).sum::<f64>()
            })
        });
        trees.push(Tree { vertices: places.iter().map(|&place| number(place)).collect(), map });
    }
    let pair = |faces: Vec<Face>| PeriodicPair {
        faces: [faces[0], faces[1]],
        images: trees[faces[1].tree].face_vertices(faces[1].number),
    };
    let pairs = Vec::from_iter(ends.into_values().map(pair));
    Arc::new(CoarseMesh::new(dim, trees, vec!["all".to_owned()], &pairs, |_| 0).unwrap())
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

fn corners(mesh: &Mesh, cell: Cell) -> Vec<[f64; 3]> {
    let vertices = (0..=mesh.dim()).map(|corner| mesh.shape().vertex(corner));
    mesh.map_points(cell, vertices).iter().map(|corner| corner.position).collect()
}

/// By places alone: each face has two cells, which list its vertices alike, or it has one and lies in the box's sides.
#[track_caller]
fn assert_is_a_conforming_tiling(mesh: &Mesh, is_periodic: bool) {
    let (shape, mut faces) = (mesh.shape(), BTreeMap::<_, Vec<bool>>::new());
    let volume: f64 = mesh.cells().iter().map(|&cell| mesh.centre(cell).determinant().abs()).sum();
    assert!((volume - 3.0 * shape.per_cube() as f64).abs() < 1e-10 && mesh.cells().is_sorted());
    for (&cell, face) in mesh.cells().iter().flat_map(|cell| (0..=shape.dim()).map(move |face| (cell, face)))
    {
        let mut places = corners(mesh, cell);
        places.remove(face);
        let lies_at = |axis: usize, x: f64| places.iter().all(|place| place[axis] == x);
        let is_end = lies_at(0, 0.0) || lies_at(0, 3.0);
        let is_outer =
            (is_end && !is_periodic) || (1..shape.dim()).any(|a| lies_at(a, 0.0) || lies_at(a, 1.0));
        assert_eq!(mesh.boundary(cell, face).is_some(), is_outer);
        assert_eq!(mesh.seam(cell, face).is_some(), is_end && is_periodic);
        let key = |&[x, y, z]: &[f64; 3]| {
            [if is_end && is_periodic { 0.0 } else { x }, y, z].map(|x| (x * 1e12) as i64)
        };
        faces.entry(Vec::from_iter(places.iter().map(key))).or_default().push(is_outer);
    }
    assert!(faces.values().all(|sides| sides[..] == [true] || sides[..] == [false, false]));
}

#[test]
fn bisected_meshes_and_their_unions_are_conforming_tilings() {
    for (dim, seed) in [2, 3].into_iter().flat_map(|dim| (0..8).map(move |seed| (dim, seed))) {
        let (is_periodic, coarse) = (seed % 2 == 1, simplices(dim, seed, seed % 2 == 1));
        let [a, b] = [seed, seed + 100].map(|seed| random_mesh(&coarse, seed));
        let (union, halved) = (a.union(&b), Mesh::uniform(&coarse, 1));
        let merged = union.adapted(&vec![-1; union.cells().len()]);
        for mesh in [&a, &b, &union, &merged, &halved] {
            assert_is_a_conforming_tiling(mesh, is_periodic);
            assert_eq!(Mesh::from_levels(&coarse, &mesh.levels()).as_ref(), Some(mesh));
        }
        assert!(a != b && merged.cells().len() < union.cells().len() && merged.union(&union) == union);
        assert!(
            union.cells().iter().all(|cell| [&a, &b].iter().any(|it| it.cells().binary_search(cell).is_ok()))
        );
        assert_eq!(halved.cells().len(), coarse.trees().len() << dim);
        assert_eq!(halved.adapted(&vec![-1; halved.cells().len()]), Mesh::uniform(&coarse, 0));
    }
}

#[test]
fn levels_with_a_hanging_vertex_are_refused() {
    let coarse = simplices(3, 0, false);
    let one_halved = [vec![3; 8], vec![0; coarse.trees().len() - 1]].concat();
    assert_eq!(Mesh::from_levels(&coarse, &one_halved), None);
}

#[test]
fn refinement_towards_a_point_stays_local_and_keeps_the_shapes() {
    for (dim, seed) in [2, 3].into_iter().flat_map(|dim| (0..4).map(move |seed| (dim, seed))) {
        let coarse = simplices(dim, seed, false);
        let point = coarse.locate([1.234, 0.567, if dim == 3 { 0.389 } else { 0.0 }])[0];
        let worst = |mesh: &Mesh| {
            let flatness = |&cell: &Cell| {
                let places = corners(mesh, cell);
                let edges = places
                    .iter()
                    .flat_map(|a| places.iter().map(move |b| (0..3).map(|i| (a[i] - b[i]).powi(2))));
                let longest = edges.map(Iterator::sum).fold(0.0, f64::max).sqrt();
                longest.powi(dim as i32) / mesh.centre(cell).determinant().abs()
            };
            mesh.cells().iter().map(flatness).fold(0.0, f64::max)
        };
        let mut meshes = vec![Mesh::uniform(&coarse, 0)];
        for level in 0..16 {
            let mut marks = vec![0; meshes[level].cells().len()];
            marks[meshes[level].cell_at(point)] = 1;
            meshes.push(meshes[level].adapted(&marks));
        }
        let [half, last] = [&meshes[8], &meshes[16]];
        assert_is_a_conforming_tiling(last, false);
        assert!(last.cells()[last.cell_at(point)].level >= 16 && last.cells().len() < 3 * half.cells().len());
        assert!(
            worst(last)
                <= 1.001 * worst(&Mesh::uniform(&coarse, 2)).max(worst(&meshes[1])).max(worst(&meshes[3]))
        );
    }
}
