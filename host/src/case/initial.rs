//! `[initial] from`: the last state of another run, as a formula in the position.

use std::path::Path;

use slabflow_core::State;
use slabflow_plugin_api::{Derivative, Error, Expression, Field, Formula, Setup};

use super::Case;
use super::fault::{Fault, Result};
use super::values::Section;

pub(super) const FROM: &str = "from";
const KEY: &str = "initial.from";

struct Sampled {
    state: State,
    /// For each component its slot in that state, unless the case states it or the other run lacks it.
    slots: Vec<Option<usize>>,
    stated: Formula,
    dim: usize,
    folder: String,
}

/// The `stated` formula, with the other run's solution in the fields that the section leaves out. It comes with a text
/// that stands for that solution in the case's definition.
pub(super) fn read(
    section: &Section,
    folder: &Path,
    stated: Formula,
    dim: usize,
    fields: &[Field],
) -> Result<(Formula, (String, String))> {
    let blame = |error: crate::Error| Fault::new(KEY, error);
    let other = Case::of_results(folder).map_err(blame)?;
    let (problem, name) = (other.problem(), folder.display().to_string());
    if problem.model.mesh.dim() != dim {
        return Err(Fault::new(
            KEY,
            format!("the run in {name} has {} dimensions, and this one {dim}", problem.model.mesh.dim()),
        ));
    }
    let run = other.stored_run().map_err(blame)?;
    let state = run.state(run.final_time()).map_err(|error| Fault::new(KEY, error))?;
    let state = state.ok_or_else(|| {
        Fault::new(KEY, format!("the run in {name} has not stored its last state"))
            .with_help("run it again with this version")
    })?;

    let (setup, mut slots) = (Setup::new(dim, &problem.model.fields), Vec::new());
    for field in fields {
        let count = field.components(dim);
        let known = setup
            .components_of(field.name())
            .ok()
            .filter(|known| known.len() == count && !section.has(field.name()));
        slots.extend((0..count).map(|index| Some(setup.slot(known.as_ref()?.start + index, None))));
    }
    let mut hasher = crc32fast::Hasher::new();
    state.values().iter().for_each(|value| hasher.update(&value.to_le_bytes()));
    let text =
        format!("a solution of {} unknowns with checksum {:08x}", state.values().len(), hasher.finalize());
    Ok((Formula::new(Sampled { state, slots, stated, dim, folder: name }), (KEY.to_owned(), text)))
}

impl Expression for Sampled {
    fn outputs(&self) -> usize {
        self.slots.len()
    }

    fn uses(&self, variable: usize) -> bool {
        variable < self.dim || self.stated.uses(variable)
    }

    fn origin(&self) -> String {
        KEY.to_owned()
    }

    fn derive(&self, _: &[Derivative]) -> slabflow_plugin_api::Result<Formula> {
        Err(Error::in_parameter(KEY, "the solution of another run cannot be differentiated"))
    }

    fn evaluate(&self, variables: &[&[f64]], out: &mut [f64]) -> slabflow_plugin_api::Result<()> {
        self.stated.evaluate(variables, out)?;
        let count = out.len() / self.slots.len();
        for point in 0..count {
            let position = std::array::from_fn(|axis| {
                let values = variables.get(axis).copied().unwrap_or_default();
                values.get(point).or(values.first()).copied().unwrap_or(0.0)
            });
            let outside = || {
                let place = Vec::from_iter(position[..self.dim].iter().map(|x| format!("{x:.6}"))).join(", ");
                Error::in_parameter(
                    KEY,
                    format!("the run in {} has another domain: it does not reach to ({place})", self.folder),
                )
            };
            let values = self.state.near(position).ok_or_else(outside)?;
            for (row, slot) in out.chunks_mut(count).zip(&self.slots) {
                row[point] = slot.map_or(row[point], |slot| values[slot]);
            }
        }
        Ok(())
    }
}
