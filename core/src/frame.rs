//! Snapshots for output.

use std::sync::Arc;

use slabflow_fem::mesh::{CellShape, Mesh};
use slabflow_fem::operator::{CellSet, Sampler};
use slabflow_fem::space::{Space, TimeScheme};
use slabflow_fem::{Error, Model, Ranks, Result};
use slabflow_kernels::simd::{Real, flat};
use slabflow_plugin_api::{Basis, Field, SlotLayout};

use crate::slab::Slab;
use crate::state::State;
use crate::store::arrays::{Indexing, from_record, to_record};
use crate::store::records::{Frame1, Record};
use crate::store::{Log, Shared, Topic};

/// So many cells are sampled at a time, which bounds the memory beside the result.
const CELLS_AT_ONCE: usize = 2048;

/// The solution, the adjoints and the indicators at one time. They stay in the store until they are
/// sampled, which is possible until the next loop has ended.
#[derive(Clone)]
pub struct Frame {
    pub time: f64,
    mesh: Arc<Mesh>,
    fields: Arc<[(Field, Basis)]>,
    store: Arc<Shared>,
    log: Log,
    index: usize,
}

pub(crate) struct Snapshot {
    primal: Vec<f64>,
    /// Interpolated into the primal space.
    adjoints: Vec<Vec<f32>>,
    indicators: Vec<Vec<f64>>,
}

impl Frame {
    /// Those of a loop's `count` frames that fall in one slab.
    pub(crate) fn within(
        model: &Model,
        store: &Arc<Shared>,
        adaptive_loop: usize,
        count: usize,
        slab: &Slab,
    ) -> Result<impl DoubleEndedIterator<Item = Self>> {
        let (count, end) = model.time.map_or((count.min(1), 0.0), |time| (count, time.end));
        // A frame that round-off puts just after a slab's end still shows that end.
        let frames_until = |time: f64| {
            if end > 0.0 { count.min((time / end * count as f64 + 1e-9) as usize) } else { count }
        };
        let first = if end > 0.0 { frames_until(slab.interval.start) } else { 0 };
        let pair = model.pair(slab.degrees.space)?;
        let fields: Arc<[_]> = model.fields.iter().map(|field| (field.clone(), pair.basis(field))).collect();
        Ok((first..frames_until(slab.interval.end)).map(move |index| Self {
            time: end * (index + 1) as f64 / count as f64,
            mesh: slab.mesh.clone(),
            fields: fields.clone(),
            store: store.clone(),
            log: Topic::Frames.of(adaptive_loop),
            index: count - 1 - index,
        }))
    }

    /// Takes the frame from its slab's vectors. A loop's frames are saved from the last to the first.
    pub(crate) fn save(
        &self,
        space: &Space,
        scheme: &TimeScheme,
        primal: &[f64],
        adjoints: &[Vec<f64>],
        indicators: &[&[f64]],
    ) -> Result<()> {
        let at = |values: &[f64]| scheme.basis.evaluate(values, scheme.interval.point(self.time).min(1.0));
        let (primal, layout) = (at(primal), Indexing::Unknowns(space, 1));
        let adjoints: Vec<Vec<f32>> =
            adjoints.iter().map(|adjoint| at(adjoint).into_iter().map(f32::of).collect()).collect();
        let indicators = indicators.iter().map(|cells| to_record(Indexing::Cells(&self.mesh), cells));
        let record = Frame1 {
            primal: to_record(layout, &primal),
            adjoints: adjoints.iter().map(|adjoint| to_record(layout, adjoint)).collect(),
            indicators: indicators.collect(),
        };
        Record::Frame1(record).write(&*self.store, self.log, self.index)
    }

    /// `None` if its record is damaged.
    pub(crate) fn load(&self, space: &Space) -> Result<Option<Snapshot>> {
        let Some(Record::Frame1(record)) = Record::read(&*self.store, self.log, self.index)? else {
            return Ok(None);
        };
        let (unknowns, cells) = (Indexing::Unknowns(space, 1), Indexing::Cells(&self.mesh));
        let snapshot = |Frame1 { primal, adjoints, indicators }| {
            Some(Snapshot {
                primal: from_record(unknowns, primal)?,
                adjoints: adjoints.into_iter().map(|it| from_record(unknowns, it)).collect::<Option<_>>()?,
                indicators: indicators.into_iter().map(|it| from_record(cells, it)).collect::<Option<_>>()?,
            })
        };
        Ok(snapshot(record))
    }

    /// The degree of the element.
    pub fn degree(&self) -> usize {
        self.fields.iter().map(|(_, basis)| basis.degree()).max().unwrap_or(0)
    }

    pub fn mesh(&self) -> &Mesh {
        &self.mesh
    }

    /// Evaluates the frame on a [lattice](CellShape::lattice) in every cell. The first rank can do that alone.
    pub fn sample(&self, intervals: usize) -> Result<Lattice> {
        self.whole().sample_part(intervals)
    }

    /// The same in some cells.
    pub fn sample_cells(&self, intervals: usize, cells: &[u32]) -> Result<Lattice> {
        self.whole().sample_own(intervals, cells)
    }

