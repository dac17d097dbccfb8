//! What every mesh must have so that quadrature overlooks nothing in the data.
//!
//! An estimate is made of samples too, so it cannot tell of a pulse or a slot that falls between all of them. Before the
//! first solve, boxes in space and time are therefore halved until no expression can hide such a thing. The
//! expressions are bounded on each box by interval arithmetic (Moore 1966).

use std::collections::BTreeSet;

use slabflow_fem::data::{Datum, Extent, Steepness, Support};
use slabflow_fem::mesh::{Cell, Mesh};
use slabflow_fem::operator::Equations;
use slabflow_fem::space::Interval;
use slabflow_fem::{Degrees, Model, Ranks};

use crate::estimate::extents;
use crate::goal::{Goal, Statistic};

/// The slabs to start from where the case names no number.
pub const FIRST_SLABS: usize = 8;
/// Times that are closer than this share of the run are one.
pub const SAME_TIME: f64 = 1e-10;

#[derive(Clone, Copy, Debug)]
pub struct ScanLimits {
    /// The search ends at this many boxes in one generation, or at this depth.
    pub most_boxes: usize,
    pub most_generations: usize,
    pub deepest_level: u8,
    /// The cells that the data may add to four times the first mesh, in 2D and in 3D.
    pub most_cells: [usize; 2],
    /// From this noise on, a goal that reads single instants has a slab for each row of a table, and the run has a warning.
    pub felt_noise: f64,
}

/// A slab's end moves by up to this share of its length to meet a kink, unless more than so many are that near.
const REACH: f64 = 0.45;
const FEW_KINKS: usize = 16;

const TOO_FINE: &str = "The data have finer detail than the first mesh is allowed to follow. Some may be missed, and the ± would \
                        not show that. Put narrow features on lines of the mesh, or make its cells smaller there.";
const MOVING: &str = "A narrow feature of the data moves with the time, and was looked for at a few times only. The ± would not \
                      show where it is missed. Make the cells on its path about as small as it is.";
const NOISY: &str = "A table is noisy, so waves in the flow of up to ten times its noise are taken for noise too. The ± would not show \
                     it if the slabs damp such a wave. If one matters, smooth the table.";

pub struct DataScan {
    /// The slabs of the first loop.
    pub intervals: Vec<Interval>,
    /// The times at which a slab must end, in their order.
    pub fixed_times: Vec<f64>,
    /// Those at which it may as well end.
    pub kinks: Vec<f64>,
    /// The coarsest mesh for any slab, and for the first one.
    pub mesh: Mesh,
    pub initial_mesh: Mesh,
    /// The largest noise of a table in time, as a share of its values.
    pub noise: f64,
    pub warnings: BTreeSet<&'static str>,
}

impl DataScan {
    /// Without `limits` the data are not looked at. The first mesh halves each tree `refine` times.
    pub fn new(
        model: &Model,
        equations: &Equations,
        goals: &[Goal],
        limits: Option<ScanLimits>,
        refine: u8,
        ranks: &Ranks,
    ) -> Self {
        let data = if limits.is_some() { &model.data[..] } else { &[] };
        let roots = Mesh::uniform(&model.mesh, 0).shared_by(ranks);
        let end = model.final_time();
        let mut fixed_times = Vec::new();
        let (mut nodes, mut kinks) = (Vec::new(), Vec::new());
        if let Some(time) = model.time {
            let in_time = data.iter().filter(|datum| datum.support != Support::Initial);
            kinks.extend(in_time.clone().flat_map(|datum| datum.analysis.kink_times(end)));
            kinks.sort_by(f64::total_cmp);
            add_times(&mut fixed_times, [0.0, end], end);
            for (datum, limits) in in_time.zip(limits.iter().cycle()) {
                add_times(&mut fixed_times, datum.analysis.switch_times(end), end);
                for goal in goals {
                    add_times(&mut fixed_times, limits.felt_kinks(model, equations, datum, goal), end);
                }
            }
            add_times(&mut fixed_times, goals.iter().filter_map(|goal| goal.window).flatten(), end);
            let count = time.slabs.unwrap_or(FIRST_SLABS);
            let step = end / count as f64;
            let is_free = |node: &f64| fixed_times.iter().all(|time| (time - node).abs() > 0.3 * step);
            nodes = fixed_times.clone();
            add_times(&mut nodes, (1..count).map(|i| i as f64 * step).filter(is_free), end);
        }

        let (mut split, mut split_initially) = (BTreeSet::new(), BTreeSet::new());
        let (first, mut warnings) = (intervals(&nodes), BTreeSet::new());
        for (datum, limits) in data.iter().filter_map(|datum| Some((datum, limits?))) {
            let whole = whole_extent(&roots, end);
            let mut search = Search {
                limits,
                datum,
                goals,
                roots: &roots,
                whole,
                degrees: model.degrees(),
                times: Vec::new(),
                warnings: &mut warnings,
            };
            let cells = search.run(&first);
            add_times(&mut fixed_times, search.times, end);
            if datum.support == Support::Initial { &mut split_initially } else { &mut split }.extend(cells);
        }
        add_times(&mut nodes, fixed_times.iter().copied(), end);
        split_initially.extend(&split);
        let dim = roots.dim();
        let most = limits.map_or(0, |limits| limits.most_cells[dim - 2])
            + 4 * (roots.cells().len() << (dim * usize::from(refine)));
        let [mesh, initial_mesh] =
            [split, split_initially].map(|it| refined(&roots, &it, most, &mut warnings));
        let noise = data.iter().map(|datum| datum.analysis.noise().of_values).fold(0.0, f64::max);
        warnings.extend(limits.is_some_and(|limits| noise >= limits.felt_noise).then_some(NOISY));
        Self { intervals: intervals(&nodes), fixed_times, kinks, mesh, initial_mesh, noise, warnings }
    }

