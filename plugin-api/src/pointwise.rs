//! Forms written for one point, differentiated by dual numbers.

use std::sync::OnceLock;

pub use num_dual::DualNum;

use crate::{Batch, Channel, Coefficient, Coupling, Error, Flux, Form, Formula, Result, Setup, SlotLayout};

/// A number that carries its derivative. [`DualNum`] has the usual functions, and `.re` is the value.
pub type Dual = num_dual::Dual64;

/// One quadrature point of a [`Batch`].
///
/// What a form does not have, such as the normal in a cell, reads as NaN, and the form then fails with an error that says why.
pub struct Point<'a> {
    batch: &'a Batch<'a>,
    index: usize,
    slots: usize,
    state: &'a [Dual],
    formula: &'a [f64],
    /// The first thing that was asked for in vain.
    lack: &'a OnceLock<Lack>,
}

/// Something that a [`Point`] does not have.
#[derive(Clone, Copy)]
enum Lack {
    Slot,
    Flux,
    Formula,
    Channel(Channel),
}

impl Point<'_> {
    /// The dimension of space.
    #[inline]
    pub fn dim(&self) -> usize {
        self.batch.dim()
    }

    /// The time.
    #[inline]
    pub fn time(&self) -> f64 {
        self.batch.time()
    }

    /// A component of the solution.
    #[inline]
    pub fn value(&self, component: usize) -> Dual {
        self.slot(SlotLayout::new(self.dim()).value(component))
    }

    /// The derivative of a component of the solution along an axis.
    #[inline]
    pub fn gradient(&self, component: usize, axis: usize) -> Dual {
        self.slot(SlotLayout::new(self.dim()).gradient(component, axis))
    }

    /// In a goal on a boundary, the physics' numerical flux of a component. The form needs [`Pointwise::with_flux`].
    #[inline]
    pub fn flux(&self, component: usize) -> Dual {
        self.state.get(self.slots + component).copied().unwrap_or_else(|| self.lacks(Lack::Flux).into())
    }

    /// A coordinate.
    #[inline]
    pub fn position(&self, axis: usize) -> f64 {
        self.read(Channel::Position, axis)
    }

    /// On a face, a component of the outward unit normal.
    #[inline]
    pub fn normal(&self, axis: usize) -> f64 {
        self.read(Channel::Normal, axis)
    }

    /// On a face, ∂n_i/∂x_j along the surface.
    #[inline]
    pub fn curvature(&self, i: usize, j: usize) -> f64 {
        self.read(Channel::Curvature, i * self.dim() + j)
    }

    /// The [size](Channel::Size) of the cell.
    #[inline]
    pub fn size(&self) -> f64 {
        self.read(Channel::Size, 0)
    }

    /// On a face, an output of the boundary data.
    #[inline]
    pub fn data(&self, output: usize) -> f64 {
        self.read(Channel::Data, SlotLayout::new(self.dim()).value(output))
    }

    /// On a face, the derivative of an output of the boundary data along an axis.
    #[inline]
    pub fn data_gradient(&self, output: usize, axis: usize) -> f64 {
        self.read(Channel::Data, SlotLayout::new(self.dim()).gradient(output, axis))
    }

    /// An output of the form's [formula](Pointwise::with_formula).
    #[inline]
    pub fn formula(&self, output: usize) -> f64 {
        let value = self.formula.get(output * self.batch.points() + self.index);
        value.copied().unwrap_or_else(|| self.lacks(Lack::Formula))
    }

    /// In a goal's final-time term or reference, one of its preliminary integrals.
    #[inline]
    pub fn integral(&self, index: usize) -> f64 {
        self.entry(Channel::Integrals, index)
    }

    #[inline]
    fn read(&self, channel: Channel, row: usize) -> f64 {
        self.entry(channel, row * self.batch.points() + self.index)
    }

    #[inline]
    fn entry(&self, channel: Channel, index: usize) -> f64 {
        self.batch.channel(channel).get(index).copied().unwrap_or_else(|| self.lacks(Lack::Channel(channel)))
    }

    #[inline]
    fn slot(&self, slot: usize) -> Dual {
        if slot < self.slots { self.state[slot] } else { self.lacks(Lack::Slot).into() }
    }

    #[cold]
    fn lacks(&self, lack: Lack) -> f64 {
        self.lack.get_or_init(|| lack);
        f64::NAN
    }
}

