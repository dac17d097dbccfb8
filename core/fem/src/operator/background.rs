//! Keeps a constant or a hydrostatic pressure from driving a flow on curved cells.
//!
//! There the quadrature of ∫ ∂_i ψ differs a little from that of ∮ ψ n_i, and a linear function of the place is no polynomial in a
//! cell's own coordinates. Times an atmosphere or a head of water, either error can outweigh all that moves the fluid.
//!
//! The *background* p_b = p_0 + b·x is the constraint's offset, plus the linear function that balances the constant part of the force. The
//! unknowns hold its interpolant. Residuals and goals take p_b itself in place of that, and residuals integrate it by parts, as do the
//! schemes that preserve a free stream (Thomas and Lombard 1979).

use std::borrow::Cow;

use slabflow_kernels::simd::Matrix;
use slabflow_kernels::vector;
use slabflow_plugin_api::{Channel, Coefficient, Derivative, Form, Formula, SlotLayout, Source};

use super::{Discretization, Points, Sampler};
use crate::Model;
use crate::space::{Space, TimeScheme};

/// It is empty where all cells are parallelograms.
#[derive(Default)]
pub struct Background {
    /// The constraint's component, and b.
    component: usize,
    gradient: [f64; 3],
    /// The component, the axis and the factor of each term p ∂ψ.
    terms: Vec<(usize, usize, f64)>,
}

impl Background {
    pub(super) fn new(model: &Model, cell: &Form, sources: &[Source]) -> Self {
        let (dim, layout) = (model.mesh.dim(), SlotLayout::new(model.mesh.dim()));
        let mut components = model.fields.iter().flat_map(|it| vec![it.is_constraint(); it.components(dim)]);
        let is_curved = model.mesh.trees().iter().any(|tree| !tree.map.is_affine());
        let (Some(component), true) = (components.position(|is_constraint| is_constraint), is_curved) else {
            return Self::default();
        };
        // A periodic pressure has no linear part, and a manufactured flow has a force of its own.
        let may_tilt = model.exact.is_none() && !(0..model.boundaries.len()).any(|it| model.mesh.is_seam(it));
        let mut background = Self { component, ..Self::default() };
        for coupling in cell.couplings().iter().filter(|it| it.input == layout.value(component)) {
            if let (Coefficient::Constant(factor), Some(axis)) =
                (coupling.coefficient, layout.axis(coupling.output))
            {
                let tested = layout.component(coupling.output);
                background.terms.push((tested, axis, factor));
                if may_tilt && factor != 0.0 {
                    background.gradient[axis] =
                        -sources.iter().filter_map(|it| constant(it, tested)).sum::<f64>() / factor;
                }
            }
        }
        background
    }

    /// A slab's vector plus `factor` times the interpolant of b·x.
    pub fn shifted<'a>(&self, space: &Space, state: &'a [f64], factor: f64) -> Cow<'a, [f64]> {
        let mut state = Cow::Borrowed(state);
        for axis in (0..3).filter(|&axis| self.gradient[axis] != 0.0) {
            let at_all_times =
                Matrix::from_fn(state.len() / space.len, 1, |_, _| factor * self.gradient[axis]);
            vector::add(
                state.to_mut(),
                1.0,
                &vector::map_runs::<f64, f64>(&at_all_times, space.coordinate(axis)),
            );
        }
        state
    }

    /// The state at some points plus b·x itself.
    pub fn added_to<'a>(&self, at: &Points<'a>, layout: SlotLayout) -> Cow<'a, [f64]> {
        let mut state = Cow::Borrowed(at.state());
        for (axis, slope) in self.gradient.into_iter().enumerate().filter(|(_, slope)| *slope != 0.0) {
            for (point, x) in at.channel(Channel::Position)[axis * at.count..][..at.count].iter().enumerate()
            {
                state.to_mut()[layout.value(self.component) * at.count + point] += slope * x;
                state.to_mut()[layout.gradient(self.component, axis) * at.count + point] += slope;
            }
        }
        state
    }

    /// Takes the interpolant's terms out of a state's residual, and puts those of p_b in. On a wall they cancel.
    pub(super) fn correct(
        &self,
        on: &Discretization,
        is_open: &[bool],
        scheme: &TimeScheme,
        state: &[f64],
        residual: &mut [f64],
    ) {
        let (space, layout) = (&on.space, on.space.slot_layout());
        let has_level = !self.terms.is_empty() && is_open.contains(&true);
        let level =
            if has_level { space.offsets(&self.shifted(space, state, -1.0))[self.component] } else { 0.0 };
        if level == 0.0 && self.gradient == [0.0; 3] {
            return;
        }
        let (instant, zeros) = (TimeScheme::instant(0.0, 0.0), vec![0.0; space.len]);
        let (interpolant, mut difference) = (self.shifted(space, &zeros, 1.0), zeros.clone());
        for set in &on.geometry.sets {
            let is_open = set.boundary.is_some_and(|boundary| is_open[boundary]);
            let integrand = |at: &Points, rows: &mut [f64]| {
                let state = if is_open { self.added_to(at, layout) } else { at.state().into() };
                let pressures = state[layout.value(self.component) * at.count..][..at.count].iter();
                rows.fill(0.0);
                for (point, pressure) in pressures.enumerate() {
                    let entry = |slot: usize| slot * at.count + point;
                    for &(tested, axis, factor) in &self.terms {
                        let (flux, value) = (factor * (level + pressure), entry(layout.value(tested)));
                        if set.boundary.is_some() {
                            rows[value] -= flux * at.channel(Channel::Normal)[entry(axis)];
                            continue;
                        }
                        rows[entry(layout.gradient(tested, axis))] += flux;
                        rows[value] += factor * self.gradient[axis];
                        if space.mesh.coarse().radial_axis() == Some(axis) {
                            rows[value] += flux / at.channel(Channel::Position)[entry(axis)];
                        }
                    }
                }
                Ok(())
            };
            Sampler::new(space, set, &instant, Some(if is_open { &zeros } else { &interpolant }))
                .integrate(1.0, &integrand, &mut difference)
                .expect("no plugin is called");
        }
        space.sum_shared(&mut difference, &mut |_| ());
        let weights = &scheme.basis.nodes.weights;
        let in_time = Matrix::from_fn(weights.len(), 1, |node, _| weights[node] * scheme.interval.measure());
        vector::add(residual, 1.0, &vector::map_runs::<f64, f64>(&in_time, &difference));
    }
}

/// A source's value for a component, if that is the same everywhere and at all times.
fn constant(source: &Source, component: usize) -> Option<f64> {
    let output =
        component.checked_sub(source.component).filter(|&output| output < source.formula.outputs())?;
    let formula = source.formula.derive(&[Derivative::new(output, &[])]).ok()?;
    let mut value = [0.0];
    let is_constant = !(0..=Formula::TIME).any(|variable| formula.uses(variable));
    (is_constant && formula.evaluate(&[&[0.0][..]; 4], &mut value).is_ok()).then_some(value[0])
}
