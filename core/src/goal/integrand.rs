//! One term of a goal at the points of a set of cells or faces.
//!
//! An integrand that jumps with the solution, such as `wss < 0.4`, has the slope zero at almost every point. Its integral changes
//! all the same, because the jump moves: the derivative holds a delta function on the curve where it lies. Central differences over
//! a small share of what each input spans in the cell give that function a width which a composite rule resolves (Tornberg and
//! Engquist 2004).

use slabflow_fem::operator::{Background, NumericalFlux, Points, Sampler};
use slabflow_plugin_api::{Form, Result, SlotLayout};

/// The step of such a difference, as a share of the input's range.
const WIDTH: f64 = 1.0 / 12.0;

pub struct Integrand<'a> {
    pub form: &'a Form,
    pub domain: Domain<'a>,
    /// What the sampled state lacks.
    pub background: Option<(&'a Background, SlotLayout)>,
}

#[derive(Clone, Copy)]
pub enum Domain<'a> {
    Interior,
    /// Where the form also sees the numerical flux of each component, which is zero if the boundary has none.
    Boundary {
        flux: Option<NumericalFlux<'a>>,
        components: usize,
    },
}

/// The inputs of a form, and for each own cell the range of each.
pub struct Ranges {
    inputs: Vec<usize>,
    of_cells: Vec<Vec<[f64; 2]>>,
}

impl Integrand<'_> {
    pub fn value(&self, at: &Points, row: &mut [f64]) -> Result<()> {
        at.with_state(&self.inputs(at)?).batch(|batch| self.form.evaluate(batch, row))
    }

    pub fn ranges(&self, sampler: &Sampler<f64>) -> Result<Ranges> {
        let mut inputs = Vec::from_iter(self.form.couplings().iter().map(|coupling| coupling.input));
        inputs.sort_unstable();
        inputs.dedup();
        let of_cells = sampler.ranges(inputs.len(), &|at, rows| {
            let all = self.inputs(at)?;
            for (row, input) in rows.chunks_mut(at.count).zip(&inputs) {
                row.copy_from_slice(&all[input * at.count..][..at.count]);
            }
            Ok(())
        })?;
        Ok(Ranges { inputs, of_cells })
    }

    /// The derivative by each slot, with the chain rule through the numerical flux. Given `ranges`, it holds the motion of jumps.
    pub fn derivative(&self, at: &Points, ranges: Option<&Ranges>, rows: &mut [f64]) -> Result<()> {
        let (count, inputs) = (at.count, self.inputs(at)?);
        let mut by_input = vec![0.0; inputs.len()];
        at.with_state(&inputs).derivatives(self.form, |_, input, slopes| {
            by_input[input * count..].iter_mut().zip(slopes).for_each(|(sum, slope)| *sum += slope);
        })?;
        if let Some(ranges) = ranges {
            self.take_differences(at, &inputs, ranges, &mut by_input);
        }
        let (by_slot, by_flux) = by_input.split_at(rows.len());
        rows.copy_from_slice(by_slot);
        let Domain::Boundary { flux: Some(NumericalFlux { form: flux, stride }), .. } = self.domain else {
            return Ok(());
        };
        at.derivatives(flux, |output, input, slopes| {
            let chained =
                slopes.iter().zip(&by_flux[output / stride * count..]).filter(|_| output % stride == 0);
            rows[input * count..]
                .iter_mut()
                .zip(chained)
                .for_each(|(sum, (inner, outer))| *sum += inner * outer);
        })
    }

    /// A slope stays where its input is constant, or where the form has no value a step away.
    fn take_differences(&self, at: &Points, inputs: &[f64], ranges: &Ranges, slopes: &mut [f64]) {
        for (index, &input) in ranges.inputs.iter().enumerate() {
            let step = |[least, most]: [f64; 2]| WIDTH * (most - least);
            let steps = Vec::from_iter(at.cells().map(|cell| step(ranges.of_cells[cell][index])));
            let moved = |sign: f64| {
                let mut moved = inputs.to_vec();
                moved[input * at.count..]
                    .iter_mut()
                    .zip(&steps)
                    .for_each(|(value, step)| *value += sign * step);
                at.with_state(&moved).values(self.form)
            };
            let (Ok(above), Ok(below)) = (moved(1.0), moved(-1.0)) else { continue };
            for point in 0..at.count {
                let (entry, step) = (input * at.count + point, steps[point]);
                let slope = (above[point] - below[point]) / (2.0 * step);
                if slope.is_finite() && step > 1e-12 * inputs[entry].abs() {
                    slopes[entry] = slope;
                }
            }
        }
    }

    /// The state, followed on a boundary by the numerical flux.
    fn inputs(&self, at: &Points) -> Result<Vec<f64>> {
        let state =
            self.background.map_or(at.state().into(), |(background, layout)| background.added_to(at, layout));
        match self.domain {
            Domain::Boundary { flux, components } => {
                NumericalFlux::after_state(flux, components, &at.with_state(&state))
            }
            Domain::Interior => Ok(state.into_owned()),
        }
    }
}