    /// So many parts of about equal length. Once they hold only a few kinks each, they end on kinks, so that halving comes to the
    /// smooth pieces.
    pub fn split(&self, interval: Interval, count: usize) -> Vec<Interval> {
        let step = interval.length() / count as f64;
        let between = |start: f64, end: f64| {
            &self.kinks[self.kinks.partition_point(|&kink| kink <= start)
                ..self.kinks.partition_point(|&kink| kink < end)]
        };
        let mut nodes = vec![interval.start];
        for node in interval.split(count).skip(1).map(|part| part.start) {
            let near = between(node - REACH * step, node + REACH * step);
            let nearest = near.iter().copied().min_by(|a, b| (a - node).abs().total_cmp(&(b - node).abs()));
            nodes.push(nearest.filter(|_| near.len() <= FEW_KINKS).unwrap_or(node));
        }
        nodes.push(interval.end);
        intervals(&nodes)
    }

    /// The parts of an interval between the fixed times. Only a run that began without a tolerance has any to cut.
    pub fn cut(&self, interval: Interval) -> Vec<Interval> {
        let slack = SAME_TIME * self.fixed_times.last().unwrap_or(&0.0);
        let first = self.fixed_times.partition_point(|&time| time <= interval.start + slack);
        let inner = self.fixed_times[first..].iter().copied().take_while(|&time| time < interval.end - slack);
        intervals(&Vec::from_iter([interval.start].into_iter().chain(inner).chain([interval.end])))
    }
}

impl ScanLimits {
    /// The kinks of a noisy table on which slabs must end for a goal. The estimate integrates the data from kink to kink, so a mean
    /// needs none. But an extreme may lie at any row, and its adjoint looks only at the peaks that the slabs show.
    fn felt_kinks(&self, model: &Model, equations: &Equations, datum: &Datum, goal: &Goal) -> Vec<f64> {
        let (noise, [start, end]) = (datum.analysis.noise(), goal.window.unwrap_or_default());
        // Values that are prescribed pass through the fluid at once, and forces follow their slopes. Inertia smooths all else.
        let is_prescribed =
            matches!(datum.support, Support::Boundary(boundary) if !equations.is_open[boundary]);
        let felt = match (is_prescribed, goal.reads_forces(model), goal.statistic) {
            (.., Statistic::Mean) => 0.0,
            (true, true, _) => noise.of_slopes,
            (true, _, statistic) | (_, true, statistic) if statistic.is_extreme() => noise.of_values,
            _ => 0.0,
        };
        if felt < self.felt_noise {
            return Vec::new();
        }
        let mut kinks = datum.analysis.kink_times(end);
        kinks.retain(|&kink| start < kink && kink < (1.0 - SAME_TIME) * end);
        kinks.split_off(if goal.statistic == Statistic::Final { kinks.len().saturating_sub(1) } else { 0 })
    }
}

/// Adds to sorted times those that are not already among them.
fn add_times(times: &mut Vec<f64>, others: impl IntoIterator<Item = f64>, end: f64) {
    for time in others {
        let place = times.partition_point(|&known| known < time - SAME_TIME * end);
        if times.get(place).is_none_or(|&known| known > time + SAME_TIME * end) {
            times.insert(place, time);
        }
    }
}

/// A steady problem has no nodes.
fn intervals(nodes: &[f64]) -> Vec<Interval> {
    match nodes {
        [] => vec![Interval::instant(0.0)],
        _ => nodes.array_windows().map(|&[start, end]| Interval { start, end }).collect(),
    }
}

