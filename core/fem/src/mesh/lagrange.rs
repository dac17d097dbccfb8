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
    let binomials = |lambda: f64| {
        let mut row = [[1.0, 0.0]; MAX_DEGREE + 1];
        for n in 0..degree {
            let ([value, slope], scale) = (row[n], ((n + 1) as f64).recip());
            let factor = scale * (degree as f64 * lambda - n as f64);
            row[n + 1] = [value * factor, slope * factor + value * scale * degree as f64];
        }
        row
    };
    let [rest, x, y, z] = [1.0 - xi[..dim].iter().sum::<f64>(), xi[0], xi[1], xi[2]].map(binomials);
    for k in 0..=if dim == 3 { degree } else { 0 } {
        for j in 0..=degree - k {
            let outer = [y[j][0] * z[k][0], y[j][1] * z[k][0], y[j][0] * z[k][1]];
            for i in 0..=degree - j - k {
                let ([own, slope], [other, back]) = (x[i], rest[degree - i - j - k]);
                let (inner, back) = (own * other, own * back * outer[0]);
                let last = if dim == 3 { inner * outer[2] - back } else { 0.0 };
                take([inner * outer[0], slope * other * outer[0] - back, inner * outer[1] - back, last]);
            }
        }
    }
}
