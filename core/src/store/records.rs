//! The records of a checkpoint, in postcard's wire format, which has no names: only order and types.
//!
//! **These types never change**, since every later version must read them, and they mention no other
//! type of this crate. To store something else, add a variant such as `Frame2` to the end of
//! [`Record`], and go on reading the old one.

use std::borrow::Cow;
use std::time::Instant;

use serde::{Deserialize, Serialize};
use slabflow_fem::{Error, Result};

use super::{Log, Store};

/// Each record starts with the number of its variant, which is thus its kind and its version.
#[derive(Serialize, Deserialize)]
pub enum Record<'a> {
    Plan1(Plan1),
    Primal1(Primal1<'a>),
    Adjoint1(Adjoint1<'a>),
    Frame1(Frame1<'a>),
    Finished1(Finished1<'a>),
    Report1(Report1),
    Estimates1(Vec<Estimate1<'a>>),
    /// With each goal's margins, and the jump at the slab's start.
    Adjoint2(Adjoint1<'a>, Vec<Margins1<'a>>, Jump1),
    /// With all measurements so far, and the jump at each slab's start.
    Finished2(Finished1<'a>, Evidence1, Vec<Jump1>),
    Estimates2(Vec<Estimate1<'a>>, Vec<Margins1<'a>>),
    /// With the degree in space.
    Plan2(Plan1, u8),
    /// With each goal's inherited measurements, and the degree in space.
    Finished3(Finished1<'a>, Evidence1, Vec<Jump1>, Vec<Vec<Measurement1>>, u8),
    /// With the step limits by growth and by waves.
    Primal2(Primal1<'a>, [f64; 2]),
    /// With each goal's round-off, and the jump of each field.
    Adjoint3(Adjoint1<'a>, Vec<(Margins1<'a>, f64)>, Vec<Jump1>),
    Estimates3(Vec<Estimate1<'a>>, Vec<(Margins1<'a>, f64)>),
    /// With the degree in space of each group. The last one holds for any further groups.
    Plan3(Plan1, Vec<u8>),
    Finished4(Finished1<'a>, Evidence1, Vec<Jump1>, Vec<Vec<Measurement1>>, Vec<u8>),
}

impl Record<'_> {
    /// `None` if it is missing, damaged or no record.
    pub fn read(store: &dyn Store, log: Log, index: usize) -> Result<Option<Self>> {
        Ok(store.read(log, index)?.and_then(|bytes| postcard::from_bytes(&bytes).ok()).map(Self::migrated))
    }

    /// The newest version of a record whose older one lacks only the round-off, or has one degree for all groups.
    fn migrated(self) -> Self {
        let unrounded = |margins: Vec<_>| margins.into_iter().map(|margins| (margins, 0.0)).collect();
        match self {
            Self::Adjoint2(record, margins, jump) => Self::Adjoint3(record, unrounded(margins), vec![jump]),
            Self::Estimates2(records, margins) => Self::Estimates3(records, unrounded(margins)),
            Self::Plan2(plan, degree) => Self::Plan3(plan, vec![degree]),
            Self::Finished3(head, evidence, jumps, inherited, degree) => {
                Self::Finished4(head, evidence, jumps, inherited, vec![degree])
            }
            other => other,
        }
    }

    pub fn write(&self, store: &dyn Store, log: Log, index: usize) -> Result<()> {
        let start = Instant::now();
        let failed = |error| Error::Storage(format!("cannot encode a checkpoint: {error}"));
        let size = postcard::serialize_with_flavor(self, postcard::ser_flavors::Size::default());
        let mut bytes = vec![0; size.map_err(failed)?];
        store.write(log, index, postcard::to_slice(self, &mut bytes).map_err(failed)?)?;
        tracing::debug!(?log.topic, index, bytes = bytes.len(), saving_seconds = start.elapsed().as_secs_f64());
        Ok(())
    }
}

/// The slabs of a loop, and how exactly they are solved.
#[derive(Serialize, Deserialize)]
pub struct Plan1 {
    pub groups: Vec<Group1>,
    pub newton_tolerance: f64,
    /// The time nodes per time scale that the slabs are measured against; 0 if they are not.
    pub time_resolution: f64,
    pub adapt_seconds: f64,
}

/// Consecutive slabs with one mesh and one degree.
#[derive(Serialize, Deserialize)]
pub struct Group1 {
    /// The level of each leaf along the Morton curve, tree after tree.
    pub levels: Vec<u8>,
    /// The end of each slab. The first slab of all starts at zero.
    pub ends: Vec<f64>,
}

/// A solved slab. It lies within a planned one, and has its mesh.
#[derive(Serialize, Deserialize)]
pub struct Primal1<'a> {
    pub report: Slab1,
    pub values: Cow<'a, [f64]>,
    pub residual: Cow<'a, [f32]>,
    pub shares: Vec<f64>,
    pub longest: f64,
    pub history: Vec<Sample1>,
    /// The parts of the planned slab that are still to do, the last first: the end of each, and how
    /// often it was halved after a failure.
    pub halves: Vec<(f64, u32)>,
    pub solver: Option<Solver1<'a>>,
    /// Of the loop so far.
    pub seconds: Seconds1,
}

/// A slab that the adjoint sweep has passed.
#[derive(Serialize, Deserialize)]
pub struct Adjoint1<'a> {
    pub dofs: u64,
    pub iterations: u64,
    /// For each goal.
    pub estimates: Vec<Estimate1<'a>>,
    /// Each goal's adjoint at the start of the slab.
    pub starts: Vec<Cow<'a, [f64]>>,
    /// How many frames the whole loop has.
    pub frames: u64,
    pub solver: Option<Solver1<'a>>,
    pub seconds: Seconds1,
}

/// The preconditioner that the next slab inherits. It bears on nothing but the errors of iteration.
#[derive(Serialize, Deserialize)]
pub struct Solver1<'a> {
    /// The slab, its time nodes and the state that it was built for, if not those of the record before.
    pub built_for: Option<([f64; 2], u8, Cow<'a, [f64]>)>,
    pub fresh_rate: Option<f64>,
    pub wasted: f64,
    /// Bit 0 asks for double precision, bits 1 and 2 count the halvings of the damping factor, bit 3 asks for large
    /// patches, bit 4 for elimination, bit 5 for dense blocks and bit 6 for an eliminated coarse level.
    pub caution: u8,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Estimate1<'a> {
    pub time: f64,
    pub rest: f64,
    pub cells: Cow<'a, [f64]>,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Margins1<'a> {
    pub cells: Cow<'a, [f64]>,
    pub time: f64,
    pub singular_cells: Cow<'a, [u32]>,
    pub site_penalties: Cow<'a, [f64]>,
    pub decay: f64,
    pub adjoint_size: f64,
    /// For singularities, fronts and quadratic terms.
    pub sums: [f64; 3],
    pub sensitivities: Cow<'a, [f64]>,
}

/// A slab's start and length, and the jump's height and the solution's size there. In a list, those with one start are the fields'.
pub type Jump1 = [f64; 4];

#[derive(Serialize, Deserialize)]
pub struct Evidence1 {
    /// With its jumps and its degree in time.
    pub pilot: Option<(Vec<Measurement1>, Vec<Jump1>, u8)>,
    pub loops: Vec<Vec<Measurement1>>,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Measurement1 {
    /// The value, the estimate, its parts' and its indicators' magnitudes, and the three margins.
    pub sums: [f64; 7],
    /// The magnitudes of the indicators, the sensitivity to the penalty, the margins of singular cells, and the level; with the
    /// place.
    pub sites: Vec<([f64; 4], [f64; 3])>,
    /// In space.
    pub degree: u8,
    pub resolves_flow: bool,
    pub tolerance: Option<f64>,
    pub sensitivities: Vec<f64>,
}

/// A snapshot, all in the primal space.
#[derive(Serialize, Deserialize)]
pub struct Frame1<'a> {
    pub primal: Cow<'a, [f64]>,
    pub adjoints: Vec<Cow<'a, [f32]>>,
    pub indicators: Vec<Cow<'a, [f64]>>,
}

/// The head of a finished loop. A report of each loop so far follows, and then each slab's estimates.
#[derive(Serialize, Deserialize)]
pub struct Finished1<'a> {
    /// With the slabs as they were solved.
    pub plan: Plan1,
    pub longest: Vec<f64>,
    pub frames: u64,
    /// The solution at the final time. Before the third version only a steady problem has it.
    pub last: Option<Cow<'a, [f64]>>,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Report1 {
    pub goals: Vec<Goal1>,
    pub monitors: Vec<f64>,
    pub slabs: Vec<Slab1>,
    pub history: Vec<Sample1>,
    pub imbalance: f64,
    pub seconds: Seconds1,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Goal1 {
    pub value: f64,
    /// In time, in space, and the rest.
    pub eta: [f64; 3],
    /// The exact value, if the goal itself knows it.
    pub reference: Option<f64>,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Slab1 {
    pub interval: [f64; 2],
    pub cells: u64,
    pub h_min: f64,
    /// Primal and adjoint.
    pub dofs: [u64; 2],
    /// Newton's, and the primal and the adjoint linear ones.
    pub iterations: [u64; 3],
    pub eta_time: Vec<f64>,
    pub eta_space: Vec<f64>,
}

/// A time, with the value of each goal and monitor.
pub type Sample1 = (f64, Vec<Option<f64>>);

/// Primal, dual, estimate, adapt and setup.
pub type Seconds1 = [f64; 5];
