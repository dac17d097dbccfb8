//! Physics plugins: fields, fluxes and boundary conditions.

use abi_stable::StableAbi;
use abi_stable::std_types::{ROption, RString, RVec};

use crate::{Arguments, Form, Formula, Parameter, Result};

/// The equations (m ∂t u, ψ) + (f0, ψ) + (f1, ∇ψ) + boundary terms = (source, ψ).
///
/// Where Newton's method fails on a steady problem, the core asks for easier ones: `continuation`
/// lies in (0, 1], and 1 is the problem itself. Navier–Stokes divides the viscosity by it.
pub trait Physics: Send + Sync + 'static {
    /// The fluxes (f0, f1) in the cells: one output per slot.
    fn cell(&self, continuation: f64) -> Result<Form>;

    /// The right-hand sides. With an `[exact]` solution the core derives them instead.
    fn sources(&self) -> Result<Vec<Source>> {
        Ok(Vec::new())
    }

    /// The condition of one of the plugin's declared [`BoundaryType`]s.
    fn boundary(&self, kind: &str, arguments: &Arguments, continuation: f64) -> Result<Boundary>;

    /// A term of that condition which depends on an integral over its boundary, if it has one.
    fn feedback(&self, _kind: &str, _arguments: &Arguments) -> Result<Option<Feedback>> {
        Ok(None)
    }
}

/// The term `factor` · ℓ(u) ℓ(φ) at each time, for a linear functional ℓ on all faces that one `[boundary.NAME]` table stands for.
/// With the flow rate as ℓ it is a resistance.
#[repr(C)]
#[derive(Clone, StableAbi)]
pub struct Feedback {
    /// ℓ(φ) is the integral of these weights times φ's slots. They depend on the place and the normal alone.
    pub weights: Form,
    /// It should not be negative.
    pub factor: f64,
}

/// An unknown function. The components of all fields are numbered in one sequence.
#[repr(C)]
#[derive(Clone, Debug, PartialEq, StableAbi)]
pub struct Field {
    name: RString,
    symbol: RString,
    vector: bool,
    mass: f64,
    constraint: bool,
}

impl Field {
    /// A field with one component per axis. In an integrand they are called `<symbol>x`, `<symbol>y`, ...
    pub fn vector(name: &str, symbol: &str) -> Self {
        Self { vector: true, ..Self::scalar(name, symbol) }
    }

    /// A field with one component.
    pub fn scalar(name: &str, symbol: &str) -> Self {
        Self { name: name.into(), symbol: symbol.into(), vector: false, mass: 1.0, constraint: false }
    }

    /// The scalar Lagrange multiplier, which has no time derivative. Unless a boundary is
    /// [open](Boundary::open), the constants are its null space and its mean is set to zero.
    pub fn constraint(name: &str, symbol: &str) -> Self {
        Self { mass: 0.0, constraint: true, ..Self::scalar(name, symbol) }
    }

    /// Sets the coefficient m of the time derivative, which is 1 otherwise.
    pub fn with_mass(self, mass: f64) -> Self {
        Self { mass, ..self }
    }

    /// The key in `[initial]`, `[exact]` and the output.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The name in an integrand.
    pub fn symbol(&self) -> &str {
        &self.symbol
    }

    /// The number of components.
    pub fn components(&self, dim: usize) -> usize {
        if self.vector { dim } else { 1 }
    }

    /// The coefficient of the time derivative.
    pub fn mass(&self) -> f64 {
        self.mass
    }

    /// Whether this is the Lagrange multiplier.
    pub fn is_constraint(&self) -> bool {
        self.constraint
    }
}

/// A right-hand side for consecutive components, one per output of the formula.
#[repr(C)]
#[derive(Clone, Debug, StableAbi)]
pub struct Source {
    /// The first component.
    pub component: usize,
    /// A function of position and time.
    pub formula: Formula,
}

/// A value of `type` in a `[boundary.NAME]` table, with the parameters that go with it.
#[repr(C)]
#[derive(Clone, Debug, StableAbi)]
pub struct BoundaryType {
    name: RString,
    summary: RString,
    parameters: RVec<Parameter>,
}

impl BoundaryType {
    /// Declares a type.
    pub fn new(name: &str, summary: &str, parameters: Vec<Parameter>) -> Self {
        Self { name: name.into(), summary: summary.into(), parameters: parameters.into() }
    }

    /// The value of `type`.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// A sentence for the manual.
    pub fn summary(&self) -> &str {
        &self.summary
    }

    /// The other keys of the table.
    pub fn parameters(&self) -> &[Parameter] {
        &self.parameters
    }
}

/// The condition on one boundary.
#[repr(C)]
#[derive(Clone, StableAbi)]
pub struct Boundary {
    form: ROption<Form>,
    flux: ROption<Form>,
    data: ROption<Formula>,
    open: bool,
}

impl Boundary {
    /// A condition with these face terms, one output per slot. `None` is the natural condition.
    pub fn new(form: Option<Form>) -> Self {
        Self { form: form.into(), flux: None.into(), data: None.into(), open: false }
    }

    /// Sets the numerical flux out of the domain, one output per component: for momentum, the force
    /// on the wall. Goals see it. Without it the face terms' f0 is taken, which is adjoint-consistent.
    pub fn with_flux(self, flux: Form) -> Self {
        Self { flux: Some(flux).into(), ..self }
    }

    /// Sets the data g(x, t). The core discretises them in time and hands them to both forms.
    pub fn with_data(self, data: Formula) -> Self {
        Self { data: Some(data).into(), ..self }
    }

    /// Marks a boundary that fixes the level of the constraint field, as an outlet does.
    pub fn open(self) -> Self {
        Self { open: true, ..self }
    }

    /// The face terms.
    pub fn form(&self) -> Option<&Form> {
        self.form.as_ref().into()
    }

    /// The numerical flux, if it is not the face terms' f0.
    pub fn flux(&self) -> Option<&Form> {
        self.flux.as_ref().into()
    }

    /// The data.
    pub fn data(&self) -> Option<&Formula> {
        self.data.as_ref().into()
    }

    /// Whether the boundary fixes the level of the constraint field.
    pub fn is_open(&self) -> bool {
        self.open
    }
}
