//! The terms c ℓ(u) ℓ(φ) that couple all of a boundary at once.

use slabflow_kernels::simd::Real;

use super::{Discretization, Equations, Sampler};
use crate::Result;
use crate::space::{Space, TimeScheme};

#[derive(Default)]
pub struct FeedbackTerms(Vec<Term>);

struct Term {
    /// ℓ of each function that this rank holds, unless that is zero.
    entries: Vec<(usize, f64)>,
    /// c times the weight of each time node. The time basis is orthogonal.
    factors: Vec<f64>,
}

impl FeedbackTerms {
    pub fn new<T: Real>(on: &Discretization<T>, equations: &Equations, scheme: &TimeScheme) -> Result<Self> {
        let (space, instant) = (&*on.space, TimeScheme::instant(0.0, 0.0));
        let mut terms = Vec::new();
        for (feedback, boundaries) in &equations.feedbacks {
            let (rest, mut load) = (vec![T::ZERO; space.len], vec![T::ZERO; space.len]);
            let mut sets = on
                .geometry
                .sets
                .iter()
                .filter(|set| set.boundary.is_some_and(|own| boundaries.contains(&own)));
            let integrated = sets.try_for_each(|set| {
                Sampler::new(space, set, &instant, Some(&rest)).integrate(
                    1.0,
                    &|at, rows| at.batch(|batch| feedback.weights.evaluate(batch, rows)),
                    &mut load,
                )
            });
            space.ranks().agree(integrated.map_err(|error| equations.blame(error)))?;
            space.sum_shared(&mut load, &mut |_| ());
            let weights = scheme.basis.nodes.weights.iter();
            terms.push(Term {
                entries: load
                    .into_iter()
                    .map(Into::into)
                    .enumerate()
                    .filter(|&(_, entry)| entry != 0.0)
                    .collect(),
                factors: weights.map(|weight| feedback.factor * weight * scheme.interval.measure()).collect(),
            });
        }
        Ok(Self(terms))
    }

    /// The number of terms.
    pub fn count(&self) -> usize {
        self.0.len()
    }

    /// c ℓ(x) of one term, for each of the numbers that `x` has for an unknown. Terms of one instant serve any number of those.
    pub fn amounts<T: Real>(&self, space: &Space, term: usize, x: &[T]) -> Vec<f64> {
        let (Term { entries, factors }, times) = (&self.0[term], x.len() / space.len);
        let mut amounts = vec![0.0; times];
        for &(dof, entry) in entries.iter().filter(|(dof, _)| *dof >= space.ghosts()) {
            amounts.iter_mut().zip(&x[dof * times..]).for_each(|(sum, &value)| *sum += entry * value.into());
        }
        space.ranks().sum(&mut amounts);
        amounts.iter().zip(factors.iter().cycle()).map(|(amount, factor)| amount * factor).collect()
    }

    /// Adds these multiples of one term's ℓ.
    pub fn add_load<T: Real>(&self, term: usize, amounts: &[f64], y: &mut [T]) {
        for &(dof, entry) in &self.0[term].entries {
            y[dof * amounts.len()..]
                .iter_mut()
                .zip(amounts)
                .for_each(|(sum, amount)| *sum += T::of(amount * entry));
        }
    }

    /// Adds `factor` times the image of `x`, which is also that under the transpose.
    pub fn add_to<T: Real>(&self, space: &Space, factor: f64, x: &[T], y: &mut [T]) {
        for term in 0..self.count() {
            let amounts = Vec::from_iter(self.amounts(space, term, x).iter().map(|amount| factor * amount));
            self.add_load(term, &amounts, y);
        }
    }
}
