//! Gathers the evidence of a run, and puts it to the stopping rule.

use slabflow_fem::mesh::Corners;

use super::evidence::{Evidence, Measurement, SlabEstimate};
use super::params::Params;
use super::resolution::{AllowedSteps, Jump, Jumps};
use super::stopping::{self, Assessment};
use crate::estimate::Variation;
use crate::goal::{Goal, Quantity};
use crate::slab::Slab;
use crate::{GoalReport, LoopReport, Outcome, Unmet};

pub struct Judge<'a> {
    pub params: &'a Params,
    pub quantities: &'a [Quantity],
    pub goals: &'a [Goal],
    pub variations: &'a [Variation],
    pub corners: &'a Corners,
    /// That of the first mesh.
    pub first_level: u8,
    pub max_loops: usize,
    pub evidence: Evidence,
}

/// What the two sweeps of a loop have found.
#[derive(Clone, Copy)]
pub struct Estimated<'a> {
    pub slabs: &'a [Slab],
    /// For each slab and goal.
    pub estimates: &'a [Vec<SlabEstimate>],
    pub jumps: &'a [Jump],
    pub goals: &'a [GoalReport],
    /// Whether all slabs were short enough for the estimate.
    pub resolves_flow: bool,
}

/// What a goal asks of the next meshes.
pub struct Aim {
    /// The share of its indicators and margins that may be left, if it has a tolerance.
    pub share: Option<f64>,
    /// The size that the cells' indicators count with at most.
    pub in_cells: f64,
    /// For each singular point, whether its error falls as a smooth one does.
    pub is_harmless: Vec<bool>,
}

impl Aim {
    /// Beside the magnitudes of indicators, their net sum counts about so many times in the uncertainty.
    pub const OF_NET: f64 = 3.0;
}

