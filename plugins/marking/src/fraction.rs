//! Refining a fraction of the slabs, and a fraction of the cells on each slab.

use slabflow_plugin_api::{Arguments, Indicators, Marking, Marks, Parameter, Plugin, Result, register};

use crate::combined::{Combined, dominance, ranked};

register!(fixed);
register!(slabwise);

pub(crate) fn fixed() -> Plugin {
    let summary = "Refines fixed fractions of the slabs and of each slab's cells.";
    Plugin::marking("fixed-fraction", summary, parameters(), |arguments, _| Fractions::new(arguments, false))
}

pub(crate) fn slabwise() -> Plugin {
    let summary = "Like fixed-fraction, but a halved slab refines more cells the larger its error is.";
    Plugin::marking("slab-fraction", summary, parameters(), |arguments, _| Fractions::new(arguments, true))
}

fn parameters() -> Vec<Parameter> {
    let fraction =
        |name, default: f64, summary| Parameter::real(name, summary).default(default).within(0.0, 1.0);
    vec![
        dominance(),
        fraction("time_fraction", 0.5, "θ_top^τ: the fraction of slabs to halve."),
        fraction("refine_fraction", 0.3, "θ_top,1: the fraction of cells to refine on a slab that is kept."),
        fraction("refine_fraction_halved", 0.3, "θ_top,2: the same on a slab that is halved."),
        fraction(
            "coarsen_fraction",
            0.0,
            "θ_bot,1: the fraction of cells to coarsen on a slab that is kept.",
        ),
        fraction("coarsen_fraction_halved", 0.0, "θ_bot,2: the same on a slab that is halved."),
    ]
}

struct Fractions {
    dominance: f64,
    time: f64,
    /// On a slab that is kept, and on one that is halved.
    refine: [f64; 2],
    coarsen: [f64; 2],
    slabwise: bool,
}

impl Fractions {
    fn new(arguments: &Arguments, slabwise: bool) -> Result<Self> {
        Ok(Self {
            dominance: arguments.real("dominance")?,
            time: arguments.real("time_fraction")?,
            refine: [arguments.real("refine_fraction")?, arguments.real("refine_fraction_halved")?],
            coarsen: [arguments.real("coarsen_fraction")?, arguments.real("coarsen_fraction_halved")?],
            slabwise,
        })
    }

    /// θ_top,2 for each slab: from ¾ of the nominal value at the least error to 4/3 at the largest.
    fn halved_fractions(&self, errors: &[f64]) -> Vec<f64> {
        let nominal = self.refine[1];
        let least = errors.iter().copied().fold(f64::INFINITY, f64::min);
        let spread = errors.iter().copied().fold(0.0, f64::max) - least;
        if !self.slabwise || spread <= 1e-12 * errors.iter().sum::<f64>() {
            return vec![nominal; errors.len()];
        }
        let (low, high) = (0.75 * nominal, (nominal * 4.0 / 3.0).min(1.0));
        errors.iter().map(|error| low + (high - low) * (error - least) / spread).collect()
    }
}

impl Marking for Fractions {
    fn mark(&self, indicators: &Indicators) -> Result<Marks> {
        let combined = Combined::new(indicators, self.dominance)?;
        let mut marks = Marks::none(indicators);
        if combined.in_time {
            mark_ends(&combined.time, self.time, 0.0, &mut marks.slabs);
        }
        if combined.in_space {
            let slabs = indicators.slabs();
            let error = |n: usize| combined.time[n] + combined.space[slabs[n].cells()].iter().sum::<f64>();
            let halved = self.halved_fractions(&(0..slabs.len()).map(error).collect::<Vec<_>>());
            for (n, slab) in slabs.iter().enumerate() {
                let (top, bottom) = match marks.slabs[n] {
                    0 => (self.refine[0], self.coarsen[0]),
                    _ => (halved[n], self.coarsen[1]),
                };
                mark_ends(&combined.space[slab.cells()], top, bottom, &mut marks.cells[slab.cells()]);
            }
        }
        Ok(marks)
    }
}

/// Refines the `top` fraction, rounded up, and coarsens the `bottom` one, rounded down.
fn mark_ends(errors: &[f64], top: f64, bottom: f64, marks: &mut [i8]) {
    // A product such as 0.3 · 10 must not be rounded past the whole number that it stands for.
    const ROUNDING: f64 = 1e-9;
    let (order, count) = (ranked(errors), errors.len() as f64);
    order.iter().rev().take((bottom * count + ROUNDING) as usize).for_each(|&index| marks[index] = -1);
    order.iter().take((top * count - ROUNDING).ceil() as usize).for_each(|&index| marks[index] = 1);
}