fn whole_extent(roots: &Mesh, end: f64) -> Extent {
    let mut whole = [[f64::INFINITY, f64::NEG_INFINITY]; 4];
    for &cell in roots.cells() {
        for (range, [lower, upper]) in whole.iter_mut().zip(roots.bounds(cell, None)) {
            *range = [range[0].min(lower), range[1].max(upper)];
        }
    }
    whole[3] = [0.0, end];
    whole
}

/// Halves these cells, level by level, while the mesh has at most `most`.
fn refined(roots: &Mesh, split: &BTreeSet<Cell>, most: usize, warnings: &mut BTreeSet<&str>) -> Mesh {
    let mut mesh = roots.clone();
    loop {
        let marks: Vec<i8> =
            mesh.cells().iter().map(|cell| split.contains(&cell.at_level()).into()).collect();
        if !marks.contains(&1) {
            return mesh;
        }
        let finer = mesh.adapted(&marks);
        if finer.cells().len() > most {
            warnings.insert(TOO_FINE);
            return mesh;
        }
        mesh = finer;
    }
}

/// The search through one expression.
struct Search<'a> {
    limits: ScanLimits,
    datum: &'a Datum,
    goals: &'a [Goal],
    roots: &'a Mesh,
    whole: Extent,
    degrees: Degrees,
    /// The ends of the halves of intervals.
    times: Vec<f64>,
    warnings: &'a mut BTreeSet<&'static str>,
}

impl Search<'_> {
    /// The cells to halve.
    fn run(&mut self, first: &[Interval]) -> Vec<Cell> {
        let intervals = self.intervals_with_detail_in_space(first);
        let cells = self.roots.cells();
        let mut boxes: Vec<(Cell, Interval)> = Vec::new();
        for interval in intervals.into_iter().take((self.limits.most_boxes / cells.len()).max(FIRST_SLABS)) {
            boxes.extend(cells.iter().map(|&cell| (cell, interval)));
        }
        let mut split = Vec::new();
        for _ in 0..self.limits.most_generations {
            for (cell, interval) in std::mem::take(&mut boxes) {
                let mut excess = Steepness::default();
                let mut hides_detail = false;
                for (_, extent) in extents(self.datum, self.goals, self.roots, cell, interval) {
                    let own = self.excess(&extent);
                    excess =
                        Steepness { space: excess.space.max(own.space), time: excess.time.max(own.time) };
                    hides_detail |= self.datum.analysis.hides_detail(&extent);
                }
                if hides_detail && self.datum.analysis.has_moving_discontinuity() {
                    self.warnings.insert(MOVING);
                }
                if excess.time > excess.space.max(1.0) {
                    boxes.extend(self.halves(interval).map(|half| (cell, half)));
                } else if (excess.space > 1.0 || hides_detail) && cell.level < self.limits.deepest_level {
                    split.push(cell);
                    boxes.extend((0..1 << self.roots.dim()).map(|number| (cell.child(number), interval)));
                } else if hides_detail {
                    self.warnings.insert(TOO_FINE);
                }
            }
            if boxes.len() > self.limits.most_boxes {
                self.warnings.insert(TOO_FINE);
                break;
            }
        }
        split
    }

    /// Settles what can be settled for all cells at once.
    fn intervals_with_detail_in_space(&mut self, first: &[Interval]) -> Vec<Interval> {
        if self.datum.support == Support::Initial {
            return first[..1].to_vec();
        }
        let (mut waiting, mut found) = (first.to_vec(), Vec::new());
        for _ in 0..self.limits.most_generations {
            for interval in std::mem::take(&mut waiting) {
                let [x, y, z, _] = self.whole;
                let extent = [x, y, z, [interval.start, interval.end]];
                let excess = self.excess(&extent);
                if excess.time > excess.space.max(1.0) && self.times.len() < self.limits.most_boxes {
                    waiting.extend(self.halves(interval));
                } else if excess.space > 1.0 || self.datum.analysis.has_discontinuity(&extent) {
                    found.push(interval);
                }
            }
        }
        found
    }

    /// The points that a box needs, over those that it has.
    fn excess(&self, extent: &Extent) -> Steepness {
        let Steepness { space, time } = self.datum.analysis.steepness(extent, &self.whole);
        let is_short = extent[3][1] - extent[3][0] < 1e4 * SAME_TIME * self.whole[3][1];
        Steepness {
            space: space / (self.degrees.space + 1) as f64,
            time: if is_short { 0.0 } else { time / self.degrees.time_nodes().max(3) as f64 },
        }
    }

    fn halves(&mut self, interval: Interval) -> impl Iterator<Item = Interval> + use<> {
        self.times.extend([0.0, 0.5, 1.0].map(|point| interval.at(point)));
        interval.split(2)
    }
}
