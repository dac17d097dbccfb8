//! The Lagrange polynomials through the evenly spaced points of a simplex (Silvester 1969).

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
    for_each_at(dim, degree, xi.map(|x| Lanes([x])), |function| take(function.map(|lanes| lanes.0[0])));
}

/// The same at N points at once.
#[inline(always)]
pub(super) fn for_each_at<const N: usize>(
    dim: usize,
    degree: usize,
    xi: [Lanes<N>; 3],
    mut take: impl FnMut([Lanes<N>; 4]),
) {
    let (one, zero) = (Lanes::splat(1.0), Lanes::splat(0.0));
    let lambdas = [one - xi[0] - xi[1] - if dim == 3 { xi[2] } else { zero }, xi[0], xi[1], xi[2]];
    let mut binomials = [[[one, zero]; MAX_DEGREE + 1]; 4];
    for (row, lambda) in binomials.iter_mut().zip(lambdas) {
        for n in 0..degree {
            let ([value, slope], scale) = (row[n], Lanes::splat(((n + 1) as f64).recip()));
            let factor = scale * (Lanes::splat(degree as f64) * lambda - Lanes::splat(n as f64));
            row[n + 1] = [value * factor, slope * factor + value * scale * Lanes::splat(degree as f64)];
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

/// A number for each of N points.
#[derive(Clone, Copy)]
pub(super) struct Lanes<const N: usize>(pub [f64; N]);

impl<const N: usize> Lanes<N> {
    #[inline(always)]
    pub fn splat(value: f64) -> Self {
        Self([value; N])
    }
}

macro_rules! lanewise {
    ($($name:ident $method:ident),*) => {$(
        impl<const N: usize> std::ops::$name for Lanes<N> {
            type Output = Self;

            #[inline(always)]
            fn $method(mut self, other: Self) -> Self {
                for lane in 0..N {
                    self.0[lane] = self.0[lane].$method(other.0[lane]);
                }
                self
            }
        }
    )*};
}

lanewise!(Add add, Sub sub, Mul mul);
