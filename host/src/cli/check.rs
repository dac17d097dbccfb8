//! What `slabflow check` says of a case that can be read.

use slabflow_core::mesh::CellShape;
use slabflow_core::{FirstMesh, Quantity};

use crate::terminal::{columns, print, warnings};
use crate::{Case, Error};

/// A coarse mesh that takes more bytes once it is connected is only counted.
const LARGE_MESH: usize = 400_000_000;

pub(super) fn report(case: &Case) -> Result<String, Error> {
    let problem = case.problem();
    let (first, verdict) = if problem.model.mesh.bytes() > LARGE_MESH {
        let counted = slabflow_core::adapt::count_first_mesh(problem).map_err(|error| case.explain(error))?;
        (counted, "The case can be read. On so large a mesh, its data are checked only when a run starts.")
    } else {
        (case.check()?, "The case is valid.")
    };
    let (dim, description) = (problem.model.mesh.dim(), slabflow_mesh::describe(&problem.model.mesh));
    let (volume, size) = if dim == 2 { ("area", "length") } else { ("volume", "area") };
    let interval = |axis: usize| {
        let ends = [description.lower[axis], description.upper[axis]];
        let [lower, upper] =
            ends.map(|end| short(if end.abs() < 1e-12 * (ends[1] - ends[0]) { 0.0 } else { end }));
        format!("[{lower}, {upper}]")
    };
    let degree = problem.model.element.instance.degree().map_err(Error::failed)?;
    let cells = match problem.model.mesh.shape() {
        CellShape::Triangle => "triangles",
        CellShape::Tetrahedron => "tetrahedra",
        _ => "cells",
    };

    let mut facts = vec![
        (
            "mesh",
            format!("{dim}D, {} cells from {} coarse {cells}", first.cells, problem.model.mesh.trees().len()),
        ),
        ("extent", (0..dim).map(interval).collect::<Vec<_>>().join(" x ")),
        (volume, short(description.volume)),
        ("quality", format!("{:.3} in the worst cell", description.worst_quality)),
        (
            "time",
            problem.model.time.map_or("steady".to_owned(), |time| {
                format!("0 to {} in {} slabs of dG({})", time.end, first.slabs, time.degree)
            }),
        ),
        ("element", format!("{} of degree {degree}", problem.model.element.name)),
        (
            "unknowns",
            format!(
                "{} per slab, {} in the first loop",
                first.slab_dofs,
                first.slab_dofs * first.slabs as u64
            ),
        ),
        (
            "memory",
            format!(
                "about {} in the first loop{}",
                first.memory,
                problem.adapt.memory.map_or(String::new(), |budget| format!(", of a budget of {budget}"))
            ),
        ),
        ("disk", format!("about {} in the first loop", first.disk)),
        ("physics", problem.model.physics.name.clone()),
        ("weights", problem.weights.0.name.clone()),
        ("marking", problem.marking.name.clone()),
    ];
    facts.extend(problem.goals.iter().map(|goal| ("goal", quantity(goal))));
    facts.extend(problem.monitors.iter().map(|monitor| ("monitor", quantity(monitor))));
    facts.extend(case.libraries().iter().map(|library| ("library", library.display().to_string())));
    facts.extend(case.script().map(|script| ("script", format!("{script}, run by gmsh"))));
    let facts: Vec<_> = facts.into_iter().map(|(name, fact)| vec![name.to_owned(), fact]).collect();

    let mut boundaries = vec![["boundary", "coarse faces", size, "condition"].map(str::to_owned).to_vec()];
    for (index, name) in problem.model.mesh.boundary_names().iter().enumerate() {
        let info = &description.boundaries[index];
        let [faces, size, condition] = match &problem.model.boundaries[index] {
            Some(condition) => [info.faces.to_string(), short(info.size), condition.kind.clone()],
            None => ["-", "-", if case.is_periodic(index) { "periodic" } else { "-" }].map(str::to_owned),
        };
        boundaries.push(vec![name.clone(), faces, size, condition]);
    }
    let text = format!("{}\n{}{}", columns(&facts), columns(&boundaries), warnings(case.warnings()));
    match excess(case, &first) {
        None => Ok(format!("{text}\n{verdict}")),
        Some(error) => print(&text).and(Err(error)),
    }
}

/// Why a run would end before its first loop.
fn excess(case: &Case, first: &FirstMesh) -> Option<Error> {
    let (adapt, unknowns) = (&case.problem().adapt, first.slab_dofs * first.slabs as u64);
    let (key, message, help) = match (adapt.memory, adapt.max_dofs) {
        (Some(budget), _) if first.memory.0 > budget.0 => (
            "adapt.memory",
            format!("the first loop would need about {} of memory, and the budget is {budget}", first.memory),
            "start on a coarser mesh or with a lower `element.degree`; for a larger machine or for several ranks, check with their \
             whole memory as `adapt.memory`",
        ),
        (_, Some(most)) if unknowns > most => (
            "adapt.max_dofs",
            format!("the first loop would have {unknowns} unknowns, and `adapt.max_dofs` is {most}"),
            "raise that, or start on a coarser mesh",
        ),
        _ => return None,
    };
    Some(
        case.explain(slabflow_core::Error::Input { key: key.to_owned(), message }).with_help(help.to_owned()),
    )
}

fn quantity(quantity: &Quantity) -> String {
    let mut text = quantity.label.clone();
    text.extend((quantity.label != quantity.plugin.name).then(|| format!(" ({})", quantity.plugin.name)));
    text.extend(quantity.tolerance.map(|tolerance| format!(", tolerance {tolerance}")));
    text
}

/// At most seven significant digits.
fn short(value: f64) -> String {
    let rounded: f64 = format!("{value:.6e}").parse().unwrap_or(value);
    format!("{:?}", rounded + 0.0).trim_end_matches(".0").to_owned()
}
