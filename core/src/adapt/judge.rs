//! Gathers the evidence of a run, and puts it to the stopping rule.

use super::evidence::{Evidence, Measurement, Pilot};
use super::journal::Restored;
use super::marking::Demands;
use super::results::FinishedLoop;
use super::stopping::{self, Assessment};
use super::survey::Survey;
use crate::estimate::Goal;
use crate::mesh::Corners;
use crate::operator::Equations;
use crate::slab::Calm;
use crate::{GoalReport, LoopReport, Outcome, Problem, Reservation};

/// Slabs may grow until they would jump by this share of the flow, or by a goal's relative tolerance if that is less. They
/// then still carry any wave of twice that size.
const CALM_JUMP: f64 = 5e-3;

pub struct Judge<'a> {
    problem: &'a Problem,
    /// For each goal.
    is_norm: Vec<bool>,
    pub corners: Corners,
    pub evidence: Evidence,
}

impl<'a> Judge<'a> {
    pub fn new(problem: &'a Problem, equations: &Equations, goals: &[Goal]) -> Self {
        let condition = |boundary: usize| {
            (
                problem.boundaries[boundary].as_ref().map(|condition| &condition.kind),
                equations.data_origin(boundary),
            )
        };
        let corners = Corners::new(&problem.mesh, &|first, second| condition(first) == condition(second));
        Self {
            problem,
            is_norm: goals.iter().map(Goal::is_norm).collect(),
            corners,
            evidence: Evidence::default(),
        }
    }

    /// Slabs are unbounded for goals that have no tolerance, since no answer is then vouched for.
    pub fn time_resolution(&self) -> f64 {
        let problem = self.problem;
        if problem.time.is_some() && problem.needs_resolution() { problem.adapt.time_resolution } else { 0.0 }
    }

    pub fn measure(&self, finished: &FinishedLoop) -> Vec<Measurement> {
        let resolves_flow = finished.resolves(self.time_resolution());
        let of_goal = |(index, report): (usize, &GoalReport)| {
            let slabs = finished.plan.slabs.iter().zip(finished.estimates.iter().map(|goals| &goals[index]));
            let measurement = Measurement::new(report, slabs, &self.corners, resolves_flow);
            Measurement {
                value: self.comparable_value(index, report),
                tolerance: self.problem.goals[index].allowed(report.value),
                ..measurement
            }
        };
        finished.goals.iter().enumerate().map(of_goal).collect()
    }

    fn comparable_value(&self, goal: usize, report: &GoalReport) -> f64 {
        // A reference from the case may be wrong, and must not bear on the verdict.
        let error = report.error().filter(|_| self.problem.goals[goal].reference.is_none());
        if self.is_norm[goal] { -error.unwrap_or(report.eta()) } else { report.value }
    }

    /// Adds a loop, and enters its uncertainties in its report.
    pub fn add(&mut self, finished: &FinishedLoop, report: &mut LoopReport) {
        let measurements = self.measure(finished);
        for (goal, &Measurement { magnitudes, singular, fronts, quadratic, .. }) in
            measurements.iter().enumerate()
        {
            tracing::info!(goal, magnitudes, singular, fronts, quadratic, "margins");
        }
        report.sensitivities = measurements.iter().map(|goal| goal.sensitivities.clone()).collect();
        self.evidence.loops.push(measurements);
        annotate(&mut report.goals, self.assess(self.evidence.loops.len() - 1));
    }

    /// The pilot's jumps overrate those at the full degree in time. If the first loop's show the flow to be calmer, they take
    /// their place, and the slabs that only the pilot held back may grow.
    pub fn learn_calm(&mut self, first: &mut FinishedLoop) {
        let before = self.calm();
        if before.is_empty() || self.evidence.loops.len() != 1 || !first.resolves(self.time_resolution()) {
            return;
        }
        let time_degree = first.plan.slabs[0].degrees.time;
        let pilot = self.evidence.pilot.clone();
        self.evidence.pilot =
            pilot.clone().map(|pilot| Pilot { jumps: first.jumps.clone(), time_degree, ..pilot });
        let after = self.calm();
        if Calm::length_at(&after, 0.0) <= Calm::length_at(&before, 0.0) {
            self.evidence.pilot = pilot;
            return;
        }
        for (slab, longest) in first.plan.slabs.iter().zip(&mut first.longest) {
            if *longest == Calm::length_at(&before, slab.interval.start) {
                *longest = longest.max(Calm::length_at(&after, slab.interval.start));
            }
        }
    }

