//! The order of the nodes of VTK's Lagrange quadrilateral and hexahedron, in files before version 2.1.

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

/// For each of VTK's nodes, its index in a lattice whose first axis is fastest. `mirrored` reverses
/// that axis, which turns a left-handed cell into a right-handed one.
pub(super) fn node_order(dim: usize, degree: usize, mirrored: bool) -> Vec<usize> {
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
    use super::node_order;

    #[test]
    fn matches_the_cells_of_vtk() {
        assert_eq!(node_order(2, 3, false), [0, 3, 15, 12, 1, 2, 7, 11, 13, 14, 4, 8, 5, 6, 9, 10]);
        let triquadratic = [
            0, 2, 8, 6, 18, 20, 26, 24, 1, 5, 7, 3, 19, 23, 25, 21, 9, 11, 15, 17, 12, 14, 10, 16, 4, 22, 13,
        ];
        assert_eq!(node_order(3, 2, false), triquadratic);
        assert_eq!(node_order(2, 1, true), [1, 0, 2, 3]);
    }
}
