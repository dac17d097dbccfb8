//! Steady flows in 3D, mostly on tetrahedra.

use std::path::Path;

use crate::meshes;
use crate::process::{Measured, run, run_with};
use crate::runs::{on_threads_and_ranks, shares};

/// Flow in a pipe at Re 500: the wall friction over its exact value.
const PIPE: &str = r#"
    physics.viscosity = 0.002
    boundary.inlet = { type = "velocity", value = ["2*(1 - 4*(y^2 + z^2))", 0, 0] }
    boundary.outlet.type = "do-nothing"
    boundary.wall = { type = "no-slip", cylinder = { center = [0, 0, 0], axis = [1, 0, 0], radius = 0.5 } }
    goal = { name = "mean-drag", boundary = "wall", scale = "1/(8*pi*0.002*5)", reference = 1 }
    output.frames = 0
"#;

/// Flow in `vessel.geo` at Re 100: the flow rate over its exact value.
const VESSEL: &str = r#"
    mesh.simplices = "whole"
    element.degree = 2
    physics.viscosity = 0.04
    boundary.inlet = { type = "pressure", value = 2.4 }
    boundary.outlet = { type = "pressure", value = 0 }
    boundary.wall = { type = "no-slip", cylinder = { center = [0, 0, 0], axis = [0, 0, 1], radius = 2 } }
    goal = { name = "flow-rate", boundary = "outlet", scale = "1/(4*pi)", reference = 1 }
    adapt = { tolerance = 1e-2, memory = "20GB" }
"#;

const HOST: &str = env!("CARGO_MANIFEST_DIR");

/// The shipped cases as they are.
pub fn cases() {
    for name in ["sphere", "bent-pipe", "dfg-3d-1z"] {
        let folder = Path::new(HOST).join("cases");
        let case = std::fs::read_to_string(folder.join(format!("{name}.toml"))).unwrap();
        let mesh = format!("{name}.msh");
        let case = case.replace(&format!("\"{mesh}\""), &format!("{:?}", folder.join(&mesh)));
        let measured = run(&case, "", 1, 1);
        describe(name, &measured);
        shares(&measured);
    }
}

pub fn pipe() {
    let case = on_mesh(PIPE, &meshes::file("pipe.msh"));
    let own = run(&case, "adapt.tolerance=1e-3", 1, 1);
    describe("this build", &own);
    let Ok(baseline) = std::env::var("SLABFLOW_BASELINE") else {
        return println!("SLABFLOW_BASELINE is not set");
    };
    let other = run_with(&baseline, &case, "adapt.tolerance=1e-3", 1, 1);
    describe("the baseline", &other);
    println!("{:.3} of its time and {:.3} of its memory", own.seconds / other.seconds, own.peak / other.peak);
}

/// Whole runs on about 5,000, 50,000 and 500,000 tetrahedra.
pub fn tetrahedra() {
    let count = std::env::var("SLABFLOW_SIZES").map_or(usize::MAX, |count| count.parse().unwrap());
    let mut first = None;
    for size in [0.73, 0.326, 0.15].into_iter().take(count) {
        let mesh = meshes::vessel(size);
        let (measured, cells) = (run(&on_mesh(VESSEL, &mesh), "", 1, 1), meshes::tetrahedra(&mesh));
        let last = measured.last();
        describe(&format!("{cells} tetrahedra"), &measured);
        let gigabytes = 1e-9 * measured.peak;
        println!("  at this rate, {:.0} fit in 20 GB", 20.0 / gigabytes * cells as f64);
        let unknowns = last.total_dofs as f64;
        let figures = [
            1e6 * measured.seconds / unknowns,
            measured.peak / unknowns,
            last.primal_iterations as f64,
            last.dual_iterations as f64,
        ];
        let first = *first.get_or_insert(figures);
        let names = ["µs for each unknown", "bytes for each", "primal iterations", "adjoint iterations"];
        for (index, name) in names.into_iter().enumerate() {
            println!("  {:.1} {name}: {:.2} times the first", figures[index], figures[index] / first[index]);
        }
    }
}

/// The same pipe on about 50,000 tetrahedra.
pub fn parallel() {
    on_threads_and_ranks(&on_mesh(VESSEL, &meshes::vessel(0.326)), "output.frames=0");
}

fn on_mesh(case: &str, mesh: &Path) -> String {
    format!("mesh.file = {mesh:?}\n{case}")
}

fn describe(name: &str, measured: &Measured) {
    let last = measured.last();
    println!(
        "{name}: {:.6} after {} loops, on {} unknowns, in {:.1} s and {:.2} GB",
        last.goals[0].value,
        measured.loops.len(),
        last.total_dofs,
        measured.seconds,
        1e-9 * measured.peak
    );
}
