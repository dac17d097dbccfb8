//! The contents of `summary.json`.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use slabflow_core::{LoopReport, Problem, SlabReport, Statistic};

/// The results of a run, as in `summary.json`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Summary {
    /// The version of this layout: 1.
    pub format: u32,
    /// How the run ended.
    pub status: Status,
    /// Which budget ran out, or why the run failed.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub reason: Option<String>,
    /// What the run noticed and the user should know.
    #[serde(default)]
    pub warnings: Vec<String>,
    /// The finished loops. The last one holds the answer.
    pub loops: Vec<LoopSummary>,
    /// For each goal, how fast its error fell.
    #[serde(default)]
    pub mean_rates: Vec<MeanRates>,
    /// The probes, at the final time of the last loop.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub probes: Vec<ProbeSummary>,
}

/// A probe's file and its extremes.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct ProbeSummary {
    /// Its label.
    pub name: String,
    /// The name of its file in the folder `probes`.
    pub file: String,
    /// In an unsteady run, the time of the extremes: the final one. The first two releases did not write it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub time: Option<f64>,
    /// For each expression that has a value anywhere.
    pub values: Vec<Extremes>,
}

/// The least and the largest value of an expression among a probe's points.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Extremes {
    /// The expression.
    pub name: String,
    /// The least value.
    pub min: f64,
    /// Where that is.
    pub min_at: Vec<f64>,
    /// The largest value.
    pub max: f64,
    /// Where that is.
    pub max_at: Vec<f64>,
}

/// Where a run stands.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Status {
    /// It is still going, or was killed.
    Running,
    /// Every goal met its tolerance.
    Converged,
    /// No goal has a tolerance, and all loops were run.
    Finished,
    /// A budget ran out before the tolerance was met.
    Budget,
    /// It was asked to stop.
    Interrupted,
    /// It ended with an error.
    Failed,
}

/// One pass of the adaptive loop. Unknowns are the primal ones of all fields and time nodes.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct LoopSummary {
    /// The number of slabs; 1 in a steady problem.
    pub slabs: usize,
    /// The unknowns of the largest slab.
    pub max_slab_dofs: u64,
    /// The unknowns of all slabs.
    pub total_dofs: u64,
    /// The unknowns of the largest adjoint system.
    #[serde(default)]
    pub max_dual_dofs: u64,
    /// The degree in space; 0 in a summary that does not tell.
    #[serde(default)]
    pub degree: usize,
    /// The goals, in the order of the case file.
    pub goals: Vec<GoalSummary>,
    /// The monitors, in the order of the case file.
    pub monitors: Vec<MonitorSummary>,
    /// Newton steps on all slabs.
    pub newton_iterations: u64,
    /// FGMRES iterations in all Newton steps.
    pub primal_iterations: u64,
    /// FGMRES iterations in all adjoint solves.
    pub dual_iterations: u64,
    /// Primal iterations times unknowns, summed over slabs.
    pub work_primal: u64,
    /// Adjoint iterations times adjoint unknowns, summed over slabs.
    pub work_dual: u64,
    /// The busiest rank's share of cells over the mean share, summed over slabs.
    pub imbalance: f64,
    /// Wall-clock time.
    pub seconds: Seconds,
}

/// A goal's value with its error estimate.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct GoalSummary {
    /// Its label.
    pub name: String,
    /// The computed value.
    pub value: f64,
    /// The part of `eta` that is due to the time steps.
    pub eta_time: f64,
    /// The part that is due to the meshes.
    pub eta_space: f64,
    /// The part that is due to unfinished iterations.
    pub eta_rest: f64,
    /// The estimate of the exact value minus `value`.
    pub eta: f64,
    /// `value + eta`.
    pub corrected: f64,
    /// How far the exact value may lie from `value`: the estimate with every margin. It is what is compared with the
    /// tolerance, and `None` only in the results of the first release.
    #[serde(default)]
    pub uncertainty: Option<f64>,
    /// Why the tolerance is not met, unless it is, or `eta` alone is above it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub reservation: Option<String>,
    /// The reference minus `value`, if there is a reference.
    pub error: Option<f64>,
    /// `eta / error`.
    pub effectivity: Option<f64>,
    /// Its derivative by each constant that `[sensitivity]` names.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub sensitivities: BTreeMap<String, f64>,
    /// The ± of each derivative, once a second discretisation has been compared.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub sensitivity_uncertainties: BTreeMap<String, f64>,
}

/// A monitor's value.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct MonitorSummary {
    /// Its label.
    pub name: String,
    /// The computed value.
    pub value: f64,
    /// The reference minus `value`, if there is a reference.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub error: Option<f64>,
    /// In an unsteady run, the least value within its window.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub min: Option<f64>,
    /// The largest.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub max: Option<f64>,
    /// The root of the mean square, the mean included.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub rms: Option<f64>,
    /// The leading frequency, in cycles per unit of time, if it oscillates there.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub frequency: Option<f64>,
}

/// The wall-clock time of a loop. The first four add up to the whole.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Seconds {
    /// The forward sweep.
    pub primal: f64,
    /// The adjoint solves.
    pub dual: f64,
    /// The error indicators.
    pub estimate: f64,
    /// Marking and making this loop's meshes; in the first loop, the pilot.
    pub adapt: f64,
    /// The part of all four that went into meshes, projections and preconditioners.
    #[serde(default)]
    pub setup: f64,
}

/// The mean over consecutive loops of p in error ∝ cost^−p, with `eta` for the error if there is no
/// reference. A rate needs two loops of different cost.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct MeanRates {
    /// The goal's label.
    pub name: String,
    /// With `total_dofs` as the cost.
    pub dofs: Option<f64>,
    /// With `work_primal + work_dual` as the cost.
    pub work: Option<f64>,
}

