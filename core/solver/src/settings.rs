//! The settings of the solvers, with their defaults.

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
