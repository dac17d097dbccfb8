//! What quadrature leaves where data jump, have a kink or are singular.
//!
//! No Gauss rule measures another one's error there. The cells and faces that a discontinuity meets are therefore integrated twice
//! more, with composite Gauss and Lobatto rules. The first corrects the estimate. The two interlace, so they never agree on
//! a jump, and their difference bounds what the correction leaves.

use std::sync::Arc;

use slabflow_fem::data::{Datum, Extent, Support};
use slabflow_fem::mesh::{Cell, Mesh};
use slabflow_fem::operator::{Discretization, Equations, Geometry, Tested};
use slabflow_fem::space::{Interval, Rule, TimeScheme};
use slabflow_fem::{Model, Result};
use slabflow_kernels::vector;

use crate::goal::Goal;

/// The parts along each axis of the composite rules, on a line, a surface and a volume.
const PARTS: [usize; 3] = [32, 8, 3];
/// The parts of a slab, for a goal whose integrand may switch within it.
const PARTS_IN_TIME: usize = 8;
/// The Lobatto rule keeps this share of a part from its ends, so that a discontinuity on a mesh line lies outside.
const INSET: f64 = 1e-7;

fn lobatto() -> Rule {
    let inner = 0.5 / 5f64.sqrt();
    Rule {
        points: vec![INSET, 0.5 - inner, 0.5 + inner, 1.0 - INSET],
        weights: [1.0, 5.0, 5.0, 1.0].map(|weight| weight / 12.0).to_vec(),
    }
}

/// An integral over a slab by the composite Gauss rule, and the magnitudes of its parts' differences from the Lobatto rule.
pub fn across_switches(by_rule: impl Fn(Rule) -> Result<f64>) -> Result<(f64, f64)> {
    (0..PARTS_IN_TIME).try_fold((0.0, 0.0), |(sum, difference), part| {
        let [lower, upper] = [part, part + 1].map(|end| end as f64 / PARTS_IN_TIME as f64);
        let gauss = by_rule(Rule::gauss(3).within(lower, upper))?;
        Ok((sum + gauss, difference + (by_rule(lobatto().within(lower, upper))? - gauss).abs()))
    })
}

/// The boxes in which a datum is evaluated on a cell during an interval, each with its face unless it is the whole cell.
pub fn extents(
    datum: &Datum,
    goals: &[Goal],
    mesh: &Mesh,
    cell: Cell,
    interval: Interval,
) -> Vec<(Option<usize>, Extent)> {
    let is_used_on = |boundary: Option<usize>| match datum.support {
        Support::Cells => boundary.is_none(),
        Support::Initial => boundary.is_none() && interval.start == 0.0,
        Support::Boundary(own) => boundary == Some(own),
        Support::Goal(goal) => goals[goal].has_term_on(boundary),
    };
    let end = if datum.support == Support::Initial { 0.0 } else { interval.end };
    let faces = (0..mesh.shape().face_count())
        .filter(|&face| mesh.boundary(cell, face).is_some_and(|on| is_used_on(Some(on))));
    let extent = |face: Option<usize>| {
        let [x, y, z] = mesh.bounds(cell, face);
        (face, [x, y, z, [interval.start, end]])
    };
    is_used_on(None).then_some(None).into_iter().chain(faces.map(Some)).map(extent).collect()
}

/// The part of a mesh that discontinuities meet.
pub struct Discontinuities {
    /// For each cell of all ranks, whether a discontinuity meets it or one of its faces.
    pub cells: Vec<bool>,
    primal: Discretization,
    wide: Discretization,
    gauss: Discretization,
    lobatto: Discretization,
}

/// For each cell of all ranks, by how much other rules change the goal's estimate from that with the primal one.
pub struct QuadratureErrors {
    pub by_wide_rule: Vec<f64>,
    pub correction: Vec<f64>,
    /// The Lobatto rule less the Gauss rule.
    pub difference: Vec<f64>,
}

/// The terms with data on one slab, in the wide space.
pub struct DataTerms<'a> {
    pub model: &'a Model,
    pub equations: &'a Equations,
    pub scheme: &'a TimeScheme,
    pub state: &'a [f64],
}

impl Discontinuities {
    /// `None` if there are none during the interval.
    pub fn new(
        model: &Model,
        goals: &[Goal],
        wide: &Discretization,
        degree: usize,
        interval: Interval,
    ) -> Option<Self> {
        let mesh = &wide.space.mesh;
        let mut is_met = vec![false; mesh.cells().len()];
        let (mut cells, mut faces) = (Vec::new(), Vec::new());
        for datum in model.data.iter().filter(|datum| datum.analysis.has_discontinuities()) {
            for (index, &cell) in mesh.cells().iter().enumerate() {
                for (face, extent) in extents(datum, goals, mesh, cell, interval) {
                    if !datum.analysis.has_discontinuity(&extent) {
                        continue;
                    }
                    is_met[index] = true;
                    if mesh.own().contains(&index) {
                        let own = (index - mesh.own().start) as u32;
                        match face {
                            Some(face) => faces.push((own, face)),
                            None => cells.push(own),
                        }
                    }
                }
            }
        }
        if !is_met.contains(&true) {
            return None;
        }
        cells.sort_unstable();
        cells.dedup();
        faces.sort_unstable();
        faces.dedup();

        let part = |in_cells: Rule, on_faces: Rule| Discretization {
            space: wide.space.clone(),
            geometry: Arc::new(Geometry::part(mesh, in_cells, &cells, &on_faces, &faces)),
        };
        let composite =
            |rule: Rule| part(rule.composite(PARTS[mesh.dim() - 1]), rule.composite(PARTS[mesh.dim() - 2]));
        let primal = Rule::gauss(mesh.shape().flux_points(degree));
        Some(Self {
            cells: is_met,
            primal: part(primal.clone(), primal),
            wide: part(wide.geometry.rule.clone(), wide.geometry.rule.clone()),
            gauss: composite(Rule::gauss(3)),
            lobatto: composite(lobatto()),
        })
    }

    /// `adjoint` is the goal's, in the wide space.
    pub fn errors(&self, terms: &DataTerms, goal: &Goal, adjoint: &[f64]) -> Result<QuadratureErrors> {
        let primal = terms.by_cell(&self.primal, goal, adjoint)?;
        let gauss = terms.by_cell(&self.gauss, goal, adjoint)?;
        let correction = vector::difference(&gauss, &primal);
        let difference = vector::difference(&terms.by_cell(&self.lobatto, goal, adjoint)?, &gauss);
        Ok(QuadratureErrors {
            by_wide_rule: vector::difference(&terms.by_cell(&self.wide, goal, adjoint)?, &primal),
            difference,
            correction,
        })
    }
}

impl DataTerms<'_> {
    /// J(u_h) + (f, z) + (m u_0, z⁺) − walls(u_h; z) on a part of the mesh.
    fn by_cell(&self, part: &Discretization, goal: &Goal, adjoint: &[f64]) -> Result<Vec<f64>> {
        let Self { model, equations, scheme, state } = *self;
        let tested = Tested { on: part, equations, scheme, test: adjoint };
        let mut cells = tested.boundary_fluxes(state)?;
        vector::add(&mut cells, 1.0, &tested.source()?);
        if let Some(initial) =
            model.initial_value().filter(|_| model.time.is_some() && scheme.interval.start == 0.0)
        {
            vector::add(&mut cells, 1.0, &tested.incoming(initial)?);
        }
        vector::add(&mut cells, 1.0, &goal.cell_shares(part, equations, scheme, state, false)?);
        Ok(cells)
    }
}
