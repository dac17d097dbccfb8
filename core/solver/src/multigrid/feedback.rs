//! Adds the [feedback terms](FeedbackTerms) to a cycle, whose levels know only terms within a cell.
//!
//! A resistance may be hundreds of times that of the domain, so FGMRES would need many steps for it. With z ≈ A⁻¹ℓ for each term,
//! the formula of Sherman, Morrison and Woodbury turns x ≈ A⁻¹r into x − z α, where (1 + c ℓ(z)) α = c ℓ(x).

use nalgebra::{Complex, DMatrix, DVector, Dyn, LU};
use slabflow_fem::operator::FeedbackTerms;
use slabflow_fem::space::Space;
use slabflow_kernels::simd::Real;
use slabflow_kernels::vector;

use crate::diagonalization::Mode;

/// What a cycle makes of each term's load. Like its vectors, they are in the eigenbasis of the time matrix.
pub struct Responses<T> {
    vectors: Vec<Vec<T>>,
    /// For each mode, the factors of 1 + c ℓ(z).
    factors: Vec<LU<Complex<f64>, Dyn, Dyn>>,
}

impl<T: Real> Responses<T> {
    pub fn new(
        terms: &FeedbackTerms,
        space: &Space,
        modes: &[Mode],
        cycle: impl Fn(Vec<T>) -> Vec<T>,
    ) -> Self {
        let ones = Vec::from_iter(modes.iter().flat_map(|mode| [1.0, 0.0].into_iter().take(mode.planes)));
        let respond = |term: usize| {
            let mut load = vector::zeros(space.len * ones.len());
            terms.add_load(term, &ones, &mut load);
            cycle(load)
        };
        let vectors = Vec::from_iter((0..terms.count()).map(respond));
        let columns = Vec::from_iter(vectors.iter().map(|vector| amounts(terms, space, modes, vector)));
        let factorize = |mode: usize| {
            DMatrix::from_fn(vectors.len(), vectors.len(), |i, j| columns[j][mode][i] + f64::from(i == j))
                .lu()
        };
        Self { factors: (0..modes.len()).map(factorize).collect(), vectors }
    }

    /// Turns the result of a cycle into that for the system with the terms.
    pub fn correct(&self, terms: &FeedbackTerms, space: &Space, modes: &[Mode], x: &mut [T]) {
        let times = x.len() / space.len;
        for ((mode, factors), amounts) in modes.iter().zip(&self.factors).zip(amounts(terms, space, modes, x))
        {
            let Some(shares) = factors.solve(&amounts) else { continue };
            for (share, response) in shares.iter().zip(&self.vectors) {
                let [re, im] = [share.re, share.im].map(T::of);
                for (x, z) in x.chunks_mut(times).zip(response.chunks(times)) {
                    let (x, z) = (&mut x[mode.first..], &z[mode.first..]);
                    x[0] -= re * z[0];
                    if mode.planes == 2 {
                        x[0] += im * z[1];
                        x[1] -= re * z[1] + im * z[0];
                    }
                }
            }
        }
    }
}

/// For each mode, c ℓ(x) of each term.
fn amounts<T: Real>(
    terms: &FeedbackTerms,
    space: &Space,
    modes: &[Mode],
    x: &[T],
) -> Vec<DVector<Complex<f64>>> {
    let all = Vec::from_iter((0..terms.count()).map(|term| terms.amounts(space, term, x)));
    let of_mode = |&Mode { first, planes, .. }: &Mode| {
        let number =
            |own: &Vec<f64>| Complex::new(own[first], if planes == 2 { own[first + 1] } else { 0.0 });
        DVector::from_iterator(all.len(), all.iter().map(number))
    };
    modes.iter().map(of_mode).collect()
}
