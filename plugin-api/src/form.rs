//! Integrands on batches of quadrature points, with their derivative as a sparse table.

use abi_stable::std_types::{RArc, RBox, RResult, RSlice, RSliceMut, RVec};
use abi_stable::{StableAbi, sabi_trait, sabi_trait::TD_Opaque};

use crate::error::guard;
use crate::{Error, Formula, Result};

/// A pointwise function of the solution's [slots](crate::Setup::slot), with its derivative.
///
/// In a weak form (f0, ψ) + (f1, ∇ψ) there is an output for every slot: f0 in the value slots and f1
/// in the gradient slots. A goal's integrand has one output. [`Form::pointwise`] builds a form from
/// its values alone; [`Form::new`] takes a hand-written derivative.
#[repr(C)]
#[derive(Clone, StableAbi)]
pub struct Form {
    outputs: usize,
    couplings: RVec<Coupling>,
    flux: RArc<FluxAbi_TO<'static, RBox<()>>>,
}

impl Form {
    /// A form whose derivative is zero except for the listed couplings. Repeated pairs add up.
    pub fn new(outputs: usize, couplings: Vec<Coupling>, flux: impl Flux) -> Self {
        let flux = RArc::new(FluxAbi_TO::from_value(Guarded(flux), TD_Opaque));
        Self { outputs, couplings: couplings.into(), flux }
    }

    /// The number of outputs.
    pub fn outputs(&self) -> usize {
        self.outputs
    }

    /// The table of the derivative.
    pub fn couplings(&self) -> &[Coupling] {
        &self.couplings
    }

    /// The number of rows that [`linearize`](Self::linearize) fills.
    pub fn stored(&self) -> usize {
        let rows = self.couplings.iter().map(|coupling| match coupling.coefficient {
            Coefficient::Stored(row) => row + 1,
            Coefficient::Constant(_) => 0,
        });
        rows.max().unwrap_or(0)
    }

    /// Writes one row per output to `out`.
    pub fn evaluate(&self, batch: &Batch, out: &mut [f64]) -> Result<()> {
        out.fill(0.0);
        self.flux.evaluate(batch, out.into()).into()
    }

    /// Writes one row per stored coefficient to `out`.
    pub fn linearize(&self, batch: &Batch, out: &mut [f64]) -> Result<()> {
        out.fill(0.0);
        self.flux.linearize(batch, out.into()).into()
    }
}

/// The batch functions behind a [`Form`]. Both get `out` filled with zeros, in rows of
/// [`Batch::points`] values.
pub trait Flux: Send + Sync + 'static {
    /// One row per output.
    fn evaluate(&self, batch: &Batch, out: &mut [f64]) -> Result<()>;

    /// One row per [`Coefficient::Stored`] index.
    fn linearize(&self, batch: &Batch, out: &mut [f64]) -> Result<()>;
}

/// One entry ∂output/∂input of a form's derivative.
#[repr(C)]
#[derive(Clone, Copy, Debug, PartialEq, StableAbi)]
pub struct Coupling {
    /// The output; in a weak form, the test slot.
    pub output: usize,
    /// The row of [`Channel::State`]; in a weak form, the trial slot.
    pub input: usize,
    /// The entry's value.
    pub coefficient: Coefficient,
}

/// The value of a [`Coupling`].
#[repr(u8)]
#[derive(Clone, Copy, Debug, PartialEq, StableAbi)]
pub enum Coefficient {
    /// The same everywhere. It costs no memory.
    Constant(f64),
    /// This row of [`Flux::linearize`]. Couplings may share a row.
    Stored(usize),
}

/// The arrays of a [`Batch`]. One that does not apply is empty.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Channel {
    /// One row per slot. A goal on a boundary gets one more per component: the physics'
    /// [numerical flux](crate::Boundary::flux).
    State,
    /// One row per axis.
    Position,
    /// On faces, one row per axis: the unit normal, pointing out of the domain.
    Normal,
    /// On faces, row i·dim + j: the surface gradient of the normal, ∂n_i/∂x_j.
    Curvature,
    /// One row. On faces, the cell's volume over the face's area. In cells, the root of the volume that the cell would
    /// have if its map were everywhere as at this point. A term that uses it there must vanish with it.
    Size,
    /// On faces, the [boundary data](crate::Boundary::data), laid out like slots.
    Data,
    /// The values of a goal's [preliminary integrals](crate::Functional::preliminary); not in rows.
    Integrals,
}

/// Quadrature points at one time, as a structure of arrays.
#[repr(C)]
#[derive(Clone, Copy, StableAbi)]
pub struct Batch<'a> {
    dim: usize,
    points: usize,
    time: f64,
    channels: RSlice<'a, RSlice<'a, f64>>,
}

impl<'a> Batch<'a> {
    /// Calls `body` with a batch of these arrays, which are in the order of [`Channel`].
    pub fn with<R>(
        dim: usize,
        points: usize,
        time: f64,
        arrays: &[&[f64]],
        body: impl FnOnce(&Batch) -> R,
    ) -> R {
        let channels: Vec<RSlice<f64>> = arrays.iter().map(|&array| array.into()).collect();
        body(&Batch { dim, points, time, channels: channels.as_slice().into() })
    }

    /// The dimension of space.
    #[inline]
    pub fn dim(&self) -> usize {
        self.dim
    }

    /// The length of every row.
    #[inline]
    pub fn points(&self) -> usize {
        self.points
    }

    /// The time of all points.
    #[inline]
    pub fn time(&self) -> f64 {
        self.time
    }

    /// A whole array.
    #[inline]
    pub fn channel(&self, channel: Channel) -> &'a [f64] {
        self.channels.as_slice().get(channel as usize).map_or(&[], RSlice::as_slice)
    }

    /// One row of an array. It panics if there is none, as for the normal in a cell.
    #[inline]
    pub fn row(&self, channel: Channel, row: usize) -> &'a [f64] {
        let found = self.channel(channel).get(row * self.points..(row + 1) * self.points);
        found.unwrap_or_else(|| panic!("`Channel::{channel:?}` has no row {row} where this form is used"))
    }

    /// The outputs of a formula of position, time and state, one row each.
    pub fn formula(&self, formula: &Formula) -> Result<Vec<f64>> {
        let time = [self.time];
        let mut variables: Vec<&[f64]> = self.channel(Channel::Position).chunks(self.points).collect();
        variables.resize(Formula::TIME, &[]);
        variables.push(&time);
        variables.extend(self.channel(Channel::State).chunks(self.points));
        variables.extend(self.channel(Channel::Normal).chunks(self.points));
        let mut out = vec![0.0; formula.outputs() * self.points];
        formula.evaluate(&variables, &mut out)?;
        Ok(out)
    }
}

#[sabi_trait]
trait FluxAbi: Send + Sync {
    fn evaluate(&self, batch: &Batch<'_>, out: RSliceMut<'_, f64>) -> RResult<(), Error>;
    #[sabi(last_prefix_field)]
    fn linearize(&self, batch: &Batch<'_>, out: RSliceMut<'_, f64>) -> RResult<(), Error>;
}

struct Guarded<T>(T);

impl<T: Flux> FluxAbi for Guarded<T> {
    fn evaluate(&self, batch: &Batch<'_>, out: RSliceMut<'_, f64>) -> RResult<(), Error> {
        guard(|| self.0.evaluate(batch, out.into()))
    }

    fn linearize(&self, batch: &Batch<'_>, out: RSliceMut<'_, f64>) -> RResult<(), Error> {
        guard(|| self.0.linearize(batch, out.into()))
    }
}
