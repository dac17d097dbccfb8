//! The settings of the method and the solvers, with their defaults.

use std::fmt;

/// The polynomial degrees on a slab.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Degrees {
    /// k of the element's pair.
    pub space: usize,
    /// r of dG(r); 0 in a steady problem.
    pub time: usize,
}

impl Degrees {
    pub fn time_nodes(self) -> usize {
        self.time + 1
    }
}

/// The first mesh in time and the dG method on it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct TimeSettings {
    pub end: f64,
    /// The equal slabs of the first loop. `None` starts from a few and halves them as the flow asks.
    pub slabs: Option<usize>,
    /// r of dG(r), at most [`Self::MAX_DEGREE`].
    pub degree: usize,
    pub quadrature: TimeQuadrature,
    pub boundary_data: BoundaryData,
}

impl TimeSettings {
    pub const MAX_DEGREE: usize = 4;

    /// The default method up to a final time.
    pub fn until(end: f64) -> Self {
        Self {
            end,
            slabs: None,
            degree: 3,
            quadrature: TimeQuadrature::Gauss,
            boundary_data: BoundaryData::Interpolate,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum TimeQuadrature {
    /// The Galerkin method, with enough points for a quadratic flux.
    Gauss,
    /// Collocation at the right Radau points: Radau IIA.
    Radau,
}

/// How time-dependent boundary data become polynomials on a slab.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum BoundaryData {
    /// Interpolated at the right Radau points.
    Interpolate,
    /// Integrated against the test functions.
    Project,
}

/// The budgets of the adaptive loop.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct AdaptSettings {
    pub max_loops: usize,
    /// A loop with more unknowns than this is not started.
    pub max_dofs: Option<u64>,
    /// Past this, primal solutions live in the store alone, and a loop that needs more is not started.
    pub memory: Option<Bytes>,
    /// Neighbouring slabs share their finest mesh while that adds at most this fraction of cells.
    pub mesh_sharing: f64,
    /// With a tolerance, the least number of time nodes per time scale of the flow; 0 for no bound.
    pub time_resolution: f64,
}

impl Default for AdaptSettings {
    fn default() -> Self {
        Self { max_loops: 10, max_dofs: None, memory: None, mesh_sharing: 0.2, time_resolution: 2.0 }
    }
}

/// The settings of Newton's method, FGMRES and multigrid.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct SolverSettings {
    pub preconditioner: Preconditioner,
    pub smoother: Smoother,
    pub coarse_solver: CoarseSolver,
    pub projection: Projection,
    /// Smoothing steps before and after each coarse correction. `None` suits them to the smoother and the system.
    pub smoothing_steps: Option<usize>,
    /// The smoother's damping factor.
    pub damping: f64,
    /// Coarsen to the lowest degree and at most this many cells. `None` takes the levels that are forecast
    /// to be fastest.
    pub coarse_cells: Option<usize>,
    /// ρ_max: a Newton step that reduces the residual by less rebuilds the preconditioner.
    pub reuse_threshold: f64,
    /// The scaled residual, relative to the solution, at which Newton's method stops. `None` ties it
    /// to the goals' tolerances.
    pub newton_tolerance: Option<f64>,
    pub max_newton_iterations: usize,
    /// The reduction asked of FGMRES in a Newton step. `None` adapts it to the step.
    pub linear_tolerance: Option<f64>,
    /// The residual, relative to the right-hand side, at which an adjoint solve stops. `None` suits it to the problem.
    pub adjoint_tolerance: Option<f64>,
    pub max_linear_iterations: usize,
}

impl Default for SolverSettings {
    fn default() -> Self {
        Self {
            preconditioner: Preconditioner::Multigrid,
            smoother: Smoother::Auto,
            coarse_solver: CoarseSolver::Auto,
            projection: Projection::Helmholtz,
            smoothing_steps: None,
            damping: 0.8,
            coarse_cells: None,
            reuse_threshold: 0.5,
            newton_tolerance: None,
            max_newton_iterations: 20,
            linear_tolerance: None,
            adjoint_tolerance: None,
            max_linear_iterations: 400,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Preconditioner {
    Multigrid,
    Ilu,
    Direct,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Smoother {
    /// The split smoother in 3D until it proves too weak, and else the dense one.
    Auto,
    /// One scalar inverse for all components of a field, with a Schur complement for the constraint.
    SplitVanka,
    /// A dense inverse for each patch. Overlapping corrections are averaged.
    Vanka,
    /// Each unknown takes the correction of one patch.
    RestrictedVanka,
}

/// What lies below the lowest degree on the coarsest mesh.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum CoarseSolver {
    /// Whichever is forecast to be faster, and fits.
    Auto,
    Elimination,
    /// Algebraic levels, from the mesh's vertices down.
    Aggregation,
}

/// What becomes of the incoming state where the mesh changes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Projection {
    Helmholtz,
    Stokes,
    None,
}

/// An amount of memory.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Bytes(pub u64);

/// Three digits, rounded up, so that a need can be copied into a budget.
impl fmt::Display for Bytes {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let digits = self.0.checked_ilog10().unwrap_or(0);
        let step = 10u64.pow(digits.saturating_sub(2));
        let value = self.0.div_ceil(step) as f64 / (1000u64.pow(digits / 3) / step) as f64;
        write!(f, "{value} {}", ["B", "kB", "MB", "GB", "TB", "PB", "EB"][digits as usize / 3])
    }
}
