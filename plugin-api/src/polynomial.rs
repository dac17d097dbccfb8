//! Polynomials and quadrature rules on the interval [0, 1].

use std::f64::consts::PI;
use std::sync::OnceLock;

/// Values and derivatives at `x` of the Legendre polynomials up to `degree`, orthonormal on [0, 1].
pub fn legendre(degree: usize, x: f64) -> (Vec<f64>, Vec<f64>) {
    (0..=degree)
        .map(|n| {
            let (value, slope, _) = classical(n, 2.0 * x - 1.0);
            let scale = (2.0 * n as f64 + 1.0).sqrt();
            (scale * value, 2.0 * scale * slope)
        })
        .unzip()
}

/// Values and derivatives at `x` of the Lagrange polynomials through `nodes`.
pub fn lagrange(nodes: &[f64], x: f64) -> (Vec<f64>, Vec<f64>) {
    (0..nodes.len())
        .map(|i| {
            let others = nodes.iter().enumerate().filter(|&(j, _)| j != i);
            others.fold((1.0, 0.0), |(value, slope), (_, node)| {
                let gap = nodes[i] - node;
                (value * (x - node) / gap, (slope * (x - node) + value) / gap)
            })
        })
        .unzip()
}

/// Points and weights of the Gauss rule with `count` points, exact to degree 2·count − 1.
pub fn gauss(count: usize) -> (Vec<f64>, Vec<f64>) {
    (0..count)
        .map(|i| {
            let guess = -(PI * (i as f64 + 0.75) / (count as f64 + 0.5)).cos();
            let s = newton(guess, |s| {
                let (value, slope, _) = classical(count, s);
                value / slope
            });
            (0.5 * (s + 1.0), 1.0 / ((1.0 - s * s) * classical(count, s).1.powi(2)))
        })
        .unzip()
}

/// Points and weights of the Radau rule with `count` points, the last of which is 1.
pub fn radau(count: usize) -> (Vec<f64>, Vec<f64>) {
    (0..count)
        .map(|i| {
            let guess = (2.0 * PI * (count - 1 - i) as f64 / (2.0 * count as f64 - 1.0)).cos();
            let s = newton(guess, |s| {
                let (high, low) = (classical(count, s), classical(count - 1, s));
                (high.0 - low.0) / (high.1 - low.1)
            });
            (0.5 * (s + 1.0), 0.5 * (1.0 + s) / (count as f64 * classical(count - 1, s).0).powi(2))
        })
        .unzip()
}

/// The `count` ≥ 2 Gauss–Lobatto points, which include both ends.
pub fn lobatto(count: usize) -> Vec<f64> {
    static KNOWN: [OnceLock<Vec<f64>>; 16] = [const { OnceLock::new() }; 16];
    match KNOWN.get(count) {
        Some(known) => known.get_or_init(|| find_lobatto(count)).clone(),
        None => find_lobatto(count),
    }
}

fn find_lobatto(count: usize) -> Vec<f64> {
    let degree = count - 1;
    let inner = (1..degree).map(|i| {
        let s = newton(-(PI * i as f64 / degree as f64).cos(), |s| {
            let (_, slope, bend) = classical(degree, s);
            slope / bend
        });
        0.5 * (s + 1.0)
    });
    [0.0].into_iter().chain(inner).chain([1.0]).collect()
}

/// The Legendre polynomial on [−1, 1] with its first two derivatives.
fn classical(degree: usize, s: f64) -> (f64, f64, f64) {
    let (mut below, mut value, mut slope, mut bend) = (0.0, 1.0, 0.0, 0.0);
    for n in (0..degree).map(|n| n as f64) {
        bend = (n + 2.0) * slope + s * bend;
        slope = (n + 1.0) * value + s * slope;
        (below, value) = (value, ((2.0 * n + 1.0) * s * value - n * below) / (n + 1.0));
    }
    (value, slope, bend)
}

fn newton(mut s: f64, step: impl Fn(f64) -> f64) -> f64 {
    for _ in 0..50 {
        let change = step(s);
        s -= change;
        if change.abs() < 1e-15 {
            break;
        }
    }
    s
}

#[cfg(test)]
mod tests {
    use super::*;

    fn check((points, weights): (Vec<f64>, Vec<f64>), exact_to: usize) {
        assert!(points.is_sorted());
        for power in 0..=exact_to {
            let sum: f64 = points.iter().zip(&weights).map(|(x, w)| w * x.powi(power as i32)).sum();
            assert!((sum - 1.0 / (power as f64 + 1.0)).abs() < 1e-14, "{points:?}, power {power}");
        }
    }

    #[test]
    fn rules_integrate_monomials() {
        (1..24).for_each(|n| check(gauss(n), 2 * n - 1));
        (1..9).for_each(|n| check(radau(n), 2 * n - 2));
    }

    #[test]
    fn lagrange_reproduces_legendre() {
        let nodes = lobatto(7);
        let (values, slopes) = lagrange(&nodes, 0.3);
        let combine = |w: &[f64]| nodes.iter().zip(w).map(|(&x, w)| w * legendre(6, x).0[6]).sum::<f64>();
        let exact = legendre(6, 0.3);
        assert!((combine(&values) - exact.0[6]).abs() < 1e-13);
        assert!((combine(&slopes) - exact.1[6]).abs() < 1e-12);
    }
}
