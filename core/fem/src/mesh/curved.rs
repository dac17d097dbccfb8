//! Evaluates the map of a curved simplex. Its first node is a point, and the others are measured from that.

use pulp::{Arch, Simd, WithSimd};

use super::Mapped;
use super::lagrange::{self, Lanes};
use super::series::Point;

pub(super) fn image(dim: usize, degree: usize, nodes: &[Point], xi: Point) -> Mapped {
    curved(dim, degree, nodes, [xi])[0]
}

/// The same for many points, eight at a time.
pub(super) fn images(dim: usize, degree: usize, nodes: &[Point], points: &[Point]) -> Vec<Mapped> {
    Arch::new().dispatch(Curved { dim, degree, nodes, points })
}

struct Curved<'a> {
    dim: usize,
    degree: usize,
    nodes: &'a [Point],
    points: &'a [Point],
}

impl WithSimd for Curved<'_> {
    type Output = Vec<Mapped>;

    #[inline(always)]
    fn with_simd<S: Simd>(self, _: S) -> Vec<Mapped> {
        let mut images = Vec::with_capacity(self.points.len());
        for points in self.points.chunks(8) {
            let batch: [Point; 8] = std::array::from_fn(|lane| points[lane.min(points.len() - 1)]);
            images.extend_from_slice(&curved(self.dim, self.degree, self.nodes, batch)[..points.len()]);
        }
        images
    }
}

#[inline(always)]
fn curved<const N: usize>(dim: usize, degree: usize, nodes: &[Point], points: [Point; N]) -> [Mapped; N] {
    let (mut sums, mut offsets) = ([[Lanes::splat(0.0); 4]; 3], [&[0.0; 3]].into_iter().chain(&nodes[1..]));
    let xi = [0, 1, 2].map(|axis| Lanes(points.map(|xi| xi[axis])));
    lagrange::for_each_at(
        dim,
        degree,
        xi,
        #[inline(always)]
        |function| {
            let offset = offsets.next().expect("each function has its node");
            for i in 0..3 {
                for slot in 0..4 {
                    sums[i][slot] = sums[i][slot] + Lanes::splat(offset[i]) * function[slot];
                }
            }
        },
    );
    std::array::from_fn(|lane| {
        let mut jacobian = sums.each_ref().map(|[_, a, b, c]| [a.0[lane], b.0[lane], c.0[lane]]);
        if dim == 2 {
            jacobian[2] = [0.0, 0.0, 1.0];
        }
        Mapped { position: std::array::from_fn(|i| nodes[0][i] + sums[i][0].0[lane]), jacobian }
    })
}
