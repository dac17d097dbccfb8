//! Expressions in a solution along boundaries, where they also see the normal and the numerical flux.

use slabflow_fem::operator::{Equations, Geometry, NumericalFlux, Points, Sampler};
use slabflow_fem::space::{Rule, TimeScheme};
use slabflow_fem::{Error, Model, Result};
use slabflow_kernels::simd::{Real, flat};
use slabflow_plugin_api::{Channel, Formula};

use crate::State;

pub struct WallFace {
    /// In 2D, its two ends. The points run from the first to the second, with the fluid on their left.
    pub ends: [[f64; 3]; 2],
    pub points: Vec<WallPoint>,
}

pub struct WallPoint {
    pub position: [f64; 3],
    /// For each formula; not a number where that has no value.
    pub values: Vec<f64>,
}

impl State {
    /// Evaluates formulas with one output each at the Gauss points of all faces in some boundaries.
    pub fn on_boundaries(
        &self,
        model: &Model,
        boundaries: &[usize],
        formulas: &[Formula],
    ) -> Result<Vec<WallFace>> {
        let (space, mesh, dim) = (&self.space, &self.space.mesh, self.space.dim());
        let model = model.at_degree(space.degree());
        let equations = Equations::new(&model, 1.0)?;
        let is_wanted = |&(cell, face): &(u32, usize)| {
            let cell = mesh.cells()[cell as usize];
            mesh.boundary(cell, face)
                .or_else(|| mesh.seam(cell, face))
                .is_some_and(|own| boundaries.contains(&own))
        };
        let faces = (0..mesh.cells().len() as u32)
            .flat_map(|cell| (0..mesh.shape().face_count()).map(move |face| (cell, face)));
        let rule = Rule::gauss(space.degree() + 1);
        let geometry =
            Geometry::<f64>::part(mesh, rule.clone(), &[], &rule, &Vec::from_iter(faces.filter(is_wanted)));

        let (scheme, outputs) = (TimeScheme::instant(self.time, 0.0), 2 * dim + formulas.len());
        let mut faces = Vec::new();
        for set in &geometry.sets {
            let Some((boundary, face)) = set.boundary.zip(set.face) else { continue };
            let fill = |at: &Points, rows: &mut [f64]| {
                let (geometry, values) = rows.split_at_mut(2 * dim * at.count);
                geometry
                    .copy_from_slice(&[at.channel(Channel::Position), at.channel(Channel::Normal)].concat());
                let inputs =
                    NumericalFlux::after_state(equations.flux(boundary), space.components.len(), at)?;
                for (row, formula) in values.chunks_mut(at.count).zip(formulas) {
                    match at.with_state(&inputs).batch(|batch| batch.formula(formula)) {
                        Ok(values) => row.copy_from_slice(&values),
                        Err(_) => row.fill(f64::NAN),
                    }
                }
                Ok(())
            };
            let sampler =
                Sampler::new(space, set, &scheme, Some(self.values())).with_data(equations.data(set));
            let rows = sampler
                .rows(outputs, &fill)
                .map_err(|error| Error::from_plugin(&model.physics.name, error))?;
            for (block, rows) in set.blocks.iter().zip(&rows) {
                for (lane, &cell) in block.cells().iter().enumerate() {
                    let end = |end: f64| {
                        let xi = mesh.shape().on_face(face, [end; 2]);
                        mesh.map_points(mesh.cells()[cell as usize], [xi])[0].position
                    };
                    let at = |point: usize, output: usize| {
                        flat::<f64>(rows)[(point * outputs + output) * f64::LANES + lane]
                    };
                    let point = |point: usize| WallPoint {
                        position: std::array::from_fn(|i| if i < dim { at(point, i) } else { 0.0 }),
                        values: (2 * dim..outputs).map(|output| at(point, output)).collect(),
                    };
                    let mut face = WallFace {
                        ends: [end(0.0), end(1.0)],
                        points: (0..set.points()).map(point).collect(),
                    };
                    let step = |i: usize| at(1, i) - at(0, i);
                    if dim == 2 && step(0) * at(0, dim + 1) > step(1) * at(0, dim) {
                        face.ends.reverse();
                        face.points.reverse();
                    }
                    faces.push(face);
                }
            }
        }
        Ok(faces)
    }
}
