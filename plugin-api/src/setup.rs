//! What a plugin knows of the problem when it is built.

use std::ops::Range;

use abi_stable::StableAbi;
use abi_stable::std_types::RVec;

use crate::{Arguments, Derivative, Error, Field, Formula, Result, SlotLayout, Value};

/// The problem around a plugin.
#[repr(C)]
#[derive(Clone, Debug, StableAbi)]
pub struct Setup {
    dim: usize,
    fields: RVec<Field>,
    /// Keyed, so that later versions can add facts without a change of layout.
    facts: Arguments,
}

impl Setup {
    /// A steady problem with these fields.
    pub fn new(dim: usize, fields: &[Field]) -> Self {
        Self { dim, fields: fields.into(), facts: Arguments::default() }
    }

    /// Sets the degree of the element.
    pub fn with_degree(self, degree: usize) -> Self {
        Self { facts: self.facts.with("degree", degree as f64), ..self }
    }

    /// Sets the final time.
    pub fn with_end(self, end: f64) -> Self {
        Self { facts: self.facts.with("end", end), ..self }
    }

    /// Sets the exact solution, with one output per component.
    pub fn with_exact(self, exact: Formula) -> Self {
        Self { facts: self.facts.with("exact", exact), ..self }
    }

    /// Turns a 2D domain about an axis, 0 for x or 1 for y.
    pub fn with_axis(self, axis: usize) -> Self {
        Self { facts: self.facts.with("axis", axis as f64), ..self }
    }

    /// In an [axisymmetric](crate::Plugin::axisymmetric) problem, the coordinate that is the distance from the axis.
    pub fn radial_axis(&self) -> Option<usize> {
        self.facts.index("axis").ok().map(|axis| 1 - axis)
    }

    /// The dimension of space, 2 or 3.
    pub fn dim(&self) -> usize {
        self.dim
    }

    /// The degree of the element; 0 while the element itself is built.
    pub fn degree(&self) -> usize {
        self.facts.index("degree").unwrap_or(0)
    }

    /// The final time, or `None` in a steady problem.
    pub fn end(&self) -> Option<f64> {
        self.facts.real("end").ok()
    }

    /// The physics' fields.
    pub fn fields(&self) -> &[Field] {
        &self.fields
    }

    /// The number of components of all fields.
    pub fn components(&self) -> usize {
        self.fields.iter().map(|field| field.components(self.dim)).sum()
    }

    /// The components of the named field.
    pub fn components_of(&self, name: &str) -> Result<Range<usize>> {
        let index = self.fields.iter().position(|field| field.name() == name);
        let index = index.ok_or_else(|| Error::new(format!("the physics has no field `{name}`")))?;
        let first = self.fields[..index].iter().map(|field| field.components(self.dim)).sum();
        Ok(first..first + self.fields[index].components(self.dim))
    }

    /// The number of slots: each component has one for its value and then one per axis for its gradient.
    pub fn slots(&self) -> usize {
        SlotLayout::new(self.dim).count(self.components())
    }

    /// The slot of a component's value (`None`) or of its derivative along an axis.
    pub fn slot(&self, component: usize, axis: Option<usize>) -> usize {
        let slots = SlotLayout::new(self.dim);
        axis.map_or(slots.value(component), |axis| slots.gradient(component, axis))
    }

    /// These components of the `[exact]` solution, if the case has one.
    pub fn exact(&self, components: Range<usize>) -> Result<Option<Formula>> {
        let outputs: Vec<Derivative> = components.map(|component| Derivative::new(component, &[])).collect();
        self.facts.get("exact").and_then(Value::formula).map(|exact| exact.derive(&outputs)).transpose()
    }
}
