//! The integrands of goals and monitors over time.
//!
//! A dG solution is best at its Radau nodes and worst just after a jump. The history therefore follows
//! the polynomial through a slab's nodes and the end of the slab before it, which is one order better.

use slabflow_fem::space::Interval;
use slabflow_fem::{Model, Result};
use slabflow_plugin_api::polynomial::lagrange;

use super::course::Course;
use super::extremes::extreme;
use super::functional::Goal;
use super::quantity::{Quantity, Statistic};
use super::spectrum::leading_frequency;
use super::statistic::Weighting;
use crate::slab::SlabProblem;
use crate::{LoopReport, Sample};

/// Samples per time node: enough to show a maximum about as well as the polynomial resolves it.
pub const SAMPLES: usize = 6;

/// Adds the samples of the next slab.
pub fn extend(history: &mut Vec<Sample>, goals: &[Goal], slab: &SlabProblem, state: &[f64]) -> Result<()> {
    let basis = &slab.scheme.basis;
    let at_nodes = slab.scheme.with_rule(basis.nodes.clone());
    let mut nodes = basis.nodes.points.clone();
    let mut values: Vec<Option<Vec<f64>>> = Vec::new();
    for goal in goals {
        values.push(if goal.has_history() {
            Some(goal.history(slab.discretization, slab.equations, &at_nodes, state)?)
        } else {
            None
        });
    }
    if let Some(last) = history.last() {
        nodes.push(0.0);
        for (values, &last) in values.iter_mut().flatten().zip(last.values.iter().flatten()) {
            values.push(last);
        }
    }
    let count = samples(basis.degree());
    for point in (1..=count).map(|i| i as f64 / count as f64) {
        let weights = lagrange(&nodes, point).0;
        let interpolate =
            |values: &Vec<f64>| values.iter().zip(&weights).map(|(value, weight)| value * weight).sum();
        let values = values.iter().map(|values| values.as_ref().map(interpolate)).collect();
        history.push(Sample { time: slab.scheme.interval.at(point), values });
    }
    Ok(())
}

/// The course of one goal or monitor on each slab. One without terms in time has the course zero.
pub fn courses(report: &LoopReport, degree: usize, index: usize) -> Vec<Course> {
    let (mut courses, mut before, mut history) = (Vec::new(), None, &report.history[..]);
    for slab in &report.slabs {
        let own = history.split_off(..samples(degree)).expect("each slab has its samples");
        let values: Vec<f64> = own.iter().map(|sample| sample.values[index].unwrap_or(0.0)).collect();
        courses.push(Course::new(Interval { start: slab.start, end: slab.end }, degree, &values, before));
        before = values.last().copied();
    }
    courses
}

/// What a monitor's course does within its window.
#[derive(Clone, Copy, Debug)]
pub struct Statistics {
    pub min: f64,
    pub max: f64,
    pub rms: f64,
    /// In cycles per unit of time, if it oscillates.
    pub frequency: Option<f64>,
}

impl Statistics {
    /// Of the monitor with this index in the report's history, if it has a course in time.
    pub(crate) fn of(model: &Model, monitor: &Quantity, report: &LoopReport, index: usize) -> Option<Self> {
        let time = model.time?;
        // A report may come from a store.
        let mut reached = 0.0;
        let is_whole = report
            .slabs
            .iter()
            .all(|slab| std::mem::replace(&mut reached, slab.end) == slab.start && slab.start < slab.end)
            && reached == time.end
            && report.history.len() == report.slabs.len() * samples(time.degree)
            && report.history.iter().all(|sample| sample.values[index].is_some_and(f64::is_finite));
        let window = is_whole.then(|| Goal::new(model, monitor).ok())??.window?;
        let courses = courses(report, time.degree, index);
        Some(Self {
            min: extreme(&courses, time.degree, window, -1.0),
            max: extreme(&courses, time.degree, window, 1.0),
            rms: Weighting::new(Statistic::Rms, courses.clone(), window, &|_| None).value,
            frequency: leading_frequency(&courses, window),
        })
    }
}

fn samples(degree: usize) -> usize {
    if degree == 0 { 1 } else { SAMPLES * (degree + 1) }
}