    /// The primal solution. The first rank can ask for that alone.
    pub fn state(&self) -> Result<State> {
        let whole = self.whole();
        let space = Arc::new(Space::new(&whole.mesh, self.fields.to_vec()));
        let values = whole.snapshot(&space)?.primal;
        Ok(State::new(space, self.time, values))
    }

    fn whole(&self) -> Self {
        let store = Arc::new(Shared { own: self.store.own.clone(), ranks: Ranks::default() });
        Self { mesh: Arc::new(self.mesh.whole()), store, ..self.clone() }
    }

    fn snapshot(&self, space: &Space) -> Result<Snapshot> {
        self.load(space)?.ok_or_else(|| {
            Error::Storage(format!(
                "the stored frame at t = {} is damaged; `--resume` computes it again",
                self.time
            ))
        })
    }

    /// How many ranks have a part. They are the first ones.
    pub fn parts(&self) -> usize {
        self.mesh.busy_ranks()
    }

    /// The same in this rank's cells, for all ranks together.
    pub fn sample_part(&self, intervals: usize) -> Result<Lattice> {
        self.sample_own(intervals, &Vec::from_iter(0..self.mesh.own().len() as u32))
    }

    fn sample_own(&self, intervals: usize, cells: &[u32]) -> Result<Lattice> {
        let (space, mesh) = (&Space::new(&self.mesh, self.fields.to_vec()), &self.mesh);
        let Snapshot { primal, adjoints, indicators } = self.snapshot(space)?;
        let adjoints =
            Vec::from_iter(adjoints.into_iter().map(|it| Vec::from_iter(it.into_iter().map(f64::from))));
        let (scheme, count) = (TimeScheme::instant(self.time, 0.0), mesh.shape().lattice(intervals).len());
        let rows = |rows: usize| Vec::from_iter((0..rows).map(|_| Vec::with_capacity(count * cells.len())));
        let of_cells =
            |all: &Vec<f64>| cells.iter().map(|&cell| all[mesh.own().start + cell as usize]).collect();
        let mut lattice = Lattice {
            shape: mesh.shape(),
            intervals,
            points: Vec::with_capacity(count * cells.len()),
            primal: rows(space.slots()),
            adjoints: adjoints.iter().map(|_| rows(space.components.len())).collect(),
            indicators: indicators.iter().map(of_cells).collect(),
            levels: cells.iter().map(|&cell| mesh.own_cells()[cell as usize].level).collect(),
        };
        for cells in cells.chunks(CELLS_AT_ONCE) {
            let set = CellSet::<f64>::lattice(mesh, intervals, cells);
            let channels = Vec::from_iter(set.blocks.iter().map(|block| block.channels()));
            let places = || (0..cells.len()).flat_map(|cell| (0..count).map(move |point| (cell, point)));
            lattice.points.extend(places().map(|(cell, point)| {
                let rows = &channels[cell / f64::LANES][0];
                [0, 1, 2].map(|i| {
                    rows.get((i * count + point) * f64::LANES + cell % f64::LANES).map_or(0.0, |x| *x)
                })
            }));
            // The rows are evenly spread over the slots.
            let extend = |values: &[f64], rows: &mut [Vec<f64>]| {
                let state =
                    Sampler::new(space, &set, &scheme, Some(values)).rows(space.slots(), &|at, rows| {
                        rows.copy_from_slice(at.state());
                        Ok(())
                    });
                let blocks = state.expect("no plugin is called");
                for (slot, row) in (0..).step_by(space.slots() / rows.len()).zip(rows) {
                    row.extend(places().map(|(cell, point)| {
                        flat::<f64>(&blocks[cell / f64::LANES])
                            [(point * space.slots() + slot) * f64::LANES + cell % f64::LANES]
                    }));
                }
            };
            extend(&primal, &mut lattice.primal);
            adjoints.iter().zip(&mut lattice.adjoints).for_each(|(values, rows)| extend(values, rows));
        }
        Ok(lattice)
    }
}

/// A [`Frame`] on a [lattice](CellShape::lattice). Points run cell after cell.
#[derive(Clone, Debug)]
pub struct Lattice {
    pub shape: CellShape,
    pub intervals: usize,
    pub points: Vec<[f64; 3]>,
    /// For each slot (a component's value, then its gradient), the primal solution at the points.
    pub primal: Vec<Vec<f64>>,
    /// For each goal and component, the adjoint solution at the points.
    pub adjoints: Vec<Vec<Vec<f64>>>,
    /// For each goal, each cell's share of the slab's η_space.
    pub indicators: Vec<Vec<f64>>,
    /// Each cell's level in its tree.
    pub levels: Vec<u8>,
}

impl Lattice {
    /// A component of the primal solution at the points.
    pub fn values(&self, component: usize) -> &[f64] {
        &self.primal[SlotLayout::new(self.shape.dim()).value(component)]
    }

    pub fn derivatives(&self, component: usize, axis: usize) -> &[f64] {
        &self.primal[SlotLayout::new(self.shape.dim()).gradient(component, axis)]
    }
}