impl From<Lack> for Error {
    fn from(lack: Lack) -> Self {
        Self::new(match lack {
            Lack::Slot => {
                "`Point::value` or `Point::gradient` is asked for a component or an axis beyond the last"
            }
            Lack::Flux => {
                "`Point::flux` needs a form that is built with `.with_flux()`, and a component of the solution"
            }
            Lack::Formula => {
                "`Point::formula` needs a form that is built with `.with_formula(..)`, and one of its outputs"
            }
            Lack::Channel(Channel::State) => "a form `.with_flux()` can only be a goal's term on a boundary",
            Lack::Channel(Channel::Position | Channel::Size) => {
                "`Point::position` is asked for an axis beyond the last"
            }
            Lack::Channel(Channel::Normal) => "`Point::normal` exists only on a boundary, for each axis",
            Lack::Channel(Channel::Curvature) => {
                "`Point::curvature` exists only on a boundary, for each pair of axes"
            }
            Lack::Channel(Channel::Data) => {
                "`Point::data` exists only on a boundary whose condition has `Boundary::with_data`, for each output"
            }
            Lack::Channel(Channel::Integrals) => {
                "`Point::integral` exists only in a goal's final-time term and reference, for each output of \
                 `Functional::preliminary`"
            }
        })
    }
}

/// A [`Form`] under construction, from [`Form::pointwise`].
pub struct Pointwise<F> {
    function: F,
    dim: usize,
    slots: usize,
    inputs: usize,
    outputs: usize,
    formula: Option<Formula>,
    sparse: bool,
    /// For each input and output, the table's entry.
    table: Vec<Option<Coefficient>>,
}

impl Form {
    /// Starts a form from a function that fills the `outputs` values at one point, which start as zero.
    pub fn pointwise<F>(setup: &Setup, outputs: usize, function: F) -> Pointwise<F>
    where
        F: Fn(&Point, &mut [Dual]) + Send + Sync + 'static,
    {
        let (dim, slots) = (setup.dim(), setup.slots());
        Pointwise {
            function,
            dim,
            slots,
            inputs: slots,
            outputs,
            formula: None,
            sparse: false,
            table: vec![],
        }
    }
}