    /// The same as [`add`](Self::add) for the loops of an earlier process. They keep the verdicts of their own tolerances, unless the run ends on
    /// the last of them.
    pub fn restore(&mut self, restored: &mut Restored) {
        let degree = restored.last.plan.degree();
        let of_report = |(index, report): (usize, &GoalReport)| Measurement {
            value: self.comparable_value(index, report),
            degree,
            ..Measurement::of_report(report)
        };
        let of_reports = || Evidence {
            pilot: None,
            inherited: Vec::new(),
            loops: restored
                .reports
                .iter()
                .map(|report| report.goals.iter().enumerate().map(of_report).collect())
                .collect(),
        };
        self.evidence = restored.evidence.take().unwrap_or_else(of_reports);
        let last = self.evidence.loops.len() - 1;
        for (index, anew) in self.measure(&restored.last).into_iter().enumerate() {
            let known = &mut self.evidence.loops[last][index];
            *known = Measurement { tolerance: known.tolerance, ..anew };
        }
        for (index, report) in restored.reports.iter_mut().enumerate() {
            report.sensitivities =
                self.evidence.loops[index].iter().map(|goal| goal.sensitivities.clone()).collect();
            report.degree = self.evidence.loops[index].first().map_or(degree, |goal| goal.degree);
            let tolerances = self.evidence.loops[index].iter().map(|known| known.tolerance);
            annotate(&mut report.goals, self.assess_with(index, tolerances));
        }
        if self.outcome().is_some() {
            annotate(&mut restored.reports[last].goals, self.assess(last));
        }
    }

    fn assess(&self, adaptive_loop: usize) -> Vec<Assessment> {
        let goals = self.problem.goals.iter().zip(&self.evidence.loops[adaptive_loop]);
        self.assess_with(adaptive_loop, goals.map(|(goal, known)| goal.allowed(known.value)))
    }

    fn assess_with(
        &self,
        adaptive_loop: usize,
        tolerances: impl Iterator<Item = Option<f64>>,
    ) -> Vec<Assessment> {
        let of_goal =
            |(goal, tolerance)| stopping::assess(&self.evidence.of_goal(goal, adaptive_loop), tolerance);
        tolerances.enumerate().map(of_goal).collect()
    }

    /// How the run ends after the last loop, if it does.
    pub fn outcome(&self) -> Option<Outcome> {
        let loops = self.evidence.loops.len();
        let labels: Vec<&str> = self.problem.goals.iter().map(|goal| goal.label.as_str()).collect();
        stopping::outcome(&labels, &self.assess(loops - 1), loops, self.problem.adapt.max_loops)
    }

    pub fn demands<'s>(&self, survey: &'s Survey) -> Demands<'s> {
        let loops: Vec<Vec<Assessment>> =
            (0..self.evidence.loops.len()).map(|index| self.assess(index)).collect();
        let last = &loops[loops.len() - 1];
        Demands {
            tolerances: last.iter().map(Assessment::tolerance_for_marking).collect(),
            may_merge: stopping::has_gained(&loops) && !self.awaits_confirmation(),
            fixed_times: &survey.fixed_times,
            raises_degree: false,
        }
    }

    /// Those for one more degree, which is proof enough of an estimate. There are none while a corner has yet to show how its
    /// error falls with the cells' width.
    pub fn demands_if_raised<'s>(&self, survey: &'s Survey) -> Option<Demands<'s>> {
        let last = self.assess(self.evidence.loops.len() - 1);
        (self.problem.has_tolerance() && last.iter().all(|goal| !goal.has_open_corner)).then(|| Demands {
            tolerances: last.iter().map(Assessment::scaled_tolerance).collect(),
            may_merge: false,
            fixed_times: &survey.fixed_times,
            raises_degree: true,
        })
    }

    /// Whether nothing but a confirmation is lacking.
    pub fn only_awaits_confirmation(&self) -> bool {
        let last = self.assess(self.evidence.loops.len() - 1);
        self.awaits_confirmation()
            && last.iter().all(|goal| goal.is_met() || goal.reservation == Some(Reservation::Unconfirmed))
    }

    /// Whether there has been one discretisation only, so that the next must differ from it.
    pub fn awaits_confirmation(&self) -> bool {
        self.assess(self.evidence.loops.len() - 1)
            .iter()
            .any(|goal| goal.reservation == Some(Reservation::Unconfirmed))
    }

    /// Where the pilot has shown that slabs may be longer than the shear allows.
    pub fn calm(&self) -> Vec<Calm> {
        let Some(pilot @ Pilot { goals, .. }) = &self.evidence.pilot else { return Vec::new() };
        let tolerances = self
            .problem
            .goals
            .iter()
            .zip(goals)
            .filter_map(|(goal, known)| Some(goal.allowed(known.value)? / known.value.abs()));
        let share = tolerances.fold(CALM_JUMP, f64::min);
        if goals.iter().all(|goal| goal.resolves_flow) { pilot.calm(share) } else { Vec::new() }
    }
}

fn annotate(reports: &mut [GoalReport], assessments: Vec<Assessment>) {
    for (report, assessment) in reports.iter_mut().zip(assessments) {
        report.uncertainty = assessment.uncertainty;
        report.reservation = assessment.reservation;
    }
}
