//! Flows in three dimensions.

use slabflow::{Case, Options};
use slabflow_tests::{Meshes, shipped, total_dofs};

use crate::run::{Run, peak_memory};
use crate::table::{Targets, count, table};

/// The shipped case, and then the orders on meshes with every third cell halved, over so short a time
/// that the error is one in space.
pub fn ethier_steinman(targets: &mut Targets) {
    Run::shown("ethier-steinman", "").truly_meets("shipped case", targets);
    let mut rows = Vec::new();
    for degree in [2, 3] {
        let settings = format!("element.degree={degree}; time={{end=0.01, slabs=1, degree=1}}; adapt={{}}");
        let case = shipped("ethier-steinman", &settings);
        let mut errors: Vec<f64> = Vec::new();
        for halvings in 0..3 {
            let report = Meshes::Hanging.solve(case.problem(), halvings);
            let (error, cells) = (report.goals[0].error().unwrap(), report.slabs[0].cells);
            let effectivity = report.goals[0].eta() / error;
            let rate = errors.last().map_or(String::new(), |last| format!("{:.2}", (last / error).log2()));
            rows.push(format!(
                "Q{degree} | {cells} | {} | {error:.2e} | {rate} | {effectivity:.3}",
                count(total_dofs(&report))
            ));
            targets.within(&format!("Q{degree} on {cells} cells: effectivity"), effectivity, 1.0, 0.1);
            errors.push(error);
        }
        let rate = (errors[errors.len() - 2] / errors[errors.len() - 1]).log2();
        targets.within(&format!("Q{degree}: last rate"), rate, f64::from(degree + 1), 0.25);
    }
    table("element | cells | unknowns | error | rate | effectivity", rows);
}

pub fn steady(targets: &mut Targets) {
    Run::shown("dfg-3d-1z", "").truly_meets("3D-1Z", targets);
    memory(targets);
}

/// The maximum is that of FeatFlow's series.
pub fn unsteady(targets: &mut Targets) {
    let run = Run::shown("dfg-3d-3z", "");
    run.truly_meets("3D-3Z", targets);
    targets.within("drag maximum", run.maximum(1, 0.0), 3.2978, 0.032978);
    memory(targets);
}

/// One flow, as an axisymmetric one and in 3D. Both meshes need `gmsh`.
pub fn sphere(targets: &mut Targets) {
    let [half, whole] = ["half", "whole"].map(|name| {
        let path = format!("{}/benches/verification/sphere/{name}.toml", env!("CARGO_MANIFEST_DIR"));
        let run = Run::of(Case::load(path, &Options::default()).unwrap(), format!("`{name}`"));
        run.print();
        let goal = &run.last().goals[0];
        (goal.value, goal.uncertainty.unwrap())
    });
    targets.within("the drag in 3D", whole.0, half.0, half.1 + whole.1);
}

fn memory(targets: &mut Targets) {
    peak_memory().into_iter().for_each(|peak| targets.at_most("peak memory of this process, GB", peak, 16.0));
}