impl Judge<'_> {
    /// One for each goal.
    pub fn measure(&self, found: Estimated) -> Vec<Measurement> {
        assert!(found.goals.len() == self.goals.len() && found.estimates.len() == found.slabs.len());
        let Slab { mesh, interval, .. } = &found.slabs[0];
        let cubes = mesh.cells().len() / mesh.shape().per_cube();
        let is_fine =
            interval.length() == 0.0 && self.params.fine_mesh.is_some_and(|rule| cubes >= rule.least_cubes);
        let of_goal = |(index, report): (usize, &GoalReport)| {
            let slabs = found.slabs.iter().zip(found.estimates.iter().map(|goals| &goals[index]));
            Measurement {
                decay: is_fine.then(|| found.estimates[0][index].margins.decay),
                value: self.comparable_value(index, report),
                tolerance: self.quantities[index].allowed(report.value),
                ..Measurement::new(report, slabs, (self.corners, self.first_level), found.resolves_flow)
            }
        };
        found.goals.iter().enumerate().map(of_goal).collect()
    }

    fn comparable_value(&self, goal: usize, report: &GoalReport) -> f64 {
        if !self.goals[goal].is_norm() {
            return report.value;
        }
        // A reference from the case may be wrong, and must not bear on the verdict.
        let error = if self.quantities[goal].reference.is_none() { report.error() } else { None };
        -error.unwrap_or(report.eta())
    }

    /// Adds a loop to the evidence.
    pub fn add(&mut self, found: Estimated) {
        let measurements = self.measure(found);
        for (goal, &Measurement { magnitudes, singular, discontinuities, higher_order, .. }) in
            measurements.iter().enumerate()
        {
            tracing::info!(goal, magnitudes, singular, discontinuities, higher_order, "margins");
        }
        self.evidence.loops.push(measurements);

        // The pilot's jumps overrate those at the full degree in time. The first loop's replace them if they allow longer steps.
        if self.evidence.loops.len() == 1 && found.resolves_flow {
            let jumps = Jumps { slabs: found.jumps.to_vec(), time_degree: found.slabs[0].degrees.time };
            let (before, after) = (self.allowed_steps(), self.steps_by(&jumps));
            if let Some(pilot) = &mut self.evidence.pilot
                && !before.is_empty()
                && after.at(0.0) > before.at(0.0)
            {
                pilot.jumps = jumps;
            }
        }
    }

    /// Enters the verdict on the last loop in its report.
    pub fn annotate(&self, report: &mut LoopReport) {
        self.annotate_with(self.evidence.loops.len() - 1, self.latest(), report);
    }

    fn annotate_with(&self, adaptive_loop: usize, assessments: Vec<Assessment>, report: &mut LoopReport) {
        report.sensitivities =
            self.evidence.loops[adaptive_loop].iter().map(|goal| goal.sensitivities.clone()).collect();
        report.sensitivity_uncertainties = (assessments.iter().enumerate())
            .map(|(goal, assessment)| self.of_derivatives(goal, adaptive_loop, assessment.uncertainty))
            .collect();
        for (goal, assessment) in report.goals.iter_mut().zip(assessments) {
            (goal.uncertainty, goal.unmet) = (assessment.uncertainty, assessment.unmet);
        }
    }

    /// Two discretisations may agree by chance, so no ± is below the goal's own over the constant.
    fn of_derivatives(&self, goal: usize, adaptive_loop: usize, uncertainty: f64) -> Vec<f64> {
        let pilot = self.evidence.pilot.iter().map(|pilot| &pilot.goals);
        let earlier =
            Vec::from_iter(pilot.chain(&self.evidence.loops[..adaptive_loop]).map(|goals| &goals[goal]));
        let margin = |known: &Measurement| stopping::total_margin(self.params, known);
        let last = &self.evidence.loops[adaptive_loop][goal];
        let changes = self.params.measured_error.and_then(|rule| rule.of_derivatives(last, &earlier, margin));
        let pairs = changes.into_iter().flatten().zip(self.variations);
        pairs.map(|(change, variation)| change.max(uncertainty / variation.scale)).collect()
    }

    /// Takes up the loops of an earlier process, and annotates their reports. They keep the verdicts of their own tolerances, unless
    /// the run ends on the last of them. The first version of the records has no evidence.
    pub fn restore(&mut self, evidence: Option<Evidence>, last: Estimated, reports: &mut [LoopReport]) {
        let degree = Slab::highest_degree(last.slabs);
        let of_goal = |(index, report): (usize, &GoalReport)| Measurement {
            value: self.comparable_value(index, report),
            degree,
            ..Measurement::of_report(report)
        };
        let of_loop = |report: &LoopReport| report.goals.iter().enumerate().map(of_goal).collect();
        self.evidence = evidence.unwrap_or_else(|| Evidence {
            loops: reports.iter().map(of_loop).collect(),
            ..Evidence::default()
        });
        assert_eq!(self.evidence.loops.len(), reports.len());
        for (known, report) in self.evidence.loops.iter_mut().zip(&*reports) {
            known.iter_mut().zip(&report.goals).for_each(|(known, goal)| known.rest = goal.eta_rest.abs());
        }
        let newest = reports.len() - 1;
        for (index, anew) in self.measure(last).into_iter().enumerate() {
            let known = &mut self.evidence.loops[newest][index];
            *known = Measurement { tolerance: known.tolerance, ..anew };
        }
        for (index, (report, known)) in reports.iter_mut().zip(&self.evidence.loops).enumerate() {
            report.degree = known.first().map_or(degree, |goal| goal.degree);
            self.annotate_with(
                index,
                self.assess_with(index, known.iter().map(|goal| goal.tolerance)),
                report,
            );
        }
        if self.outcome().is_some() {
            self.annotate(&mut reports[newest]);
        }
    }

    /// The assessment of each goal after the last loop.
    pub fn latest(&self) -> Vec<Assessment> {
        self.assess(self.evidence.loops.len() - 1)
    }

    fn assess(&self, adaptive_loop: usize) -> Vec<Assessment> {
        let goals = self.quantities.iter().zip(&self.evidence.loops[adaptive_loop]);
        self.assess_with(adaptive_loop, goals.map(|(goal, known)| goal.allowed(known.value)))
    }

    fn assess_with(
        &self,
        adaptive_loop: usize,
        tolerances: impl Iterator<Item = Option<f64>>,
    ) -> Vec<Assessment> {
        let of_goal = |(goal, tolerance)| {
            stopping::assess(self.params, &self.evidence.of_goal(goal, adaptive_loop), tolerance)
        };
        tolerances.enumerate().map(of_goal).collect()
    }

    /// How the run ends after the last loop, if it does.
    pub fn outcome(&self) -> Option<Outcome> {
        let labels: Vec<&str> = self.quantities.iter().map(|goal| goal.label.as_str()).collect();
        stopping::outcome(&labels, &self.latest(), self.evidence.loops.len(), self.max_loops)
    }

    /// What each goal asks of the next meshes.
    pub fn aims(&self, may_need_proof: bool) -> Vec<Aim> {
        let aim = |(goal, assessment): (usize, &Assessment)| {
            let known = self.evidence.of_goal(goal, self.evidence.loops.len() - 1);
            let last = known[known.len() - 1];
            Aim {
                share: assessment.share_to_leave(may_need_proof),
                in_cells: last.magnitudes + Aim::OF_NET * last.parts,
                is_harmless: self.params.convergence.map_or_else(Vec::new, |check| check.harmless(&known)),
            }
        };
        self.latest().iter().enumerate().map(aim).collect()
    }

    /// Whether the next loop may merge cells and slabs.
    pub fn allows_merging(&self) -> bool {
        let loops = Vec::from_iter((0..self.evidence.loops.len()).map(|index| self.assess(index)));
        stopping::has_gained(&loops)
            && !self.awaits_confirmation()
            && !self.latest().iter().any(|goal| goal.is_wild)
    }

    /// Whether the pilot has resolved the flow, and has said something of every goal.
    pub fn trusts_pilot(&self) -> bool {
        self.evidence.pilot.iter().flat_map(|pilot| &pilot.goals).all(|known| {
            known.resolves_flow && !stopping::assess(self.params, &[known], known.tolerance).is_wild
        })
    }

    /// Whether nothing but a confirmation is lacking.
    pub fn only_awaits_confirmation(&self) -> bool {
        self.awaits_confirmation()
            && self.latest().iter().all(|goal| goal.is_met() || goal.unmet == Some(Unmet::Unconfirmed))
    }

    /// Whether no earlier discretisation confirms the last, so that the next must differ from it.
    pub fn awaits_confirmation(&self) -> bool {
        self.latest().iter().any(|goal| goal.unmet == Some(Unmet::Unconfirmed))
    }

    /// Where the jumps have shown that slabs may be longer than the shear allows.
    pub fn allowed_steps(&self) -> AllowedSteps {
        self.evidence.pilot.as_ref().map_or_else(AllowedSteps::default, |pilot| self.steps_by(&pilot.jumps))
    }

    fn steps_by(&self, jumps: &Jumps) -> AllowedSteps {
        match (&self.params.jumps, &self.evidence.pilot) {
            (Some(limit), Some(pilot)) if pilot.goals.iter().all(|goal| goal.resolves_flow) => {
                let goals = self.quantities.iter().zip(&pilot.goals);
                let relative =
                    goals.filter_map(|(goal, known)| Some(goal.allowed(known.value)? / known.value.abs()));
                limit.steps(jumps, relative.fold(f64::INFINITY, f64::min))
            }
            _ => AllowedSteps::default(),
        }
    }
}
