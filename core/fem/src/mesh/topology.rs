//! The parts of the reference cube, and the symmetries that relate neighbouring trees.
//!
//! A *part* is a vertex, an edge, a face or the interior. It is named by one ternary digit per axis:
//! 0 at the lower end, 1 spanning the axis, 2 at the upper end. Unused axes have the digit 0.

pub type Part = [u8; 3];

/// All 3^dim parts, in the order of [`part_index`].
pub fn parts(dim: usize) -> impl Iterator<Item = Part> + Clone {
    (0..3u8.pow(dim as u32)).map(|i| [i % 3, i / 3 % 3, i / 9])
}

pub fn part_index(part: Part) -> usize {
    usize::from(part[0] + 3 * part[1] + 9 * part[2])
}

/// 0 for a vertex, 1 for an edge, and so on.
pub fn part_dim(part: Part) -> usize {
    part.iter().filter(|&&digit| digit == 1).count()
}

/// 0 or 1 if the part lies at the lower or the upper end of an axis, and `None` if it spans it.
pub fn part_side(part: Part, axis: usize) -> Option<u8> {
    (part[axis] != 1).then_some(part[axis] / 2)
}

/// Whether `inner` is `outer` or lies on its boundary.
pub fn contains(outer: Part, inner: Part) -> bool {
    (0..3).all(|axis| outer[axis] == 1 || outer[axis] == inner[axis])
}

/// The corners of a part, in lexicographic order. Bit a of a corner's number is its side along axis a.
pub fn part_corners(part: Part) -> impl Iterator<Item = usize> {
    (0..8).filter(move |corner| contains(part, std::array::from_fn(|axis| 2 * (corner >> axis & 1) as u8)))
}

/// The face with number 2·axis + side.
pub fn face_part(dim: usize, face: usize) -> Part {
    std::array::from_fn(|axis| if axis == face / 2 { 2 * (face % 2) as u8 } else { u8::from(axis < dim) })
}

pub fn face_corners(dim: usize, face: usize) -> impl Iterator<Item = usize> {
    part_corners(face_part(dim, face))
}

/// A symmetry of the reference cell: axis a goes to `axes[a]`, reversed if `flips[a]`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Symmetry {
    pub axes: [u8; 3],
    pub flips: [bool; 3],
}

impl Symmetry {
    pub const IDENTITY: Self = Self { axes: [0, 1, 2], flips: [false; 3] };

    /// All 8 or 48 symmetries.
    pub fn all(dim: usize) -> impl Iterator<Item = Self> {
        let orders = [[0, 1, 2], [1, 0, 2], [0, 2, 1], [2, 1, 0], [1, 2, 0], [2, 0, 1]];
        orders.into_iter().take(if dim == 2 { 2 } else { 6 }).flat_map(move |axes| {
            (0..1 << dim).map(move |bits| Self { axes, flips: std::array::from_fn(|a| bits >> a & 1 == 1) })
        })
    }

    /// The image of a lattice point whose coordinates run from 0 to `last`.
    pub fn apply<T: Copy + std::ops::Sub<Output = T>>(self, point: [T; 3], last: T) -> [T; 3] {
        let mut image = point;
        for axis in 0..3 {
            image[usize::from(self.axes[axis])] =
                if self.flips[axis] { last - point[axis] } else { point[axis] };
        }
        image
    }

    /// The image of a corner.
    pub fn corner(self, corner: usize) -> usize {
        let image = self.apply([corner & 1, corner >> 1 & 1, corner >> 2], 1);
        image[0] | image[1] << 1 | image[2] << 2
    }

    /// This symmetry followed by `next`.
    pub fn then(self, next: Self) -> Self {
        let through = self.axes.map(usize::from);
        Self {
            axes: through.map(|axis| next.axes[axis]),
            flips: std::array::from_fn(|axis| self.flips[axis] != next.flips[through[axis]]),
        }
    }
}

/// The indices of a tensor, with the first axis fastest.
pub fn lattice(shape: [usize; 3]) -> impl Iterator<Item = [usize; 3]> + Clone {
    (0..shape.iter().product())
        .map(move |i: usize| [i % shape[0], i / shape[0] % shape[1], i / (shape[0] * shape[1])])
}
