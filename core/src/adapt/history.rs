//! The integrands of goals and monitors over time.
//!
//! A dG solution is best at its Radau nodes and worst just after a jump. The history therefore follows
//! the polynomial through a slab's nodes and the end of the slab before it, which is one order better.

use slabflow_plugin_api::polynomial::lagrange;

use crate::estimate::{Course, Goal};
use crate::slab::{Slab, SlabProblem};
use crate::{Result, Sample};

/// Samples per time node: enough to show a maximum about as well as the polynomial resolves it.
pub const SAMPLES: usize = 6;

/// Adds the samples of the next slab.
pub fn extend(history: &mut Vec<Sample>, goals: &[Goal], slab: &SlabProblem, state: &[f64]) -> Result<()> {
    let basis = &slab.scheme.basis;
    let at_nodes = slab.scheme.with_rule(basis.nodes.clone());
    let mut nodes = basis.nodes.points.clone();
    let mut values: Vec<Option<Vec<f64>>> = Vec::new();
    for goal in goals {
        values.push(match goal.has_history() {
            true => Some(goal.history(slab.discretization, slab.equations, &at_nodes, state)?),
            false => None,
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
pub fn courses<'a>(
    mut history: &[Sample],
    slabs: impl Iterator<Item = &'a Slab>,
    index: usize,
) -> Vec<Course> {
    let (mut courses, mut before) = (Vec::new(), None);
    for Slab { interval, degrees, .. } in slabs {
        let own = history.split_off(..samples(degrees.time)).expect("each slab has its samples");
        let values: Vec<f64> = own.iter().map(|sample| sample.values[index].unwrap_or(0.0)).collect();
        courses.push(Course::new(*interval, degrees.time, &values, before));
        before = values.last().copied();
    }
    courses
}

fn samples(degree: usize) -> usize {
    if degree == 0 { 1 } else { SAMPLES * (degree + 1) }
}
