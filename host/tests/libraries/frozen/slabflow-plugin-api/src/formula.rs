//! Expressions from the case file, compiled by the host.

use std::fmt;

use abi_stable::std_types::{RArc, RBox, RResult, RSlice, RSliceMut, RString, RVec};
use abi_stable::{StableAbi, sabi_trait, sabi_trait::TD_Opaque};

use crate::error::guard;
use crate::{Error, Result};

/// A function with one or more outputs, evaluated on many points at once.
///
/// Variables 0 to 2 are x, y and z, variable [`TIME`](Self::TIME) is t, and in an integrand variable
/// [`STATE`](Self::STATE) + s is the solution's [slot](crate::Setup::slot) s.
#[repr(C)]
#[derive(Clone, StableAbi)]
pub struct Formula(RArc<FormulaAbi_TO<'static, RBox<()>>>);

impl Formula {
    /// The index of the variable t.
    pub const TIME: usize = 3;
    /// The index of the first variable that stands for the solution.
    pub const STATE: usize = 4;

    /// Wraps an implementation.
    pub fn new(expression: impl Expression) -> Self {
        Self(RArc::new(FormulaAbi_TO::from_value(Guarded(expression), TD_Opaque)))
    }

    /// The number of outputs.
    pub fn outputs(&self) -> usize {
        self.0.outputs()
    }

    /// Whether any output depends on the variable.
    pub fn uses(&self, variable: usize) -> bool {
        self.0.uses(variable)
    }

    /// The dotted case-file key that the formula came from.
    pub fn origin(&self) -> String {
        self.0.origin().into()
    }

    /// A formula whose outputs are the listed exact derivatives of this one's.
    pub fn derive(&self, derivatives: &[Derivative]) -> Result<Formula> {
        self.0.derive(derivatives.into()).into()
    }

    /// Fills `out`, output after output. A variable has one value per point, or one for all, or none
    /// if it is zero. A result that is not finite is an error that says where and when.
    pub fn evaluate(&self, variables: &[&[f64]], out: &mut [f64]) -> Result<()> {
        let slices: Vec<RSlice<f64>> = variables.iter().map(|&values| values.into()).collect();
        self.0.evaluate(slices.as_slice().into(), (&mut *out).into()).into_result()?;
        let Some(bad) = out.iter().position(|value| !value.is_finite()) else { return Ok(()) };
        let point = bad % (out.len() / self.outputs());
        let at = |variable: usize| {
            let values = variables.get(variable).copied().unwrap_or_default();
            values.get(point).or(values.first()).copied().unwrap_or(0.0)
        };
        let origin = self.origin();
        let place = format!("x = {:.6}, y = {:.6}, z = {:.6}, t = {:.6}", at(0), at(1), at(2), at(3));
        Err(Error::in_parameter(&origin, format!("`{origin}` or its derivative is {} at {place}", out[bad])))
    }
}

impl fmt::Debug for Formula {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Formula({})", self.origin())
    }
}

/// One output of a formula, differentiated by each listed variable in turn.
#[repr(C)]
#[derive(Clone, Debug, StableAbi)]
pub struct Derivative {
    output: usize,
    variables: RVec<usize>,
}

impl Derivative {
    /// With no variables this is the output itself.
    pub fn new(output: usize, variables: &[usize]) -> Self {
        Self { output, variables: variables.into() }
    }

    /// The output to differentiate.
    pub fn output(&self) -> usize {
        self.output
    }

    /// The variables to differentiate by.
    pub fn variables(&self) -> &[usize] {
        &self.variables
    }
}

/// What stands behind a [`Formula`], whose methods of the same names say what each must do.
pub trait Expression: Send + Sync + 'static {
    /// See [`Formula::outputs`].
    fn outputs(&self) -> usize;
    /// See [`Formula::uses`].
    fn uses(&self, variable: usize) -> bool;
    /// See [`Formula::origin`].
    fn origin(&self) -> String;
    /// See [`Formula::derive`].
    fn derive(&self, derivatives: &[Derivative]) -> Result<Formula>;
    /// See [`Formula::evaluate`].
    fn evaluate(&self, variables: &[&[f64]], out: &mut [f64]) -> Result<()>;
}

#[sabi_trait]
trait FormulaAbi: Send + Sync {
    fn outputs(&self) -> usize;
    fn uses(&self, variable: usize) -> bool;
    fn origin(&self) -> RString;
    fn derive(&self, derivatives: RSlice<'_, Derivative>) -> RResult<Formula, Error>;
    #[sabi(last_prefix_field)]
    fn evaluate(&self, variables: RSlice<'_, RSlice<'_, f64>>, out: RSliceMut<'_, f64>)
    -> RResult<(), Error>;
}

struct Guarded<T>(T);

impl<T: Expression> FormulaAbi for Guarded<T> {
    fn outputs(&self) -> usize {
        self.0.outputs()
    }

    fn uses(&self, variable: usize) -> bool {
        self.0.uses(variable)
    }

    fn origin(&self) -> RString {
        self.0.origin().into()
    }

    fn derive(&self, derivatives: RSlice<'_, Derivative>) -> RResult<Formula, Error> {
        guard(|| self.0.derive(&derivatives))
    }

    fn evaluate(
        &self,
        variables: RSlice<'_, RSlice<'_, f64>>,
        out: RSliceMut<'_, f64>,
    ) -> RResult<(), Error> {
        let variables: Vec<&[f64]> = variables.iter().map(RSlice::as_slice).collect();
        guard(|| self.0.evaluate(&variables, out.into()))
    }
}
