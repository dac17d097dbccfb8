//! FGMRES iterations with all levels of multigrid in use and four smoothing steps each way.

use slabflow_tests::{Meshes, iterations_per_step, shipped};

use crate::run::{self, Run};
use crate::table::{Targets, count, table};

/// Iterations per Newton step for a reduction by 1e-6, on uniform refinements. Only the primal solves are
/// counted, so the adjoint is the cheapest there is.
pub fn refinements(targets: &mut Targets) {
    let solver = "weights.name=patch; solver={coarse_cells=16, smoothing_steps=4, linear_tolerance=1e-6, \
                  newton_tolerance=1e-6, adjoint_tolerance=1e-2}";
    let vortex = |r: usize, k: usize| {
        format!("mesh.cells=[4, 4]; time={{end=0.25, slabs=1, degree={r}}}; element.degree={k}")
    };
    let cube = "time={end=0.1, slabs=1, degree=1}; element.degree=2".to_owned();
    let mut rows = Vec::new();
    for (what, name, settings, most) in [
        ("vortex, dG(0)-Q2", "vortex", vortex(0, 2), 5),
        ("vortex, dG(1)-Q2", "vortex", vortex(1, 2), 5),
        ("vortex, dG(2)-Q3", "vortex", vortex(2, 3), 5),
        ("DFG 2D-1 on triangles, Q2", "gmsh-cylinder", "element.degree=2".to_owned(), 3),
        ("Ethier–Steinman, dG(1)-Q2", "ethier-steinman", cube, 3),
    ] {
        let case = shipped(name, &format!("{settings}; {solver}"));
        let reports: Vec<_> =
            (1..=most).map(|halvings| Meshes::Uniform.solve(case.problem(), halvings)).collect();
        let counts: Vec<f64> = reports.iter().map(iterations_per_step).collect();
        let cells: Vec<String> = reports.iter().map(|report| count(report.slabs[0].cells as u64)).collect();
        let shown: Vec<String> = counts.iter().map(|count| format!("{count:.1}")).collect();
        rows.push(format!("{what} | {} | {}", cells.join("; "), shown.join("; ")));
        if name == "vortex" {
            targets.at_most(
                &format!("{what}: most iterations"),
                counts.iter().copied().fold(0.0, f64::max),
                15.0,
            );
        } else {
            targets.at_most(&format!("{what}: last over first"), counts[counts.len() - 1] / counts[0], 1.5);
        }
    }
    table("problem | cells | iterations", rows);
}

/// The same for a reduction by 1e-4, on the first two meshes of DFG 2D-3.
pub fn cylinder(targets: &mut Targets) {
    let run = Run::shown(
        "dfg-2d-3",
        "solver={coarse_cells=200, smoothing_steps=4, linear_tolerance=1e-4}; adapt={tolerance=1e-3, max_loops=2}",
    );
    let worst = run.summary.loops.iter().map(run::iterations_per_step).fold(0.0, f64::max);
    targets.at_most("mean iterations in the worst loop", worst, 13.0);
}
