//! A plugin's declaration.

use std::fmt;

use abi_stable::StableAbi;
use abi_stable::std_types::{RArc, RBox, RString, RVec};

use crate::instance::{self, Built, FactoryAbi_TO, Instance};
use crate::{
    Arguments, BoundaryType, Element, Field, Functional, Marking, Parameter, Physics, Result, Setup,
    ValueKind, Weights,
};

/// A named thing that a case file can pick.
#[repr(C)]
#[derive(Clone, StableAbi)]
pub struct Plugin {
    kind: Kind,
    name: RString,
    summary: RString,
    parameters: RVec<Parameter>,
    fields: RVec<Field>,
    boundary_types: RVec<BoundaryType>,
    factory: RArc<FactoryAbi_TO<'static, RBox<()>>>,
}

const AXISYMMETRIC: &str = "(axisymmetric)";

/// Builds a plugin's product from its table in the case file.
type Build<T> = fn(&Arguments, &Setup) -> Result<T>;

impl Plugin {
    /// Declares an element family, for `[element]`.
    pub fn element<T: Element>(
        name: &str,
        summary: &str,
        parameters: Vec<Parameter>,
        build: Build<T>,
    ) -> Self {
        Self::new(Kind::ELEMENT, name, summary, parameters, build, |it| Built::Element(Box::new(it)))
    }

    /// Declares a physics, for `[physics]`, with its fields and the types that `[boundary.NAME]` can take.
    pub fn physics<T: Physics>(
        name: &str,
        summary: &str,
        parameters: Vec<Parameter>,
        fields: Vec<Field>,
        boundary_types: Vec<BoundaryType>,
        build: Build<T>,
    ) -> Self {
        let plugin =
            Self::new(Kind::PHYSICS, name, summary, parameters, build, |it| Built::Physics(Box::new(it)));
        Self { fields: fields.into(), boundary_types: boundary_types.into(), ..plugin }
    }

    /// Declares a goal, for `[goal]` and `[[monitor]]`.
    pub fn goal(name: &str, summary: &str, parameters: Vec<Parameter>, build: Build<Functional>) -> Self {
        Self::new(Kind::GOAL, name, summary, parameters, build, |it| Built::Goal(Box::new(it)))
    }

    /// Declares weights, for `[weights]`.
    pub fn weights<T: Weights>(
        name: &str,
        summary: &str,
        parameters: Vec<Parameter>,
        build: Build<T>,
    ) -> Self {
        Self::new(Kind::WEIGHTS, name, summary, parameters, build, |it| Built::Weights(Box::new(it)))
    }

    /// Declares a marking strategy, for `[marking]`.
    pub fn marking<T: Marking>(
        name: &str,
        summary: &str,
        parameters: Vec<Parameter>,
        build: Build<T>,
    ) -> Self {
        Self::new(Kind::MARKING, name, summary, parameters, build, |it| Built::Marking(Box::new(it)))
    }

    fn new<T: 'static>(
        kind: Kind,
        name: &str,
        summary: &str,
        parameters: Vec<Parameter>,
        build: Build<T>,
        wrap: fn(T) -> Built,
    ) -> Self {
        Self {
            kind,
            name: name.into(),
            summary: summary.into(),
            parameters: parameters.into(),
            fields: RVec::new(),
            boundary_types: RVec::new(),
            factory: RArc::new(instance::factory(move |arguments, setup| build(arguments, setup).map(wrap))),
        }
    }

    /// Declares that a physics or a goal is right in an axisymmetric problem, which refuses all others. The core weighs every
    /// integral by 2πr. The hoop terms are the plugin's, which learns of the axis from [`Setup::radial_axis`].
    pub fn axisymmetric(mut self) -> Self {
        // The layout is frozen, so the declaration follows the parameters.
        if !self.is_axisymmetric() {
            self.parameters.push(Parameter::new(AXISYMMETRIC, ValueKind::FLAG, "").optional());
        }
        self
    }

    #[doc(hidden)]
    pub fn is_axisymmetric(&self) -> bool {
        self.parameters.last().is_some_and(|last| last.name() == AXISYMMETRIC)
    }

    /// Its kind.
    pub fn kind(&self) -> Kind {
        self.kind
    }

    /// The name by which a case file picks it.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// A sentence for the manual.
    pub fn summary(&self) -> &str {
        &self.summary
    }

    /// Its declared parameters.
    pub fn parameters(&self) -> &[Parameter] {
        &self.parameters[..self.parameters.len() - usize::from(self.is_axisymmetric())]
    }

    /// A physics' fields.
    pub fn fields(&self) -> &[Field] {
        &self.fields
    }

    /// A physics' boundary types.
    pub fn boundary_types(&self) -> &[BoundaryType] {
        &self.boundary_types
    }

    /// Builds the plugin's product behind the ABI, as the host does.
    pub fn create(&self, arguments: &Arguments, setup: &Setup) -> Result<Instance> {
        self.factory.create(arguments, setup).into()
    }
}

/// Which table of the case file a plugin serves.
#[repr(transparent)]
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, StableAbi)]
pub struct Kind(u32);

impl Kind {
    /// `[element]`
    pub const ELEMENT: Self = Self(0);
    /// `[physics]`
    pub const PHYSICS: Self = Self(1);
    /// `[goal]` and `[[monitor]]`
    pub const GOAL: Self = Self(2);
    /// `[weights]`
    pub const WEIGHTS: Self = Self(3);
    /// `[marking]`
    pub const MARKING: Self = Self(4);
}

impl fmt::Display for Kind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let names = ["element", "physics", "goal", "weights", "marking"];
        f.pad(names.get(self.0 as usize).unwrap_or(&"unknown"))
    }
}
