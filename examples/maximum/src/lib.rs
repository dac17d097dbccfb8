//! A marking strategy: refine wherever an indicator comes near the largest.

use slabflow_plugin_api::{Indicators, Marking, Marks, Parameter, Plugin, Result, export_library, register};

export_library!();
register!(plugin);

fn plugin() -> Plugin {
    let threshold = Parameter::real("threshold", "The share of the largest indicator above which to refine.");
    let summary = "Refines the slabs and the cells whose indicators come near the largest.";
    Plugin::marking("maximum", summary, vec![threshold.default(0.1).within(0.0, 0.99)], |arguments, _| {
        Ok(NearLargest { threshold: arguments.real("threshold")? })
    })
}

struct NearLargest {
    threshold: f64,
}

impl Marking for NearLargest {
    fn mark(&self, indicators: &Indicators) -> Result<Marks> {
        let mut marks = Marks::none(indicators);
        for goal in indicators.goals() {
            for (etas, marks) in [(goal.time(), &mut marks.slabs), (goal.space(), &mut marks.cells)] {
                let largest = etas.iter().map(|eta| eta.abs()).fold(0.0, f64::max);
                for (eta, mark) in etas.iter().zip(marks) {
                    if eta.abs() > self.threshold * largest {
                        *mark = 1;
                    }
                }
            }
        }
        Ok(marks)
    }
}

#[cfg(test)]
mod tests {
    use slabflow_plugin_api::{CellInfo, GoalIndicators, SlabInfo};

    use super::*;

    #[test]
    fn magnitudes_count() -> Result<()> {
        let slabs =
            [SlabInfo { start: 0.0, end: 0.0, first_cell: 0, cell_count: 3, merges_with_next: false }];
        let cells = [CellInfo { level: 0, starts_family: false }; 3];
        let goals = [GoalIndicators::new(None, [3.0, 4.0], &[0.0], &[-4.0, 1.0, 3.0])];
        let marks = NearLargest { threshold: 0.5 }.mark(&Indicators::new(2, &slabs, &cells, &goals))?;
        assert_eq!(marks, Marks { slabs: vec![0], cells: vec![1, 0, 1] });
        Ok(())
    }
}
