//! What the numerical tests share: flows, and ways to solve them on meshes of their own choosing.

pub mod batch;
pub mod flows;
mod grid;
pub mod machine;
mod meshes;
pub mod random;

use std::path::{Path, PathBuf};

use slabflow::{Case, Options};
use slabflow_core::{GoalReport, LoopReport, Outcome, Problem};

pub use grid::{Grid, WHOLE};
pub use meshes::Meshes;

/// Overrides as `--set` takes them, with semicolons between them.
pub fn options(settings: &str) -> Options {
    let mut options = Options::default();
    options.set.extend(settings.split(';').map(str::trim).filter(|set| !set.is_empty()).map(str::to_owned));
    options
}

/// The problem of a case's text with these [`options`].
#[track_caller]
pub fn problem(case: &str, settings: &str) -> Problem {
    Case::parse(case, &options(settings))
        .unwrap_or_else(|error| panic!("{settings}: {error}"))
        .problem()
        .clone()
}

/// The same on the [triangulated](Grid::triangulated) mesh of its generator.
#[track_caller]
pub fn on_simplices(case: &str, settings: &str) -> Problem {
    triangulated(|more| problem(case, &format!("{settings}; {more}")), 1, WHOLE)
}

/// The same for any seed, and with settings that say what becomes of the simplices. `load` adds settings to a case.
pub fn triangulated(load: impl Fn(&str) -> Problem, seed: u64, treatment: &str) -> Problem {
    let cubes = load("");
    let axis = cubes
        .model
        .mesh
        .radial_axis()
        .map_or("", |radial| ["mesh.axisymmetric=y", "mesh.axisymmetric=x"][radial]);
    Grid::of(&cubes)
        .triangulated(seed)
        .with_file(|path| load(&format!("mesh={{file={path:?}}}; {axis}; {treatment}")))
}

/// The folder of the shipped cases.
pub fn cases() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../cases")
}

/// A shipped case with these [`options`].
#[track_caller]
pub fn shipped(name: &str, settings: &str) -> Case {
    Case::load(cases().join(name).with_extension("toml"), &options(settings))
        .unwrap_or_else(|error| panic!("{name} with {settings}: {error}"))
}

/// The whole adaptive loop.
#[track_caller]
pub fn run(problem: &Problem) -> (Outcome, Vec<LoopReport>) {
    let mut loops = Vec::new();
    (slabflow_core::run(problem, &mut loops).unwrap(), loops)
}

/// The unknowns of all slabs.
pub fn total_dofs(report: &LoopReport) -> u64 {
    report.slabs.iter().map(|slab| slab.dofs).sum()
}

/// The FGMRES iterations per Newton step.
pub fn iterations_per_step(report: &LoopReport) -> f64 {
    let steps: u64 = report.slabs.iter().map(|slab| slab.newton_iterations).sum();
    report.slabs.iter().map(|slab| slab.primal_iterations).sum::<u64>() as f64 / steps as f64
}

/// By what share of its parts' magnitudes an estimate differs from the true error. Without cancellation, that
/// is the distance of the effectivity from one.
pub fn estimate_error(goal: &GoalReport, error: f64) -> f64 {
    (goal.eta() - error).abs() / (goal.eta_time.abs() + goal.eta_space.abs() + goal.eta_rest.abs())
}

/// Asserts that `found` is within the share `tolerance` of `expected`.
#[track_caller]
pub fn assert_close(found: f64, expected: f64, tolerance: f64, what: &str) {
    let distance = (found - expected).abs() / expected.abs();
    println!("{what}: {found:e} is {distance:.1e} from {expected:e}");
    assert!(distance <= tolerance, "{what}: {found:e} is not within {tolerance:e} of {expected:e}");
}
