//! Dörfler marking over all of space-time.

use slabflow_plugin_api::{Indicators, Marking, Marks, Parameter, Plugin, Result, register};

use crate::combined::{Combined, dominance, ranked};

register!(plugin);

pub(crate) fn plugin() -> Plugin {
    let share = |name, summary| Parameter::real(name, summary).default(0.8).within(0.0, 1.0);
    let parameters = vec![
        dominance(),
        share("time_share", "The share of the error in time that the halved slabs hold."),
        share("space_share", "The share of the error in space that the refined cells hold."),
    ];
    let summary = "Refines the fewest slabs, and cells of all slabs, that hold a share of the error.";
    Plugin::marking("bulk", summary, parameters, |arguments, _| {
        Ok(Bulk {
            dominance: arguments.real("dominance")?,
            time_share: arguments.real("time_share")?,
            space_share: arguments.real("space_share")?,
        })
    })
}

struct Bulk {
    dominance: f64,
    time_share: f64,
    space_share: f64,
}

impl Marking for Bulk {
    fn mark(&self, indicators: &Indicators) -> Result<Marks> {
        let combined = Combined::new(indicators, self.dominance)?;
        let mut marks = Marks::none(indicators);
        if combined.in_time {
            mark_share(&combined.time, self.time_share, &mut marks.slabs);
        }
        if combined.in_space {
            mark_share(&combined.space, self.space_share, &mut marks.cells);
        }
        Ok(marks)
    }
}

fn mark_share(errors: &[f64], share: f64, marks: &mut [i8]) {
    let mut missing = share * errors.iter().sum::<f64>();
    for index in ranked(errors) {
        if missing <= 0.0 || errors[index] == 0.0 {
            break;
        }
        marks[index] = 1;
        missing -= errors[index];
    }
}