impl Summary {
    pub(crate) fn new() -> Self {
        Self {
            format: 1,
            status: Status::Running,
            reason: None,
            warnings: Vec::new(),
            loops: Vec::new(),
            mean_rates: Vec::new(),
            probes: Vec::new(),
        }
    }

    pub(crate) fn push(&mut self, latest: LoopSummary) {
        let names: Vec<String> = latest.goals.iter().map(|goal| goal.name.clone()).collect();
        self.loops.push(latest);
        let rates = names.into_iter().enumerate().map(|(goal, name)| MeanRates {
            name,
            dofs: self.mean_rate(goal, |pass| pass.total_dofs),
            work: self.mean_rate(goal, |pass| pass.work_primal + pass.work_dual),
        });
        self.mean_rates = rates.collect();
    }

    fn mean_rate(&self, goal: usize, cost: fn(&LoopSummary) -> u64) -> Option<f64> {
        let error = |pass: &LoopSummary| pass.goals[goal].error.unwrap_or(pass.goals[goal].eta).abs();
        let rate = |[old, new]: &[LoopSummary; 2]| {
            (error(old) / error(new)).ln() / (cost(new) as f64 / cost(old) as f64).ln()
        };
        let rates: Vec<f64> = self.loops.array_windows().map(rate).filter(|rate| rate.is_finite()).collect();
        (!rates.is_empty()).then(|| rates.iter().sum::<f64>() / rates.len() as f64)
    }
}

impl MonitorSummary {
    /// What an unsteady run has found of its course in time, by name.
    pub(crate) fn course(&self) -> [(&'static str, Option<f64>); 4] {
        [("min", self.min), ("max", self.max), ("rms", self.rms), ("frequency", self.frequency)]
    }
}

impl LoopSummary {
    pub(crate) fn new(problem: &Problem, report: &LoopReport) -> Self {
        let sum = |count: fn(&SlabReport) -> u64| report.slabs.iter().map(count).sum();
        let max = |count: fn(&SlabReport) -> u64| report.slabs.iter().map(count).max().unwrap_or(0);
        let by_constant = |values: Option<&Vec<f64>>| {
            let pairs = problem.variations.iter().zip(values.into_iter().flatten());
            pairs
                .filter(|(_, value)| value.is_finite())
                .map(|(it, &value)| (it.constant.clone(), value))
                .collect()
        };
        let goals = problem.goals.iter().zip(&report.goals).enumerate().map(|(index, (quantity, goal))| {
            GoalSummary {
                name: quantity.label.clone(),
                value: goal.value,
                eta_time: goal.eta_time,
                eta_space: goal.eta_space,
                eta_rest: goal.eta_rest,
                eta: goal.eta(),
                corrected: goal.value + goal.eta(),
                uncertainty: Some(goal.uncertainty),
                reservation: goal.unmet.map(|cause| cause.to_string()),
                error: goal.error(),
                effectivity: goal.error().map(|error| goal.eta() / error).filter(|ratio| ratio.is_finite()),
                sensitivities: by_constant(report.sensitivities.get(index)),
                sensitivity_uncertainties: by_constant(report.sensitivity_uncertainties.get(index)),
            }
        });
        let statistics = problem.monitor_statistics(report);
        let monitors = problem.monitors.iter().zip(&report.monitors).zip(statistics);
        let monitors = monitors.map(|((quantity, &value), statistics)| {
            let value = match (quantity.statistic, statistics) {
                (Statistic::Min, Some(known)) => known.min,
                (Statistic::Max, Some(known)) => known.max,
                _ => value,
            };
            MonitorSummary {
                name: quantity.label.clone(),
                value,
                error: quantity.reference.map(|reference| reference - value),
                min: statistics.map(|known| known.min),
                max: statistics.map(|known| known.max),
                rms: statistics.map(|known| known.rms),
                frequency: statistics.and_then(|known| known.frequency),
            }
        });
        let slabflow_core::Seconds { primal, dual, estimate, adapt, setup, .. } = report.seconds;
        Self {
            slabs: report.slabs.len(),
            degree: report.degree,
            max_slab_dofs: max(|slab| slab.dofs),
            total_dofs: sum(|slab| slab.dofs),
            max_dual_dofs: max(|slab| slab.dual_dofs),
            goals: goals.collect(),
            monitors: monitors.collect(),
            newton_iterations: sum(|slab| slab.newton_iterations),
            primal_iterations: sum(|slab| slab.primal_iterations),
            dual_iterations: sum(|slab| slab.dual_iterations),
            work_primal: sum(|slab| slab.primal_iterations * slab.dofs),
            work_dual: sum(|slab| slab.dual_iterations * slab.dual_dofs),
            imbalance: report.imbalance,
            seconds: Seconds { primal, dual, estimate, adapt, setup },
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn mean_rates_recover_a_power_law() {
        let mut summary = Summary::new();
        for dofs in [100u64, 400, 400, 3000] {
            let cost = dofs as f64;
            let known = GoalSummary { error: Some(-cost.powf(-1.5)), eta: 1.0, ..GoalSummary::default() };
            let estimated = GoalSummary { eta: 1.0 / cost, ..GoalSummary::default() };
            let goals = vec![known, estimated];
            summary.push(LoopSummary {
                total_dofs: dofs,
                work_dual: dofs * dofs,
                goals,
                ..Default::default()
            });
            assert_eq!(summary.mean_rates[0].dofs.is_some(), dofs > 100);
        }
        let rates = summary.mean_rates.iter().flat_map(|rates| [rates.dofs.unwrap(), rates.work.unwrap()]);
        assert!(rates.zip([1.5, 0.75, 1.0, 0.5]).all(|(rate, expected)| (rate - expected).abs() < 1e-12));
    }
}
