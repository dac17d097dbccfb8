//! Refinement everywhere, for convergence studies.

use slabflow_plugin_api::{Indicators, Marking, Marks, Parameter, Plugin, Result, ValueKind, register};

use crate::combined::is_steady;

register!(plugin);

pub(crate) fn plugin() -> Plugin {
    let flag = |name, summary| Parameter::new(name, ValueKind::FLAG, summary).default(true);
    let parameters = vec![flag("time", "Halves every slab."), flag("space", "Halves every cell.")];
    Plugin::marking("uniform", "Refines everything once in each loop.", parameters, |arguments, _| {
        Ok(Uniform { time: arguments.flag("time")?, space: arguments.flag("space")? })
    })
}

struct Uniform {
    time: bool,
    space: bool,
}

impl Marking for Uniform {
    fn mark(&self, indicators: &Indicators) -> Result<Marks> {
        let mut marks = Marks::none(indicators);
        marks.slabs.fill((self.time && !is_steady(indicators)).into());
        marks.cells.fill(self.space.into());
        Ok(marks)
    }
}
