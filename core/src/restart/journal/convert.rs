//! Between the run's types and the small parts of records.

use std::sync::Arc;

use slabflow_fem::Result;
use slabflow_fem::mesh::Mesh;
use slabflow_fem::space::Interval;

use crate::results::LoopPlan;
use crate::slab::Slab;
use crate::store::arrays::{Indexing, from_record, to_record};
use crate::store::records::{
    Estimate1, Goal1, Group1, Margins1, Plan1, Record, Report1, Sample1, Seconds1, Slab1,
};
use crate::store::{Store, Topic};
use crate::uncertainty::{Margins, SlabEstimate};
use crate::{GoalReport, LoopReport, Problem, Sample, Seconds, SlabReport};

/// Unwraps a part of a record, or gives up on the record.
macro_rules! or_damaged {
    ($option:expr) => {
        match $option {
            Some(value) => value,
            None => return Ok(None),
        }
    };
}
pub(super) use or_damaged;

pub fn plan_record(plan: &LoopPlan) -> Plan1 {
    let group = |slabs: &[Slab]| Group1 {
        levels: slabs[0].mesh.levels(),
        ends: slabs.iter().map(|slab| slab.interval.end).collect(),
    };
    Plan1 {
        groups: plan.slabs.chunk_by(Slab::shares_spaces_with).map(group).collect(),
        newton_tolerance: plan.newton_tolerance,
        time_resolution: plan.time_resolution,
        adapt_seconds: plan.adapt_seconds,
    }
}

pub fn degrees_record(plan: &LoopPlan) -> Vec<u8> {
    plan.slabs.chunk_by(Slab::shares_spaces_with).map(|group| group[0].degrees.space as u8).collect()
}

/// The record that begins a loop, with its degrees.
pub fn read_plan(store: &dyn Store, adaptive_loop: usize) -> Result<Option<(Plan1, Vec<u8>)>> {
    Ok(match Record::read(store, Topic::Primal.of(adaptive_loop), 0)? {
        Some(Record::Plan1(plan)) => Some((plan, Vec::new())),
        Some(Record::Plan3(plan, degrees)) => Some((plan, degrees)),
        _ => None,
    })
}

pub fn plan(problem: &Problem, record: Plan1, degrees: &[u8]) -> Option<LoopPlan> {
    let Plan1 { groups, newton_tolerance, time_resolution, adapt_seconds } = record;
    degrees.iter().all(|&degree| (2..=problem.model.max_degree()).contains(&degree.into())).then_some(())?;
    let slabs = slabs(problem, groups, degrees)?;
    let fits = slabs[slabs.len() - 1].interval.end == problem.model.final_time();
    (fits && newton_tolerance > 0.0).then_some(LoopPlan {
        slabs,
        newton_tolerance,
        time_resolution,
        adapt_seconds,
    })
}

/// Slabs up to any time, or the one slab of a steady problem. Without degrees, they have the element's own.
pub fn slabs(problem: &Problem, groups: Vec<Group1>, degrees: &[u8]) -> Option<Vec<Slab>> {
    let in_patches = problem.weights.need_patches().ok()?;
    let (mut slabs, mut start) = (Vec::new(), 0.0);
    let (mut listed, mut degrees) = (degrees.iter(), problem.model.degrees());
    for Group1 { levels, ends } in groups {
        degrees.space = listed.next().map_or(degrees.space, |&degree| degree.into());
        let mesh = Arc::new(Mesh::from_levels(&problem.model.mesh, &levels)?.shared_by(&problem.ranks));
        if in_patches && !(0..levels.len()).step_by(1 << mesh.dim()).all(|cell| mesh.starts_family(cell)) {
            return None;
        }
        for end in ends {
            slabs.push(Slab { interval: Interval { start, end }, mesh: mesh.clone(), degrees });
            start = end;
        }
    }
    let is_steady = start == 0.0 && slabs.len() == 1;
    let is_unsteady =
        start > 0.0 && start.is_finite() && slabs.iter().all(|slab| slab.interval.length() > 0.0);
    (is_steady || is_unsteady).then_some(slabs)
}

/// Whether the flow's time scale can have given this bound on a slab's length.
pub fn is_longest(problem: &Problem, longest: f64) -> bool {
    longest > 1e-5 * problem.model.final_time()
}

pub fn estimates_record<'a>(mesh: &Mesh, estimates: &'a [SlabEstimate]) -> Vec<Estimate1<'a>> {
    let record = |SlabEstimate { time, rest, cells, .. }: &'a SlabEstimate| Estimate1 {
        time: *time,
        rest: *rest,
        cells: to_record(Indexing::Cells(mesh), cells),
    };
    estimates.iter().map(record).collect()
}

pub fn margins_record<'a>(mesh: &Mesh, estimates: &'a [SlabEstimate]) -> Vec<(Margins1<'a>, f64)> {
    let record = |SlabEstimate { margins, sensitivities, .. }: &'a SlabEstimate| Margins1 {
        cells: to_record(Indexing::Cells(mesh), &margins.cells),
        time: margins.time,
        singular_cells: margins.singular_cells[..].into(),
        site_penalties: margins.point_penalties[..].into(),
        decay: margins.decay,
        adjoint_size: margins.adjoint_size,
        sums: [margins.singular, margins.discontinuities, margins.higher_order],
        sensitivities: sensitivities[..].into(),
    };
    estimates.iter().map(|estimate| (record(estimate), estimate.margins.round_off)).collect()
}

