//! Tools for a plugin's tests, which `slabflow plugins --verify` uses too.

use crate::{
    Batch, Channel, Coefficient, Derivative, Error, Expression, Field, Form, Formula, Result, Setup,
};

/// A steady problem of degree 2 with the fields of Navier–Stokes: `velocity` and `pressure`.
pub fn flow(dim: usize) -> Setup {
    Setup::new(dim, &[Field::vector("velocity", "v"), Field::constraint("pressure", "p")]).with_degree(2)
}

/// Made-up quadrature points, with every [`Channel`] filled, on which to try a form.
#[derive(Clone, Debug)]
pub struct Sample {
    dim: usize,
    points: usize,
    arrays: [Vec<f64>; 7],
}

impl Sample {
    const TIME: f64 = 0.5;

    /// One point at t = 0.5, where the size is 1 and all else is 0.
    pub fn point(setup: &Setup) -> Self {
        Self::filled(setup, 1, || 0.0).with(Channel::Size, &[1.0])
    }

    /// Some points with pseudo-random values, the same on every call.
    pub fn random(setup: &Setup) -> Self {
        let mut seed = 0x9e37_79b9_7f4a_7c15_u64;
        let (dim, points) = (setup.dim(), 37);
        let mut sample = Self::filled(setup, points, || {
            seed = seed.wrapping_mul(6364136223846793005).wrapping_add(1442695040888963407);
            (seed >> 11) as f64 / (1u64 << 52) as f64 - 1.0
        });
        for channel in [Channel::Position, Channel::Size, Channel::Integrals] {
            sample.arrays[channel as usize].iter_mut().for_each(|value| *value = 0.5 + 0.4 * *value);
        }
        let normal = &mut sample.arrays[Channel::Normal as usize];
        for point in 0..points {
            let length = (0..dim).map(|axis| normal[axis * points + point].powi(2)).sum::<f64>().sqrt();
            (0..dim).for_each(|axis| normal[axis * points + point] /= length);
        }
        sample
    }

    fn filled(setup: &Setup, points: usize, mut value: impl FnMut() -> f64) -> Self {
        let (dim, slots) = (setup.dim(), setup.slots());
        let rows = [slots + setup.components(), dim, dim, dim * dim, 1, 4 * slots, 16];
        Self { dim, points, arrays: rows.map(|rows| (0..rows * points).map(|_| value()).collect()) }
    }

    /// Overwrites the start of an array.
    pub fn with(mut self, channel: Channel, values: &[f64]) -> Self {
        self.arrays[channel as usize][..values.len()].copy_from_slice(values);
        self
    }

    /// Keeps only so many rows of an array, or so many of the integrals, as where a form is used.
    pub fn with_only(mut self, channel: Channel, rows: usize) -> Self {
        let row = if channel == Channel::Integrals { 1 } else { self.points };
        self.arrays[channel as usize].truncate(rows * row);
        self
    }

    /// The same points with the state zero.
    #[doc(hidden)]
    pub fn at_rest(&self) -> Self {
        self.clone().with(Channel::State, &vec![0.0; self.arrays[Channel::State as usize].len()])
    }

    /// The form's outputs, one row each.
    pub fn evaluate(&self, form: &Form) -> Result<Vec<f64>> {
        let mut out = vec![0.0; form.outputs() * self.points];
        self.batch(|batch| form.evaluate(batch, &mut out))?;
        Ok(out)
    }

    /// The derivative that the form's table states: row `input`·outputs + `output`.
    pub fn derivative(&self, form: &Form) -> Result<Vec<f64>> {
        let (points, inputs, outputs) = (self.points, self.inputs(), form.outputs());
        let mut stored = vec![0.0; form.stored() * points];
        self.batch(|batch| form.linearize(batch, &mut stored))?;
        let mut table = vec![0.0; inputs * outputs * points];
        for coupling in form.couplings() {
            if coupling.input >= inputs || coupling.output >= outputs {
                return Err(Error::new(format!("{coupling:?} is outside the form's inputs or outputs")));
            }
            let row = &mut table[(coupling.input * outputs + coupling.output) * points..][..points];
            for (point, entry) in row.iter_mut().enumerate() {
                *entry += match coupling.coefficient {
                    Coefficient::Constant(slope) => slope,
                    Coefficient::Stored(index) => stored[index * points + point],
                };
            }
        }
        Ok(table)
    }

