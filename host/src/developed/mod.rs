//! Developed flow through a flat inlet: the velocity −Q(t) w n, where −Δw is constant on the inlet, w vanishes at walls, and ∫w = 1.

mod line;
mod plane;
mod profile;

use std::sync::Arc;

use slabflow_core::mesh::{CoarseMesh, Section};
use slabflow_plugin_api::{Derivative, Error, Expression, Formula};

use crate::plugins::Registry;
use profile::Profile;

pub(crate) struct Inlet {
    shape: Arc<Shape>,
    /// If the profile is less exact than it should be.
    pub warning: Option<String>,
}

struct Shape {
    profile: Box<dyn Profile>,
    dim: usize,
    origin: [f64; 3],
    tangents: [[f64; 3]; 2],
    normal: [f64; 3],
}

/// `is_wall` has an entry for each boundary of the mesh.
pub(crate) fn inlet(
    mesh: &CoarseMesh,
    boundaries: &[usize],
    is_wall: &[bool],
    registry: &Registry,
) -> Result<Inlet, String> {
    let section = Section::new(mesh, boundaries)
        .ok_or("an inlet by flow rate must be flat, and face one way. Give each inlet a table of its own, or a `value`")?;
    let (profile, warning): (Box<dyn Profile>, _) = match mesh.dim() {
        2 => (Box::new(line::Pieces::new(&section, is_wall, mesh.radial_axis())?), None),
        _ => plane::solve(&section, is_wall, registry)?,
    };
    let Section { origin, tangents, normal, .. } = section;
    Ok(Inlet { shape: Arc::new(Shape { profile, dim: mesh.dim(), origin, tangents, normal }), warning })
}

impl Inlet {
    /// The first output of `rate` is Q.
    pub fn velocity(self, rate: Formula) -> Formula {
        let outputs = (0..self.shape.dim).map(|axis| Output { axis, along: None, rate: 0 }).collect();
        Formula::new(Velocity { shape: self.shape, rates: rate, outputs })
    }
}

struct Velocity {
    shape: Arc<Shape>,
    rates: Formula,
    outputs: Vec<Output>,
}

/// A component of the velocity, or of its derivative along an axis, for one output of the rates.
#[derive(Clone, Copy)]
struct Output {
    axis: usize,
    along: Option<usize>,
    rate: usize,
}

impl Expression for Velocity {
    fn outputs(&self) -> usize {
        self.outputs.len()
    }

    fn uses(&self, variable: usize) -> bool {
        variable < self.shape.dim || self.rates.uses(variable)
    }

    fn origin(&self) -> String {
        self.rates.origin()
    }

    fn derive(&self, derivatives: &[Derivative]) -> Result<Formula, Error> {
        let (mut outputs, mut rates) = (Vec::new(), Vec::new());
        for derivative in derivatives {
            let missing = || Error::new(format!("`{}` has no output {}", self.origin(), derivative.output()));
            let own = *self.outputs.get(derivative.output()).ok_or_else(missing)?;
            let (mut in_space, others): (Vec<usize>, Vec<usize>) =
                derivative.variables().iter().partition(|&&variable| variable < Formula::TIME);
            in_space.extend(own.along);
            if in_space.len() > 1 {
                return Err(Error::new(format!(
                    "the profile of `{}` has only first derivatives",
                    self.origin()
                )));
            }
            outputs.push(Output { along: in_space.pop(), rate: rates.len(), ..own });
            rates.push(Derivative::new(own.rate, &others));
        }
        Ok(Formula::new(Self { shape: self.shape.clone(), rates: self.rates.derive(&rates)?, outputs }))
    }

    fn evaluate(&self, variables: &[&[f64]], out: &mut [f64]) -> Result<(), Error> {
        let Shape { profile, origin, tangents, normal, .. } = &*self.shape;
        let points = out.len() / self.outputs.len().max(1);
        let mut rates = vec![0.0; self.rates.outputs() * points];
        self.rates.evaluate(variables, &mut rates)?;
        for point in 0..points {
            let coordinate = |axis: usize| {
                variables.get(axis).and_then(|values| values.get(point).or(values.first())).copied()
            };
            let offset: [f64; 3] = std::array::from_fn(|axis| coordinate(axis).unwrap_or(0.0) - origin[axis]);
            let [value, first, second] =
                profile.at(tangents.map(|tangent| (0..3).map(|i| tangent[i] * offset[i]).sum()));
            for (row, &Output { axis, along, rate }) in self.outputs.iter().enumerate() {
                let factor =
                    along.map_or(value, |along| first * tangents[0][along] + second * tangents[1][along]);
                out[row * points + point] = -normal[axis] * factor * rates[rate * points + point];
            }
        }
        Ok(())
    }
}
