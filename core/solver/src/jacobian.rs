//! A system's operator, in the precision that its solve needs.

use bytemuck::try_cast_slice;
use slabflow_fem::Result;
use slabflow_fem::operator::{Discretization, Linearization, Operator};
use slabflow_kernels::simd::Real;
use slabflow_kernels::vector;

use super::system::System;

pub enum Jacobian {
    /// Twice as fast, in half the memory.
    Single(Operator<f32>),
    Double(Operator<f64>),
}

impl Jacobian {
    pub fn double(system: &System, on: &Discretization) -> Result<Self> {
        system.operator(on).map(Self::Double)
    }

    pub(super) fn single(system: &System, on: &Discretization<f32>) -> Result<Self> {
        let (state, offsets) = on.space.without_offsets(system.state);
        let linearization = Linearization::with_offsets(
            on,
            system.equations,
            system.scheme,
            (&state, &offsets),
            system.terms,
        )?;
        Ok(Self::Single(Operator::new(linearization.transposed_if(system.transposed))))
    }

    pub fn apply(&self, x: &[f64]) -> Vec<f64> {
        match self {
            Self::Single(operator) => vector::map(&image(operator, x), f64::from),
            Self::Double(operator) => operator.apply(x),
        }
    }

    /// The image with each row times its scale.
    pub(super) fn apply_scaled<T: Real>(&self, x: &[T], scales: &[f64]) -> Vec<f64> {
        match self {
            Self::Single(operator) => {
                vector::combine(&image(operator, x), scales, |value, scale| f64::from(value) * scale)
            }
            Self::Double(operator) => {
                let mut values = image(operator, x);
                vector::zip(&mut values, scales, |value, scale| *value *= scale);
                values
            }
        }
    }
}

fn image<T: Real, P: Real>(operator: &Operator<P>, x: &[T]) -> Vec<P> {
    match try_cast_slice(x) {
        Ok(same) if size_of::<T>() == size_of::<P>() => operator.apply(same),
        _ => operator.apply(&vector::map(x, |value| P::of(value.into()))),
    }
}