impl<F: Fn(&Point, &mut [Dual]) + Send + Sync + 'static> Pointwise<F> {
    const PROBES: usize = 96;

    /// Makes a formula of position and time available as [`Point::formula`].
    pub fn with_formula(self, formula: Formula) -> Self {
        Self { formula: Some(formula), ..self }
    }

    /// Makes [`Point::flux`] available, for a goal on a boundary.
    pub fn with_flux(self) -> Self {
        Self { inputs: self.slots + self.slots / SlotLayout::new(self.dim).per_component(), ..self }
    }

    /// Finds the zero and constant entries of the derivative by trying random points, which makes a
    /// physics several times faster. If the function later strays from that pattern, the run ends
    /// with an error.
    pub fn sparse(self) -> Self {
        Self { sparse: true, ..self }
    }

    /// The finished form.
    pub fn build(mut self) -> Form {
        let probed = self.sparse.then(|| self.probe());
        let mut stored = 0..;
        self.table = (0..self.inputs * self.outputs)
            .map(|entry| match probed.as_ref().map(|all| &all[entry * Self::PROBES..][..Self::PROBES]) {
                Some(seen) if seen.iter().all(|&slope| slope == seen[0]) => {
                    (seen[0] != 0.0).then_some(Coefficient::Constant(seen[0]))
                }
                _ => stored.next().map(Coefficient::Stored),
            })
            .collect();
        let couplings = self.table.iter().enumerate().filter_map(|(entry, coefficient)| {
            Some(Coupling {
                output: entry % self.outputs,
                input: entry / self.outputs,
                coefficient: (*coefficient)?,
            })
        });
        Form::new(self.outputs, couplings.collect(), self)
    }

    /// Every entry of the derivative at pseudo-random points of both signs and many magnitudes.
    fn probe(&self) -> Vec<f64> {
        let mut seed = 0x2545_f491_4f6c_dd1d_u64;
        let mut random = |rows: usize| -> Vec<f64> {
            let next = |index: usize| {
                seed = seed.wrapping_mul(6364136223846793005).wrapping_add(1442695040888963407);
                ((seed >> 11) as f64 / (1u64 << 52) as f64 - 1.0) * [1.0, 1e-2, 1e2][index % 3]
            };
            (0..rows * Self::PROBES).map(next).collect()
        };
        let dim = self.dim;
        let formula = random(self.formula.as_ref().map_or(0, Formula::outputs));
        let mut arrays = [self.inputs, dim, dim, dim * dim, 1, 4 * self.slots, 1].map(&mut random);
        arrays[Channel::Size as usize].iter_mut().for_each(|size| *size = size.abs());
        let mut slopes = vec![0.0; self.inputs * self.outputs * Self::PROBES];
        for (time, share) in [(0.37, 0), (41.0, 1)] {
            // Like the time, the integrals are the same at all points, so each pass gives them one sign.
            arrays[Channel::Integrals as usize].iter_mut().for_each(|integral| *integral = -*integral);
            Batch::with(dim, Self::PROBES, time, &arrays.each_ref().map(Vec::as_slice), |batch| {
                // What the points lack is reported when the form is used.
                let _ = self.visit(batch, &formula, true, |point, input, out| {
                    for (output, value) in out.iter().enumerate().filter(|_| point % 2 == share) {
                        slopes[(input * self.outputs + output) * Self::PROBES + point] = value.eps;
                    }
                });
            });
        }
        slopes
    }

    /// Calls `take(point, input, outputs)`: once per point, or with `seeded` once per input too.
    fn visit(
        &self,
        batch: &Batch,
        formula: &[f64],
        seeded: bool,
        mut take: impl FnMut(usize, usize, &[Dual]),
    ) -> Result<()> {
        let (values, lack) = (batch.channel(Channel::State), &OnceLock::new());
        if values.len() < self.inputs * batch.points() {
            return Err(Lack::Channel(Channel::State).into());
        }
        let mut state = vec![Dual::from(0.0); self.inputs];
        let mut out = vec![Dual::from(0.0); self.outputs];
        for index in 0..batch.points() {
            for (input, value) in state.iter_mut().enumerate() {
                *value = Dual::from(values[input * batch.points() + index]);
            }
            for input in 0..if seeded { self.inputs } else { 1 } {
                state[input].eps = 1.0;
                out.fill(Dual::from(0.0));
                (self.function)(
                    &Point { batch, index, slots: self.slots, state: &state, formula, lack },
                    &mut out,
                );
                state[input].eps = 0.0;
                take(index, input, &out);
            }
        }
        lack.get().map_or(Ok(()), |&lack| Err(lack.into()))
    }

    fn formula_values(&self, batch: &Batch) -> Result<Vec<f64>> {
        self.formula.as_ref().map_or(Ok(vec![]), |formula| batch.formula(formula))
    }
}

impl<F: Fn(&Point, &mut [Dual]) + Send + Sync + 'static> Flux for Pointwise<F> {
    fn evaluate(&self, batch: &Batch, out: &mut [f64]) -> Result<()> {
        let points = batch.points();
        self.visit(batch, &self.formula_values(batch)?, false, |point, _, values| {
            values.iter().enumerate().for_each(|(output, value)| out[output * points + point] = value.re);
        })
    }

    fn linearize(&self, batch: &Batch, out: &mut [f64]) -> Result<()> {
        let points = batch.points();
        let mut stray = None;
        self.visit(batch, &self.formula_values(batch)?, true, |point, input, values| {
            for (output, value) in values.iter().enumerate() {
                match self.table[input * self.outputs + output].unwrap_or(Coefficient::Constant(0.0)) {
                    Coefficient::Stored(row) => out[row * points + point] = value.eps,
                    Coefficient::Constant(slope) if (value.eps - slope).abs() > 1e-12 * slope.abs() => {
                        stray = Some((output, input));
                    }
                    Coefficient::Constant(_) => {}
                }
            }
        })?;
        stray.map_or(Ok(()), |(output, input)| {
            Err(Error::new(format!(
                "the derivative of output {output} by input {input} is not the constant that `sparse()` \
                 found; build this form without it"
            )))
        })
    }
}
