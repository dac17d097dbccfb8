//! The degrees and the method in time, with their defaults.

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
