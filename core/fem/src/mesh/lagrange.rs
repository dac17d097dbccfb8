//! The Lagrange polynomials through the evenly spaced points of a simplex (Silvester 1969).

use pulp::{Scalar, Simd};

/// The highest degree.
pub const MAX_DEGREE: usize = 10;

/// The points of a degree, with the first axis fastest.
pub fn nodes(dim: usize, degree: usize) -> impl Iterator<Item = [f64; 3]> {
    let planes = 0..=if dim == 3 { degree } else { 0 };
    let rows = planes.flat_map(move |k| (0..=degree - k).map(move |j| (j, k)));
    rows.flat_map(move |(j, k)| {
        (0..=degree - j - k).map(move |i| [i, j, k].map(|it| it as f64 / degree as f64))
    })
}

/// Hands `take` the value and the three derivatives of each function in turn.
///
/// The function of the node n is the product of the binomials (degree · λ_i choose n_i) of the barycentric coordinates λ.
#[inline]
pub fn for_each_function(dim: usize, degree: usize, xi: [f64; 3], mut take: impl FnMut([f64; 4])) {
    for_each_at(dim, degree, xi.map(|x| Lanes(Scalar, x)), |function| take(function.map(|lanes| lanes.1)));
}

/// The same at several points at once.
#[inline(always)]
pub(super) fn for_each_at<S: Simd>(
    dim: usize,
    degree: usize,
    xi: [Lanes<S>; 3],
    mut take: impl FnMut([Lanes<S>; 4]),
) {
    let (one, zero) = (Lanes::splat(xi[0].0, 1.0), Lanes::splat(xi[0].0, 0.0));
    let lambdas = [one - xi[0] - xi[1] - if dim == 3 { xi[2] } else { zero }, xi[0], xi[1], xi[2]];
    let mut binomials = [[[one, zero]; MAX_DEGREE + 1]; 4];
    for (row, lambda) in binomials.iter_mut().zip(lambdas) {
        for n in 0..degree {
            let ([value, slope], scale) = (row[n], Lanes::splat(xi[0].0, ((n + 1) as f64).recip()));
            let factor =
                scale * (Lanes::splat(xi[0].0, degree as f64) * lambda - Lanes::splat(xi[0].0, n as f64));
            row[n + 1] =
                [value * factor, slope * factor + value * scale * Lanes::splat(xi[0].0, degree as f64)];
        }
    }
    let [rest, x, y, z] = &binomials;
    for k in 0..=if dim == 3 { degree } else { 0 } {
        for j in 0..=degree - k {
            let outer = [y[j][0] * z[k][0], y[j][1] * z[k][0], y[j][0] * z[k][1]];
            for i in 0..=degree - j - k {
                let ([own, slope], [other, back]) = (x[i], rest[degree - i - j - k]);
                let (inner, back) = (own * other, own * back * outer[0]);
                let last = if dim == 3 { inner * outer[2] - back } else { zero };
                take([inner * outer[0], slope * other * outer[0] - back, inner * outer[1] - back, last]);
            }
        }
    }
}

/// A number for each point that a register holds.
#[derive(Clone, Copy)]
pub(super) struct Lanes<S: Simd>(pub S, pub S::f64s);

impl<S: Simd> Lanes<S> {
    #[inline(always)]
    pub fn splat(simd: S, value: f64) -> Self {
        Self(simd, simd.splat_f64s(value))
    }
}

macro_rules! lanewise {
    ($($name:ident $method:ident $instruction:ident),*) => {$(
        impl<S: Simd> std::ops::$name for Lanes<S> {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                Self(self.0, self.0.$instruction(self.1, other.1))
            }
        }
    )*};
}

lanewise!(Add add add_f64s, Sub sub sub_f64s, Mul mul mul_f64s);
