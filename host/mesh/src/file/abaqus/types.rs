//! The shapes of Abaqus's element types, and the numbers of their faces.

/// The starts of the names of each kind of element. The number of nodes follows.
const SOLID: [&str; 5] = ["C3D", "DC3D", "DCC3D", "AC3D", "FC3D"];
const PLANE: [&str; 15] = [
    "CPS", "CPE", "CPEG", "CAX", "DC2D", "DCC2D", "DCAX", "AC2D", "ACAX", "M3D", "R3D", "SFM3D", "S", "DS",
    "F3D",
];
const LINE: [&str; 5] = ["T2D", "T3D", "R2D", "DC1D", "F2D"];

/// Whether an element type in capitals is a point mass or the like.
pub(super) fn has_no_extent(name: &str) -> bool {
    ["MASS", "ROTARYI", "HEATCAP", "DCOUP"].iter().any(|start| name.starts_with(start))
}

/// VTK's type for an element type in capitals, and its number of nodes. Both programs order the nodes alike, but for the
/// middle node of a line.
pub(super) fn shape(name: &str) -> Option<(u64, usize)> {
    let nodes = |starts: &[&str]| {
        starts.iter().find_map(|start| {
            name.strip_prefix(start)?.split(|c: char| !c.is_ascii_digit()).next()?.parse().ok()
        })
    };
    let (dim, count) = match name.get(..3) {
        Some("B21" | "B31" | "B23" | "B33") => (1, 2),
        Some("B22" | "B32") => (1, 3),
        _ if name == "STRI3" => (2, 3),
        _ if name == "STRI65" => (2, 6),
        _ => [(3, &SOLID[..]), (2, &PLANE), (1, &LINE)]
            .iter()
            .find_map(|(dim, starts)| Some((*dim, nodes(starts)?)))?,
    };
    let vtk_type = match (dim, count) {
        (1, 2) => 3,
        (1, 3) => QUADRATIC_LINE,
        (2, 3) => 5,
        (2, 4) => 9,
        (2, 6) => 22,
        (2, 8) => 23,
        (2, 9) => 28,
        (3, 4) => 10,
        (3, 5) => 14,
        (3, 6) => 13,
        (3, 8) => 12,
        (3, 10) => 24,
        (3, 15) => 26,
        (3, 20) => 25,
        _ => return None,
    };
    Some((vtk_type, count))
}

pub(super) const QUADRATIC_LINE: u64 = 21;

/// The corners of the faces S1, S2, ... of a cell with a dimension and a number of corners.
pub(super) fn faces(dim: usize, corners: usize) -> &'static [&'static [usize]] {
    match (dim, corners) {
        (2, 3) => &[&[0, 1], &[1, 2], &[2, 0]],
        (2, _) => &[&[0, 1], &[1, 2], &[2, 3], &[3, 0]],
        (_, 4) => &[&[0, 1, 2], &[0, 3, 1], &[1, 3, 2], &[2, 3, 0]],
        (_, 5) => &[&[0, 1, 2, 3], &[0, 4, 1], &[1, 4, 2], &[2, 4, 3], &[3, 4, 0]],
        (_, 6) => &[&[0, 1, 2], &[3, 5, 4], &[0, 3, 4, 1], &[1, 4, 5, 2], &[2, 5, 3, 0]],
        _ => &[&[0, 1, 2, 3], &[4, 7, 6, 5], &[0, 4, 5, 1], &[1, 5, 6, 2], &[2, 6, 7, 3], &[3, 7, 4, 0]],
    }
}
