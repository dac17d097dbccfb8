//! The two examples of the paper by Bruchhäuser, Margenberg and Bause.

use slabflow::LoopSummary;

use crate::run::{Run, estimate_error, iterations_per_step, steps_per_slab};
use crate::table::{Targets, count, table};

/// One of its vortex runs: the first mesh, and the last loop as published.
struct Vortex {
    degrees: [usize; 2],
    cells: usize,
    slabs: usize,
    loops: usize,
    dofs: u64,
    error: f64,
    /// The rest of its row in the summary.
    measures: &'static str,
}

#[rustfmt::skip]
const VORTICES: [Vortex; 4] = [
    Vortex { degrees: [0, 2], cells: 4, slabs: 5, loops: 13, dofs: 7_238_636, error: 9.8e-5, measures: "0.58–1.65 | 0.62 | 0.50 | 2.8–3.4 | 1.0–13.5 | 0.37 | 5612" },
    Vortex { degrees: [1, 2], cells: 8, slabs: 4, loops: 9, dofs: 1_180_326, error: 2.8e-6, measures: "0.00–1.29 | 1.13 | 0.99 | 3.0–3.5 | 8.4–17.7 | 0.28 | 3808" },
    Vortex { degrees: [2, 3], cells: 8, slabs: 2, loops: 9, dofs: 6_574_092, error: 9.1e-7, measures: "0.27–6.81 | 1.11 | 1.12 | 3.0–3.3 | 11.5–21.6 | 0.31 | 86099" },
    Vortex { degrees: [3, 4], cells: 8, slabs: 2, loops: 8, dofs: 2_768_280, error: 4.4e-9, measures: "0.13–1.56 | 1.08 | 0.98 | 3.0–3.3 | 14.2–24.2 | 0.31 | 121375" },
];

impl Vortex {
    fn name(&self) -> String {
        format!("dG({})-Q{}", self.degrees[0], self.degrees[1])
    }

    fn run(&self, settings: &str) -> Run {
        let Self { degrees: [r, k], cells, slabs, error, .. } = self;
        let first =
            format!("time.degree={r}; element.degree={k}; mesh.cells=[{cells}, {cells}]; time.slabs={slabs}");
        Run::shown("vortex", &format!("{first}; adapt.tolerance={error:e}{settings}"))
    }
}

/// With the default weights and marking, and the paper's final errors as tolerances.
pub fn vortex(targets: &mut Targets) {
    let runs = VORTICES.each_ref().map(|vortex| vortex.run(""));
    summarize(&runs);
    for (vortex, run) in VORTICES.iter().zip(&runs) {
        let (name, loops) = (vortex.name(), &run.summary.loops);
        run.truly_meets(&name, targets);
        targets.at_most(&format!("{name}: unknowns"), run.last().total_dofs as f64, (vortex.dofs / 2) as f64);
        targets.at_most(&format!("{name}: loops"), loops.len() as f64, 6.0);
        let worst = loops.iter().map(|pass| estimate_error(&pass.goals[0], 0.0)).fold(0.0, f64::max);
        targets.at_most(&format!("{name}: worst error of the estimate"), worst, 0.1);
    }
    let convective = Run::shown("vortex-convective", "");
    convective.truly_meets("ν = 1e-3", targets);
}

/// With the paper's weights, marking and solver, up to its errors or loops, or 1.2M unknowns. It does not state its
/// fractions; the one in time follows from its numbers of slabs.
pub fn vortex_by_its_method(_: &mut Targets) {
    summarize(&VORTICES.each_ref().map(|vortex| {
        vortex.run(&format!(
            "; weights.name=patch; marking={{name='slab-fraction', time_fraction=0.3}}; time.boundary_data=project; \
             solver={{projection='stokes', coarse_cells=16}}; adapt.time_resolution=0; adapt.max_loops={}; adapt.max_dofs={}",
            vortex.loops, vortex.dofs.min(1_200_000) ))
    }));
}

fn summarize(runs: &[Run; 4]) {
    let rows = VORTICES.iter().zip(runs).flat_map(|(vortex, run)| {
        let range = |digits: usize, measure: fn(&LoopSummary) -> f64| {
            let values = || run.summary.loops.iter().map(measure);
            format!(
                "{:.digits$}–{:.digits$}",
                values().fold(f64::NAN, f64::min),
                values().fold(f64::NAN, f64::max)
            )
        };
        let (last, rates) = (run.last(), &run.summary.mean_rates[0]);
        let ours = format!(
            "{} | {} | {} | {:.1e} | {} | {:.2} | {:.2} | {} | {} | {:.2} | {:.1}",
            vortex.name(),
            run.summary.loops.len(),
            count(last.total_dofs),
            run.error(),
            range(2, |pass| pass.goals[0].effectivity.unwrap().abs()),
            rates.dofs.unwrap_or(f64::NAN),
            rates.work.unwrap_or(f64::NAN),
            range(1, steps_per_slab),
            range(1, iterations_per_step),
            last.work_dual as f64 / work(last),
            run.seconds
        );
        [
            ours,
            format!(
                "published | {} | {} | {:.1e} | {}",
                vortex.loops,
                count(vortex.dofs),
                vortex.error,
                vortex.measures
            ),
        ]
    });
    table(
        "run | loops | unknowns | error | effectivity | rate in unknowns | rate in work | Newton | FGMRES | W_d / W_tot | seconds",
        rows,
    );
}

fn work(pass: &LoopSummary) -> f64 {
    (pass.work_primal + pass.work_dual) as f64
}

/// DFG 2D-3 with the paper's degrees, slabs, weights and marking.
const CYLINDER: &str = "time.degree=1; time.slabs=160; element.degree=2; mesh.refine=1; weights.name=patch; \
    marking={name='slab-fraction', time_fraction=0.1}; solver={projection='stokes', linear_tolerance=1e-4, \
    newton_tolerance=1e-6, adjoint_tolerance=1e-4, coarse_cells=200}";

pub fn cylinder_by_its_method(_: &mut Targets) {
    costs([("multigrid", Run::shown("dfg-2d-3", &format!("{CYLINDER}; adapt={{max_loops=3}}")))]);
}

/// Multigrid against ILU on the first mesh of that run.
pub fn ilu(_: &mut Targets) {
    let method = format!("{CYLINDER}; adapt={{max_loops=1}}; solver.max_linear_iterations=2000");
    costs(
        ["multigrid", "ilu"]
            .map(|name| (name, Run::shown("dfg-2d-3", &format!("{method}; solver.preconditioner={name}")))),
    );
}

fn costs<const N: usize>(runs: [(&str, Run); N]) {
    let rows = runs.into_iter().flat_map(|(name, run)| {
        let row = |((pass, seconds), number): ((&LoopSummary, f64), usize)| {
            let (steps, iterations) = (steps_per_slab(pass), iterations_per_step(pass));
            let (dofs, work) = (count(pass.total_dofs), work(pass));
            format!("{name} | {number} | {dofs} | {steps:.1} | {iterations:.1} | {work:.1e} | {seconds:.2}")
        };
        run.summary.loops.iter().zip(run.elapsed()).zip(1..).map(row).collect::<Vec<_>>()
    });
    table("preconditioner | loop | unknowns | Newton | FGMRES | W_tot | seconds so far", rows);
}
