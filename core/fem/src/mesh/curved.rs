//! Evaluates the map of a curved simplex. Its first node is a point, and the others are measured from that.

use bytemuck::{cast_slice, cast_slice_mut};
use pulp::{Arch, Scalar, Simd, WithSimd};

use super::Mapped;
use super::lagrange::{self, Lanes};
use super::series::Point;

#[derive(Clone, Copy)]
pub(super) struct Curved<'a> {
    pub dim: usize,
    pub degree: usize,
    pub nodes: &'a [Point],
}

impl Curved<'_> {
    pub fn at(self, xi: Point) -> Mapped {
        self.mapped(&self.sums(xi.map(|x| Lanes(Scalar, x))), 0)
    }

    /// The same for many points, with one in each lane.
    pub fn at_all(self, points: &[Point]) -> Vec<Mapped> {
        Arch::new().dispatch(Many(self, points))
    }

    /// For each coordinate, its offset from the first node and its three derivatives.
    #[inline(always)]
    fn sums<S: Simd>(self, xi: [Lanes<S>; 3]) -> [[Lanes<S>; 4]; 3] {
        let (simd, mut node) = (xi[0].0, 0);
        let mut sums = [[Lanes::splat(simd, 0.0); 4]; 3];
        lagrange::for_each_at(
            self.dim,
            self.degree,
            xi,
            #[inline(always)]
            |function| {
                let offset = if node == 0 { [0.0; 3] } else { self.nodes[node] };
                node += 1;
                for i in 0..3 {
                    for slot in 0..4 {
                        sums[i][slot] = sums[i][slot] + Lanes::splat(simd, offset[i]) * function[slot];
                    }
                }
            },
        );
        sums
    }

    #[inline(always)]
    fn mapped<S: Simd>(self, sums: &[[Lanes<S>; 4]; 3], lane: usize) -> Mapped {
        let entry =
            |i: usize, slot: usize| cast_slice::<_, f64>(std::slice::from_ref(&sums[i][slot].1))[lane];
        let row =
            |i: usize| if i < self.dim { [1, 2, 3].map(|slot| entry(i, slot)) } else { [0.0, 0.0, 1.0] };
        Mapped { position: [0, 1, 2].map(|i| self.nodes[0][i] + entry(i, 0)), jacobian: [0, 1, 2].map(row) }
    }
}

struct Many<'a>(Curved<'a>, &'a [Point]);

impl WithSimd for Many<'_> {
    type Output = Vec<Mapped>;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Vec<Mapped> {
        let (Self(map, points), mut xi) = (self, [Lanes::splat(simd, 0.0); 3]);
        let mut images = Vec::with_capacity(points.len());
        for points in points.chunks(S::F64_LANES) {
            for (axis, lanes) in xi.iter_mut().enumerate() {
                let lanes: &mut [f64] = cast_slice_mut(std::slice::from_mut(&mut lanes.1));
                lanes.iter_mut().zip(points).for_each(|(lane, point)| *lane = point[axis]);
            }
            let sums = map.sums(xi);
            images.extend((0..points.len()).map(|lane| map.mapped(&sums, lane)));
        }
        images
    }
}
