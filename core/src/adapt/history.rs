//! The integrands of goals and monitors over time.

use slabflow_plugin_api::polynomial::lagrange;

use crate::estimate::Goal;
use crate::operator::{Discretization, Equations};
use crate::space::Clock;
use crate::{Result, Sample};

/// Samples per time node: enough to show a maximum about as well as the polynomial resolves it.
const SAMPLES: usize = 6;

/// A dG solution is best at its Radau nodes and worst just after a jump. The history therefore follows
/// the polynomial through a slab's nodes and the end of the slab before it, which is one order better.
#[derive(Default)]
pub struct History {
    pub samples: Vec<Sample>,
}

impl History {
    pub fn record(
        &mut self,
        goals: &[Goal],
        on: &Discretization,
        equations: &Equations,
        clock: &Clock,
        state: &[f64],
    ) -> Result<()> {
        let at_nodes = clock.with_rule(clock.basis.nodes.clone());
        let mut nodes = clock.basis.nodes.points.clone();
        let of_goal = |goal: &Goal| {
            goal.has_history().then(|| goal.history(on, equations, &at_nodes, state)).transpose()
        };
        let mut values: Vec<Option<Vec<f64>>> = goals.iter().map(of_goal).collect::<Result<_>>()?;
        if let Some(last) = self.samples.last() {
            nodes.push(0.0);
            values
                .iter_mut()
                .flatten()
                .zip(last.values.iter().flatten())
                .for_each(|(values, &last)| values.push(last));
        }
        let count = if clock.basis.degree() == 0 { 1 } else { SAMPLES * clock.basis.count() };
        for point in (1..=count).map(|i| i as f64 / count as f64) {
            let weights = lagrange(&nodes, point).0;
            let interpolate =
                |values: &Vec<f64>| values.iter().zip(&weights).map(|(value, weight)| value * weight).sum();
            let values = values.iter().map(|values| values.as_ref().map(interpolate)).collect();
            self.samples.push(Sample { time: clock.interval.at(point), values });
        }
        Ok(())
    }
}
