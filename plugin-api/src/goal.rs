//! Goal plugins: the quantity to compute.

use abi_stable::StableAbi;
use abi_stable::std_types::{ROption, RVec, Tuple2};

use crate::Form;

/// A goal J(u): the sum of its terms, each a [`Form`] with one output.
///
/// Terms in cells, on boundaries and at points are averaged over the window, or over all time. In a
/// steady problem every term is its plain value.
#[repr(C)]
#[derive(Clone, Default, StableAbi)]
pub struct Functional {
    cells: ROption<Form>,
    faces: RVec<Tuple2<usize, Form>>,
    points: RVec<PointTerm>,
    last: ROption<Form>,
    preliminary: ROption<Form>,
    reference: ROption<Form>,
    window: ROption<[f64; 2]>,
    norm: bool,
}

/// A form evaluated at one point, as the mean over the cells that touch it.
#[repr(C)]
#[derive(Clone, StableAbi)]
pub struct PointTerm {
    /// The point; unused coordinates are zero.
    pub position: [f64; 3],
    /// The value there.
    pub form: Form,
}

impl Functional {
    /// A goal with no terms yet.
    pub fn new() -> Self {
        Self::default()
    }

    /// Sets the integral over the domain.
    pub fn cells(self, form: Form) -> Self {
        Self { cells: Some(form).into(), ..self }
    }

    /// Adds an integral over a boundary, whose form also sees the physics' numerical flux.
    pub fn boundary(mut self, boundary: usize, form: Form) -> Self {
        self.faces.push(Tuple2(boundary, form));
        self
    }

    /// Adds a point value.
    pub fn point(mut self, position: [f64; 3], form: Form) -> Self {
        self.points.push(PointTerm { position, form });
        self
    }

    /// Sets the integral over the domain at the final time.
    pub fn at_end(self, form: Form) -> Self {
        Self { last: Some(form).into(), ..self }
    }

    /// Asks for the integrals of this form's outputs at the final time, which the final-time term and
    /// the reference then get in [`Channel::Integrals`](crate::Channel::Integrals) as constants.
    pub fn preliminary(self, form: Form) -> Self {
        Self { preliminary: Some(form).into(), ..self }
    }

    /// States the exact value as the integral of this form at the final time.
    pub fn reference(self, form: Form) -> Self {
        Self { reference: Some(form).into(), ..self }
    }

    /// Limits the time mean to this interval.
    pub fn window(self, window: Option<[f64; 2]>) -> Self {
        Self { window: window.into(), ..self }
    }

    /// Says that the goal's error is a norm of the solution's, so that it falls like h^(k+1), not h^2k.
    pub fn measures_norm(self) -> Self {
        Self { norm: true, ..self }
    }
}

/// What the core reads.
#[doc(hidden)]
impl Functional {
    /// Whether its value depends on integrals of the solution that its derivative takes for constants. Only a measure of the
    /// distance to a reference may.
    pub fn has_frozen_weight(&self) -> bool {
        let reads_solution = self.preliminary_term().is_some_and(|form| !form.couplings().is_empty());
        reads_solution && self.last.is_some() && self.reference.is_none() && !self.norm
    }

    pub fn cell_term(&self) -> Option<&Form> {
        self.cells.as_ref().into()
    }

    pub fn boundary_terms(&self) -> impl Iterator<Item = (usize, &Form)> {
        self.faces.iter().map(|Tuple2(boundary, form)| (*boundary, form))
    }

    pub fn point_terms(&self) -> &[PointTerm] {
        &self.points
    }

    pub fn end_term(&self) -> Option<&Form> {
        self.last.as_ref().into()
    }

    pub fn preliminary_term(&self) -> Option<&Form> {
        self.preliminary.as_ref().into()
    }

    pub fn reference_term(&self) -> Option<&Form> {
        self.reference.as_ref().into()
    }

    pub fn time_window(&self) -> Option<[f64; 2]> {
        self.window.into()
    }

    pub fn is_norm(&self) -> bool {
        self.norm
    }
}
