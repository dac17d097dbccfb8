//! What is worth a warning in a mesh and its boundary tables.

use std::collections::BTreeSet;

use slabflow_core::data::Datum;
use slabflow_mesh::Draft;
use slabflow_text::suggest;

use super::fault::Result;
use super::tables::SHAPE_KEYS;
use super::values::Section;

/// `tables` is `[boundary]`. A shape, or `smooth` with either value, shows that the user has thought of the facets.
pub(super) fn of_mesh(draft: &Draft, tables: &Section, periodic: &[bool]) -> Result<Vec<String>> {
    let mut is_settled = periodic.to_vec();
    for name in tables.values.keys() {
        let table = tables.child(name)?;
        if SHAPE_KEYS.iter().any(|key| table.has(key)) {
            draft.boundaries_named(name).into_iter().for_each(|boundary| is_settled[boundary] = true);
        }
    }
    let open = draft.boundary_names().iter().enumerate().filter(|&(boundary, _)| !is_settled[boundary]);
    let (names, turns): (Vec<&String>, Vec<f64>) =
        open.filter_map(|(boundary, name)| Some((name, draft.faceting(boundary)?))).unzip();

    let mut warnings = draft.warnings().to_vec();
    if let Some(turn) = turns.into_iter().reduce(f64::max) {
        let (curve, polygon, shapes) = match draft.dim() {
            2 => ("curve", "polygon", "`smooth = true` or a `circle`"),
            _ => ("surface", "polyhedron", "a `cylinder` or a `sphere`"),
        };
        warnings.push(format!(
            "The boundary looks like a faceted {curve} at {}, with turns of up to {turn:.1} degrees. The answer is the \
             {polygon}'s, and the error estimate does not see the difference. Give it {shapes}, or use curved elements. If \
             the facets are meant, say `smooth = false`.",
            suggest::list(names)
        ));
    }
    Ok(warnings)
}

/// Of the tables that end before the run does, or start after it.
pub(super) fn of_tables(data: &[Datum], end: f64) -> Vec<String> {
    let names: BTreeSet<String> = data.iter().flat_map(|datum| datum.analysis.exceeded_tables(end)).collect();
    let warning = |name| {
        format!(
            "The table `{name}` does not cover all of the run, and keeps its first or last value beyond its rows."
        )
    };
    names.into_iter().map(warning).collect()
}