    /// Compares the form's table with central differences, wherever the form is finite. Returns the
    /// largest gap, relative to the output's size and slopes; a gap over 1e-6 is an error.
    pub fn check_derivative(&self, form: &Form) -> Result<f64> {
        const STEP: f64 = 1e-6;
        let (points, entries) = (self.points, form.outputs() * self.points);
        let stated = self.derivative(form)?;
        let mut differences = Vec::with_capacity(stated.len());
        for input in 0..self.inputs() {
            let shifted = |step: f64| {
                let mut sample = self.clone();
                let row = &mut sample.arrays[Channel::State as usize][input * points..][..points];
                row.iter_mut().for_each(|value| *value += step);
                sample.evaluate(form)
            };
            let (above, below) = (shifted(STEP)?, shifted(-STEP)?);
            differences.extend(above.iter().zip(&below).map(|(above, below)| (above - below) / (2.0 * STEP)));
        }
        if !differences.iter().any(|slope| slope.is_finite()) {
            return Err(Error::new("the form is not finite at any point tried"));
        }

        let mut sizes: Vec<f64> = self.evaluate(form)?.iter().map(|value| value.abs()).collect();
        for (index, slope) in differences.iter().enumerate() {
            sizes[index % entries] = sizes[index % entries].max(slope.abs());
        }
        let mut worst = 0.0_f64;
        for (index, (stated, found)) in stated.iter().zip(&differences).enumerate() {
            let gap = (stated - found).abs() / sizes[index % entries].max(1e-12);
            if found.is_finite() && (gap > 1e-6 || !stated.is_finite()) {
                let (input, output) = (index / entries, index % entries / points);
                return Err(Error::new(format!(
                    "the derivative of output {output} by input {input} is given as {stated:.6e}, but \
                     finite differences give {found:.6e}"
                )));
            }
            worst = worst.max(gap);
        }
        Ok(worst)
    }

    fn inputs(&self) -> usize {
        self.arrays[Channel::State as usize].len() / self.points
    }

    fn batch<R>(&self, body: impl FnOnce(&Batch) -> R) -> R {
        Batch::with(self.dim, self.points, Self::TIME, &self.arrays.each_ref().map(Vec::as_slice), body)
    }
}

/// A formula whose outputs are polynomials. A term is a coefficient and the [variables](Formula) that
/// it multiplies, so `(3.0, &[0, 0, 1])` is 3x²y.
pub fn polynomial(outputs: &[&[(f64, &[usize])]]) -> Formula {
    let own = |terms: &&[(f64, &[usize])]| terms.iter().map(|&(c, factors)| (c, factors.to_vec())).collect();
    Formula::new(Polynomials(outputs.iter().map(own).collect()))
}

type Term = (f64, Vec<usize>);

struct Polynomials(Vec<Vec<Term>>);

impl Expression for Polynomials {
    fn outputs(&self) -> usize {
        self.0.len()
    }

    fn uses(&self, variable: usize) -> bool {
        self.0.iter().flatten().any(|(_, factors)| factors.contains(&variable))
    }

    fn origin(&self) -> String {
        "polynomial".to_owned()
    }

    fn derive(&self, derivatives: &[Derivative]) -> Result<Formula> {
        let differentiate = |terms: Vec<Term>, variable: &usize| {
            let lower = |(coefficient, mut factors): Term| {
                let power = factors.iter().filter(|&factor| factor == variable).count();
                factors.remove(factors.iter().position(|factor| factor == variable)?);
                Some((coefficient * power as f64, factors))
            };
            terms.into_iter().filter_map(lower).collect()
        };
        let output = |d: &Derivative| d.variables().iter().fold(self.0[d.output()].clone(), differentiate);
        Ok(Formula::new(Self(derivatives.iter().map(output).collect())))
    }

    fn evaluate(&self, variables: &[&[f64]], out: &mut [f64]) -> Result<()> {
        let points = out.len() / self.0.len().max(1);
        for (index, value) in out.iter_mut().enumerate() {
            let at = |&variable: &usize| {
                let values = variables.get(variable).copied().unwrap_or_default();
                values.get(index % points).or(values.first()).copied().unwrap_or(0.0)
            };
            let term = |(coefficient, factors): &Term| coefficient * factors.iter().map(at).product::<f64>();
            *value = self.0[index / points].iter().map(term).sum();
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Dual, DualNum, Point};

    #[test]
    fn a_right_derivative_passes_and_a_wrong_one_is_named() {
        let setup = flow(2);
        let check = |function: fn(&Point, &mut [Dual])| {
            Sample::random(&setup).check_derivative(&Form::pointwise(&setup, 2, function).build())
        };
        assert!(check(|point, out| out[1] = point.value(0).sqrt() * point.gradient(1, 0)).unwrap() < 1e-6);
        let error = check(|point, out| out[1] = point.value(0) * point.gradient(1, 0).re).unwrap_err();
        assert!(error.to_string().contains("output 1 by input 4"), "{error}");
    }

    #[test]
    fn polynomials_are_differentiated_exactly() {
        let formula = polynomial(&[&[(3.0, &[0, 0, 1]), (1.0, &[1])]]);
        let slopes = formula.derive(&[Derivative::new(0, &[0]), Derivative::new(0, &[1])]).unwrap();
        let mut out = [0.0; 4];
        slopes.evaluate(&[&[1.0, 2.0], &[5.0]], &mut out).unwrap();
        assert_eq!(out, [30.0, 60.0, 4.0, 13.0]);
    }
}
