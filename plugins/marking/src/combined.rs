//! All goals' indicators as one, and the rule that chooses between time and space.

use slabflow_plugin_api::{Error, GoalIndicators, Indicators, Parameter, Result};

/// The sum over the goals of |η| / tolerance. A goal without a tolerance takes its Σ|η| for one.
pub(crate) struct Combined {
    /// One per slab.
    pub(crate) time: Vec<f64>,
    /// One per cell.
    pub(crate) space: Vec<f64>,
    /// Whether to adapt in time: |η_space| is at most ω|η_time|.
    pub(crate) in_time: bool,
    /// Whether to adapt in space: |η_time| is at most ω|η_space|.
    pub(crate) in_space: bool,
}

impl Combined {
    pub(crate) fn new(indicators: &Indicators, dominance: f64) -> Result<Self> {
        let (mut time, mut space) =
            (vec![0.0; indicators.slabs().len()], vec![0.0; indicators.cells().len()]);
        let (mut eta_time, mut eta_space) = (0.0, 0.0);
        for goal in indicators.goals() {
            let [in_time, in_space] = Sums::of(goal)?;
            let unit = goal.tolerance().unwrap_or(in_time.absolute + in_space.absolute);
            if unit > 0.0 {
                time.iter_mut().zip(goal.time()).for_each(|(sum, eta)| *sum += eta.abs() / unit);
                space.iter_mut().zip(goal.space()).for_each(|(sum, eta)| *sum += eta.abs() / unit);
                eta_time += in_time.net / unit;
                eta_space += in_space.net / unit;
            }
        }
        let steady = is_steady(indicators);
        let in_time = !steady && eta_space <= dominance * eta_time;
        Ok(Self { time, space, in_time, in_space: steady || eta_time <= dominance * eta_space })
    }
}

pub(crate) fn dominance() -> Parameter {
    let summary = "ω: if the error in time or space is this many times the other, only it is refined.";
    Parameter::real("dominance", summary).default(2.0).within(1.0, f64::INFINITY)
}

/// |Σ η| and Σ|η|.
#[derive(Clone, Copy)]
pub(crate) struct Sums {
    pub(crate) net: f64,
    pub(crate) absolute: f64,
}

impl Sums {
    pub(crate) fn new<'a>(etas: impl Iterator<Item = &'a f64> + Clone) -> Self {
        Self { net: etas.clone().sum::<f64>().abs(), absolute: etas.map(|eta| eta.abs()).sum() }
    }

    /// A goal's sums in time and in space.
    pub(crate) fn of(goal: &GoalIndicators) -> Result<[Self; 2]> {
        let sums = [goal.time(), goal.space()].map(|etas| Self::new(etas.iter()));
        let finite = sums.iter().all(|sums| sums.absolute.is_finite());
        if finite { Ok(sums) } else { Err(Error::new("an error indicator is not finite")) }
    }
}

pub(crate) fn is_steady(indicators: &Indicators) -> bool {
    indicators.slabs().iter().all(|slab| slab.end == slab.start)
}

/// The indices from the largest value down; equal values keep their order.
pub(crate) fn ranked(values: &[f64]) -> Vec<usize> {
    let mut pairs: Vec<(usize, f64)> = values.iter().copied().enumerate().collect();
    pairs.sort_by(|a, b| b.1.total_cmp(&a.1));
    pairs.into_iter().map(|(index, _)| index).collect()
}