/// The first version of the records has no margins.
pub fn estimates(
    problem: &Problem,
    mesh: &Mesh,
    records: Vec<Estimate1>,
    margins: Vec<(Margins1, f64)>,
) -> Option<Vec<SlabEstimate>> {
    let count = mesh.cells().len();
    let of_cells = |cells| {
        from_record::<f64>(Indexing::Cells(mesh), cells).filter(|cells| cells.iter().all(|x| x.is_finite()))
    };
    let mut margins = margins.into_iter();
    let mut estimates = Vec::new();
    for Estimate1 { time, rest, cells } in records {
        let (mut record, round_off) = margins.next().unzip();
        let sensitivities = record
            .as_mut()
            .map(|record| std::mem::take(&mut record.sensitivities).into_owned())
            .unwrap_or_default();
        let margins = match record {
            Some(Margins1 {
                cells,
                time,
                singular_cells,
                site_penalties,
                decay,
                adjoint_size,
                sums: [singular, discontinuities, higher_order],
                ..
            }) => {
                let singular_cells = Some(singular_cells.into_owned())
                    .filter(|list| list.iter().all(|&cell| (cell as usize) < count))?;
                Margins {
                    cells: of_cells(cells)?,
                    time: Some(time).filter(|time| time.is_finite())?,
                    singular_cells,
                    point_penalties: site_penalties.into_owned(),
                    decay: Some(decay).filter(|decay| decay.is_finite())?,
                    adjoint_size: Some(adjoint_size).filter(|size| size.is_finite())?,
                    singular,
                    discontinuities,
                    higher_order,
                    round_off: round_off.filter(|margin| margin.is_finite())?,
                }
            }
            None => Margins::none(count),
        };
        (time + rest).is_finite().then_some(())?;
        estimates.push(SlabEstimate { time, rest, cells: of_cells(cells)?, margins, sensitivities });
    }
    (estimates.len() == problem.goals.len()).then_some(estimates)
}

pub fn report_record(problem: &Problem, report: &LoopReport) -> Report1 {
    let goals = report.goals.iter().zip(&problem.goals).map(|(goal, quantity)| Goal1 {
        value: goal.value,
        eta: [goal.eta_time, goal.eta_space, goal.eta_rest],
        reference: goal.reference.filter(|_| quantity.reference.is_none()),
    });
    Report1 {
        goals: goals.collect(),
        monitors: report.monitors.clone(),
        slabs: report.slabs.iter().map(slab_record).collect(),
        history: history_record(&report.history),
        imbalance: report.imbalance,
        seconds: seconds_record(report.seconds),
    }
}

pub fn report(problem: &Problem, record: Report1) -> Option<LoopReport> {
    let Report1 { goals, monitors, slabs, history: samples, imbalance, seconds: times } = record;
    if (goals.len(), monitors.len()) != (problem.goals.len(), problem.monitors.len()) {
        return None;
    }
    let goals = goals.into_iter().zip(&problem.goals).map(|(goal, quantity)| {
        let Goal1 { value, eta: [eta_time, eta_space, eta_rest], reference } = goal;
        GoalReport {
            value,
            eta_time,
            eta_space,
            eta_rest,
            reference: quantity.reference.or(reference),
            ..GoalReport::default()
        }
    });
    Some(LoopReport {
        goals: goals.collect(),
        monitors,
        slabs: slabs.into_iter().map(slab).collect(),
        history: history(problem, samples)?,
        imbalance,
        seconds: seconds(times),
        ..LoopReport::default()
    })
}

pub fn slab_record(slab: &SlabReport) -> Slab1 {
    Slab1 {
        interval: [slab.start, slab.end],
        cells: slab.cells as u64,
        h_min: slab.h_min,
        dofs: [slab.dofs, slab.dual_dofs],
        iterations: [slab.newton_iterations, slab.primal_iterations, slab.dual_iterations],
        eta_time: slab.eta_time.clone(),
        eta_space: slab.eta_space.clone(),
    }
}

pub fn slab(record: Slab1) -> SlabReport {
    let Slab1 { interval: [start, end], cells, h_min, dofs: [dofs, dual_dofs], eta_time, eta_space, .. } =
        record;
    let [newton_iterations, primal_iterations, dual_iterations] = record.iterations;
    SlabReport {
        start,
        end,
        cells: cells as usize,
        h_min,
        dofs,
        dual_dofs,
        newton_iterations,
        primal_iterations,
        dual_iterations,
        eta_time,
        eta_space,
    }
}

pub fn history_record(samples: &[Sample]) -> Vec<Sample1> {
    samples.iter().map(|sample| (sample.time, sample.values.clone())).collect()
}

pub fn history(problem: &Problem, records: Vec<Sample1>) -> Option<Vec<Sample>> {
    let count = problem.goals.len() + problem.monitors.len();
    records
        .into_iter()
        .map(|(time, values)| (values.len() == count).then_some(Sample { time, values }))
        .collect()
}

pub fn seconds_record(seconds: Seconds) -> Seconds1 {
    [seconds.primal, seconds.dual, seconds.estimate, seconds.adapt, seconds.setup]
}

pub fn seconds([primal, dual, estimate, adapt, setup]: Seconds1) -> Seconds {
    Seconds { primal, dual, estimate, adapt, setup }
}
