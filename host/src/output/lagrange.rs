//! The order of the nodes of VTK's Lagrange cells, in files before version 2.1.

use slabflow_core::mesh::CellShape;

/// A corner, an edge, a face or the interior. Along each axis it lies at the lower end (0), at the
/// upper end (1), or between them (2).
type Part = [u8; 3];

#[rustfmt::skip]
const QUADRILATERAL: &[Part] = &[
    [0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0],
    [2, 0, 0], [1, 2, 0], [2, 1, 0], [0, 2, 0],
    [2, 2, 0],
];

#[rustfmt::skip]
const HEXAHEDRON: &[Part] = &[
    [0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0], [0, 0, 1], [1, 0, 1], [1, 1, 1], [0, 1, 1],
    [2, 0, 0], [1, 2, 0], [2, 1, 0], [0, 2, 0], [2, 0, 1], [1, 2, 1], [2, 1, 1], [0, 2, 1],
    // VTK swaps the last two of these as it reads such a file.
    [0, 0, 2], [1, 0, 2], [0, 1, 2], [1, 1, 2],
    [0, 2, 2], [1, 2, 2], [2, 0, 2], [2, 1, 2], [2, 2, 0], [2, 2, 1],
    [2, 2, 2],
];

/// The edges of a triangle are the first three.
const EDGES: [[usize; 2]; 6] = [[0, 1], [1, 2], [2, 0], [0, 3], [1, 3], [2, 3]];
const FACES: [[usize; 3]; 4] = [[0, 1, 3], [2, 3, 1], [0, 3, 2], [0, 2, 1]];

/// For each of VTK's nodes, its index in the shape's [lattice](CellShape::lattice). `mirrored` turns a left-handed cell into a
/// right-handed one.
pub(super) fn node_order(shape: CellShape, degree: usize, mirrored: bool) -> Vec<usize> {
    if !shape.is_simplex() {
        return in_cube(shape.dim(), degree, mirrored);
    }
    let (lattice, mut nodes) = (shape.lagrange(degree).factors(shape.dim()), Vec::new());
    let vertices = if mirrored { [1, 0, 2, 3] } else { [0, 1, 2, 3] };
    in_simplex(&vertices[..=shape.dim()], degree, [0; 4], &mut nodes);
    nodes.iter().filter_map(|node| lattice.iter().position(|index| index[..] == node[1..])).collect()
}

/// Adds barycentric indices, each on top of `base`: the vertices, the edges, and then the insides of the faces and of the cell, which
/// are simplices of a lower degree.
fn in_simplex(vertices: &[usize], degree: usize, base: [usize; 4], nodes: &mut Vec<[usize; 4]>) {
    if degree == 0 {
        return nodes.push(base);
    }
    let between = |a: usize, b: usize, step: usize| {
        let mut node = base;
        node[a] += degree - step;
        node[b] += step;
        node
    };
    nodes.extend(vertices.iter().map(|&vertex| between(vertex, vertex, 0)));
    for &[a, b] in &EDGES[..3 * (vertices.len() - 2)] {
        nodes.extend((1..degree).map(|step| between(vertices[a], vertices[b], step)));
    }
    let faces = FACES.iter().filter(|_| vertices.len() == 4).map(|face| face.map(|it| vertices[it]).to_vec());
    for inner in faces.chain([vertices.to_vec()]).filter(|inner| inner.len() <= degree) {
        let base = std::array::from_fn(|vertex| base[vertex] + usize::from(inner.contains(&vertex)));
        in_simplex(&inner, degree - inner.len(), base, nodes);
    }
}

fn in_cube(dim: usize, degree: usize, mirrored: bool) -> Vec<usize> {
    let mut order = Vec::new();
    for part in if dim == 2 { QUADRILATERAL } else { HEXAHEDRON } {
        let along = |axis: usize| [0..1, degree..degree + 1, 1..degree][usize::from(part[axis])].clone();
        for k in along(2) {
            for j in along(1) {
                let row = (k * (degree + 1) + j) * (degree + 1);
                order.extend(along(0).map(|i| row + if mirrored { degree - i } else { i }));
            }
        }
    }
    order
}

#[cfg(test)]
mod tests {
    use super::CellShape::*;
    use super::node_order;

    #[test]
    fn matches_the_cells_of_vtk() {
        assert_eq!(
            node_order(Quadrilateral, 3, false),
            [0, 3, 15, 12, 1, 2, 7, 11, 13, 14, 4, 8, 5, 6, 9, 10]
        );
        let triquadratic = [
            0, 2, 8, 6, 18, 20, 26, 24, 1, 5, 7, 3, 19, 23, 25, 21, 9, 11, 15, 17, 12, 14, 10, 16, 4, 22, 13,
        ];
        assert_eq!(node_order(Hexahedron, 2, false), triquadratic);
        assert_eq!(node_order(Quadrilateral, 1, true), [1, 0, 2, 3]);
        assert_eq!(node_order(Triangle, 3, false), [0, 3, 9, 1, 2, 6, 8, 7, 4, 5]);
        assert_eq!(node_order(Tetrahedron, 2, false), [0, 2, 5, 9, 1, 4, 3, 6, 7, 8]);
    }
}
