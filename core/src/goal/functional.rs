//! A goal's value and derivative on one slab.

use std::sync::Arc;

use slabflow_fem::data::Support;
use slabflow_fem::mesh::Location;
use slabflow_fem::operator::{CellSet, Discretization, Equations, Geometry, Points, Sampler, check_shape};
use slabflow_fem::space::{Interval, Rule, TimeScheme};
use slabflow_fem::{Error, Model, Result};
use slabflow_kernels::vector;
use slabflow_plugin_api::{Form, Functional, SlotLayout};

use super::course::Course;
use super::integrand::{Domain, Integrand};
use super::quantity::{Quantity, Statistic, Tolerance};
use super::statistic::{SlabWeight, Weighting};

/// The parts of the composite rule for an integrand that jumps: along each axis of a line, a surface and a volume, and in time
/// beside those or by itself.
const PARTS: [usize; 3] = [48, 12, 5];
const PARTS_IN_TIME: [usize; 2] = [4, 48];

/// A goal or a monitor, ready to evaluate.
#[derive(Clone)]
pub struct Goal {
    pub label: String,
    plugin: String,
    functional: Functional,
    /// The interval of the time mean, unless the problem is steady.
    pub window: Option<[f64; 2]>,
    /// Whether its integrand has a switch, which a moving flow may throw within a slab.
    pub has_switch: bool,
    /// Whether its integrand jumps where the solution crosses a level.
    has_jump: bool,
    pub statistic: Statistic,
    /// For each point term, the trees that hold the point.
    located: Vec<Vec<Location>>,
    /// The preliminary integrals, of a goal that has been [evaluated](Self::evaluate).
    integrals: Vec<f64>,
    /// For any statistic but the mean. It is empty until the goal has been evaluated.
    weighting: Option<Weighting>,
}

/// A goal after a primal sweep.
pub struct Evaluation {
    pub value: f64,
    /// The exact value, if the goal knows it.
    pub reference: Option<f64>,
    /// The goal that the adjoint takes, in which a linear functional stands for a statistic, and each slab's share of it.
    pub linearized: Goal,
    pub shares: Vec<f64>,
}

impl Goal {
    pub fn new(model: &Model, quantity: &Quantity) -> Result<Self> {
        let blame = |error| Error::from_plugin(&quantity.plugin.name, error);
        let functional = quantity.plugin.instance.functional().map_err(blame)?;
        let (mesh, dim) = (&model.mesh, model.mesh.dim());
        let components: usize = model.fields.iter().map(|field| field.components(dim)).sum();
        let slots = SlotLayout::new(dim).count(components);
        let points = functional.point_terms().iter().map(|term| &term.form);
        for form in points.chain(
            [functional.cell_term(), functional.end_term(), functional.reference_term()]
                .into_iter()
                .flatten(),
        ) {
            check_shape(form, 1, slots).map_err(blame)?;
        }
        let refuse = |message: String| Error::Input { key: quantity.key.clone(), message };
        for (boundary, form) in functional.boundary_terms() {
            check_shape(form, 1, slots + components).map_err(blame)?;
            let has_flux = form.couplings().iter().any(|coupling| coupling.input >= slots);
            if mesh.is_seam(boundary) && has_flux {
                return Err(refuse(format!(
                    "`{}` needs the force or the flux on a wall, and is taken on a periodic boundary",
                    quantity.label
                )));
            } else if !mesh.is_seam(boundary) && model.boundaries.get(boundary).is_none_or(Option::is_none) {
                return Err(refuse(format!("`{}` is taken on a boundary that has no area", quantity.label)));
            }
        }
        if quantity.statistic != Statistic::Mean && functional.end_term().is_some() {
            return Err(refuse(format!(
                "`{}` is taken at the final time, and so has no `statistic`",
                quantity.label
            )));
        }
        if functional.is_norm() && matches!(quantity.tolerance, Some(Tolerance::Relative(_))) {
            return Err(refuse(format!(
                "`{}` measures an error, so its tolerance cannot be in percent",
                quantity.label
            )));
        }
        let locate = |position: [f64; 3]| {
            let found = mesh.locate(position);
            let outside = || {
                refuse(format!(
                    "the point {:?} of `{}` lies outside the mesh",
                    &position[..dim],
                    quantity.label
                ))
            };
            if found.is_empty() { Err(outside()) } else { Ok(found) }
        };
        Ok(Self {
            label: quantity.label.clone(),
            plugin: quantity.plugin.name.clone(),
            window: model.time.map(|time| functional.time_window().unwrap_or([0.0, time.end])),
            located: functional
                .point_terms()
                .iter()
                .map(|term| locate(term.position))
                .collect::<Result<_>>()?,
            has_switch: false,
            has_jump: false,
            statistic: quantity.statistic,
            functional,
            integrals: Vec::new(),
            weighting: (quantity.statistic != Statistic::Mean).then(Weighting::default),
        })
    }

    /// The goal of a slightly different problem, with what this one has learnt of the solution.
    pub(crate) fn varied(&self, model: &Model, quantity: &Quantity) -> Result<Self> {
        Ok(Self {
            integrals: self.integrals.clone(),
            weighting: self.weighting.clone(),
            ..Self::new(model, quantity)?
        })
    }

    /// Of an extreme: the value at its highest peak alone.
    pub(crate) fn at_highest_peak(&self) -> Option<Self> {
        let weighting = self.weighting.as_ref().filter(|_| self.statistic.is_extreme())?;
        Some(Self { weighting: Some(weighting.at_highest_peak()), ..self.clone() })
    }

    /// The goals must come first, in the order in which the model's data number them.
    pub fn all_of<'a>(
        model: &Model,
        quantities: impl IntoIterator<Item = &'a Quantity>,
    ) -> Result<Vec<Self>> {
        let mut goals: Vec<Self> =
            quantities.into_iter().map(|quantity| Self::new(model, quantity)).collect::<Result<_>>()?;
        for datum in &model.data {
            if let Support::Goal(index) = datum.support {
                goals[index].has_switch |= datum.analysis.has_discontinuities();
                goals[index].has_jump |= datum.analysis.jumps_with_solution();
            }
        }
        Ok(goals)
    }

    /// Whether the error is a norm of the solution's.
    pub fn is_norm(&self) -> bool {
        self.functional.is_norm()
    }

    pub(crate) fn has_point_terms(&self) -> bool {
        !self.located.is_empty()
    }

    /// Whether it reads the constraint field or a flux, which follow the rates of change of the other fields.
    pub(crate) fn reads_forces(&self, model: &Model) -> bool {
        let dim = model.mesh.dim();
        let is_constraint =
            Vec::from_iter(model.fields.iter().flat_map(|it| vec![it.is_constraint(); it.components(dim)]));
        let at_points = self.functional.point_terms().iter().map(|term| &term.form);
        let on_boundaries = self.functional.boundary_terms().map(|(_, form)| form);
        let mut couplings =
            at_points.chain(on_boundaries).chain(self.functional.cell_term()).flat_map(Form::couplings);
        couplings.any(|it| *is_constraint.get(SlotLayout::new(dim).component(it.input)).unwrap_or(&true))
    }

    /// Whether it has terms that are averaged over time.
    pub fn has_history(&self) -> bool {
        self.functional.cell_term().is_some()
            || self.functional.boundary_terms().next().is_some()
            || !self.located.is_empty()
    }

    /// The value of the averaged terms at each point of the scheme's rule.
    pub fn history(
        &self,
        on: &Discretization,
        equations: &Equations,
        scheme: &TimeScheme,
        state: &[f64],
    ) -> Result<Vec<f64>> {
        let mut values = vec![0.0; scheme.rule.points.len()];
        on.space.ranks().agree(self.each_term(on, equations, scheme, state, &mut |sampler, term| {
            let sums = sampler.sums(1, &|at, row| term.value(at, row))?;
            values.iter_mut().zip(sums).for_each(|(value, sum)| *value += sum[0]);
            Ok(())
        }))?;
        on.space.ranks().sum(&mut values);
        Ok(values)
    }

    /// How a statistic weighs the course on a slab.
    pub(crate) fn weight_on(&self, interval: Interval) -> Option<&SlabWeight> {
        self.weighting.as_ref()?.on(interval)
    }

    /// The slab's share of the time mean, or of what stands for another statistic.
    pub fn share(
        &self,
        on: &Discretization,
        equations: &Equations,
        scheme: &TimeScheme,
        state: &[f64],
    ) -> Result<f64> {
        let Some((scheme, scale)) = self.clip(scheme) else { return Ok(0.0) };
        let values = self.history(on, equations, &scheme, state)?;
        Ok(scale
            * scheme.interval.measure()
            * values.iter().zip(&scheme.rule.weights).map(|(value, weight)| value * weight).sum::<f64>())
    }

    /// The same for each cell of all ranks. On the last slab the final-time term is added, with the rule of `on`.
    pub(crate) fn cell_shares(
        &self,
        on: &Discretization,
        equations: &Equations,
        scheme: &TimeScheme,
        state: &[f64],
        is_last: bool,
    ) -> Result<Vec<f64>> {
        let mut cells = vec![0.0; on.space.mesh.own().len()];
        let mut add = |sampler: Sampler<f64>, term: &Integrand, factor: f64| {
            for (cell, sums) in sampler.cell_sums(1, &|at, row| term.value(at, row))? {
                cells[cell as usize] += factor * sums[0];
            }
            Ok(())
        };
        if let Some((scheme, scale)) = self.clip(scheme) {
            let factor = scale * scheme.interval.measure();
            let mut take = |sampler: Sampler<f64>, term: &Integrand| add(sampler, term, factor);
            on.space.ranks().agree(self.each_term(on, equations, &scheme, state, &mut take))?;
        }
        if let Some(form) = self.functional.end_term().filter(|_| is_last) {
            let (instant, state) =
                (TimeScheme::instant(scheme.interval.end, 0.0), scheme.basis.evaluate(state, 1.0));
            let sampler = Sampler::new(&on.space, on.geometry.cells(), &instant, Some(&state));
            let added = add(
                sampler.with_integrals(&self.integrals),
                &Integrand { form, domain: Domain::Interior, background: None },
                1.0,
            );
            on.space.ranks().agree(added.map_err(|error| Error::from_plugin(&self.plugin, error)))?;
        }
        Ok(on.space.of_all_cells(cells))
    }

    /// Whether it has a term in the cells, or else on this boundary.
    pub(crate) fn has_term_on(&self, boundary: Option<usize>) -> bool {
        match boundary {
            None => self.functional.cell_term().is_some() || self.functional.end_term().is_some(),
            Some(boundary) => self.functional.boundary_terms().any(|(own, _)| own == boundary),
        }
    }

    /// The derivative of the slab's share; on the last slab, with that of the final-time term.
    pub fn derivative(
        &self,
        on: &Discretization,
        equations: &Equations,
        scheme: &TimeScheme,
        state: &[f64],
        is_last: bool,
    ) -> Result<Vec<f64>> {
        let mut load = vector::zeros(state.len());
        let fine = self.has_jump.then(|| self.composite(on, scheme));
        let (part, rule) = fine.as_ref().map_or((on, scheme), |(part, rule)| (part, rule));
        if let Some((scheme, scale)) = self.clip(rule) {
            on.space.summing(&mut load, |load| {
                self.each_term(part, equations, &scheme, state, &mut |sampler, term| {
                    let ranges = self.has_jump.then(|| term.ranges(&sampler)).transpose()?;
                    sampler.integrate(scale, &|at, rows| term.derivative(at, ranges.as_ref(), rows), load)
                })
            })?;
        }
        if is_last && let Some(at_end) = self.end_derivative(on, scheme, state)? {
            vector::add(&mut load, 1.0, &scheme.basis.test_at(&at_end, 1.0));
        }
        Ok(load)
    }

    /// Composite rules on the cells and faces where the goal has terms.
    fn composite(&self, on: &Discretization, scheme: &TimeScheme) -> (Discretization, TimeScheme) {
        let (mesh, rule) = (&on.space.mesh, |parts: usize| Rule::gauss(2).composite(parts));
        let (mut cells, mut faces) = (Vec::new(), Vec::new());
        for (index, &cell) in (0..).zip(mesh.own_cells()) {
            cells.extend(self.functional.cell_term().map(|_| index));
            for face in 0..mesh.shape().face_count() {
                let boundary = mesh.boundary(cell, face).or_else(|| mesh.seam(cell, face));
                faces.extend((boundary.is_some() && self.has_term_on(boundary)).then_some((index, face)));
            }
        }
        let [on_faces, in_cells] = [2, 1].map(|less| rule(PARTS[mesh.dim() - less]));
        let geometry = Arc::new(Geometry::part(mesh, in_cells, &cells, &on_faces, &faces));
        let in_time = rule(PARTS_IN_TIME[usize::from(self.has_point_terms())]);
        let scheme = if scheme.is_instant() { scheme.clone() } else { scheme.with_rule(in_time) };
        (Discretization { space: on.space.clone(), geometry }, scheme)
    }

    /// The derivative of the final-time term, as a spatial functional.
    pub fn end_derivative(
        &self,
        on: &Discretization,
        scheme: &TimeScheme,
        state: &[f64],
    ) -> Result<Option<Vec<f64>>> {
        let Some(form) = self.functional.end_term() else { return Ok(None) };
        let (term, mut load) =
            (Integrand { form, domain: Domain::Interior, background: None }, vec![0.0; on.space.len]);
        self.at_end(on, scheme, state, |sampler| {
            sampler.with_integrals(&self.integrals).integrate(
                1.0,
                &|at, rows| term.derivative(at, None, rows),
                &mut load,
            )
        })?;
        on.space.sum_shared(&mut load, &mut |_| ());
        Ok(Some(load))
    }

    /// Sums up a primal sweep, given each slab's [share](Self::share) and course, and the state on the last slab.
    pub(crate) fn evaluate(
        &self,
        quantity: &Quantity,
        shares: Vec<f64>,
        courses: impl FnOnce() -> Vec<Course>,
        (on, scheme, state): (&Discretization, &TimeScheme, &[f64]),
    ) -> Result<Evaluation> {
        let integrate = |form: Option<&Form>, integrals: &[f64]| {
            let Some(form) = form else { return Ok(Vec::new()) };
            let integrand = |at: &Points, rows: &mut [f64]| at.batch(|batch| form.evaluate(batch, rows));
            let mut sums = self
                .at_end(on, scheme, state, |sampler| {
                    sampler.with_integrals(integrals).sums(form.outputs(), &integrand)
                })?
                .remove(0);
            on.space.ranks().sum(&mut sums);
            Ok(sums)
        };
        let integrals = integrate(self.functional.preliminary_term(), &[])?;
        let at_end = integrate(self.functional.end_term(), &integrals)?.pop().unwrap_or(0.0);
        let reference = integrate(self.functional.reference_term(), &integrals)?.pop();
        let allowed = |value| quantity.allowed(value);
        let weighting = (self.window.filter(|_| self.weighting.is_some()))
            .map(|window| Weighting::new(quantity.statistic, courses(), window, &allowed));
        let (value, shares) = match &weighting {
            Some(weighting) => (weighting.value, weighting.shares().collect()),
            None => (shares.iter().sum::<f64>() + at_end, shares),
        };
        let linearized = Self { integrals, weighting: weighting.or(self.weighting.clone()), ..self.clone() };
        Ok(Evaluation { value, reference, shares, linearized })
    }

    /// Samples the final state with a finer rule, since errors are measured there.
    fn at_end<R>(
        &self,
        on: &Discretization,
        scheme: &TimeScheme,
        state: &[f64],
        body: impl FnOnce(Sampler<f64>) -> slabflow_plugin_api::Result<R>,
    ) -> Result<R> {
        let set = CellSet::whole(&on.space.mesh, &Rule::gauss(on.geometry.rule.points.len() + 2));
        let (instant, state) =
            (TimeScheme::instant(scheme.interval.end, 0.0), scheme.basis.evaluate(state, 1.0));
        let result = body(Sampler::new(&on.space, &set, &instant, Some(&state)));
        on.space.ranks().agree(result.map_err(|error| Error::from_plugin(&self.plugin, error)))
    }

    /// The scheme on the part of the slab in the window, and one over the window's length.
    fn clip(&self, scheme: &TimeScheme) -> Option<(TimeScheme, f64)> {
        if let Some(weighting) = &self.weighting {
            return Some((scheme.with_rule(weighting.rule(scheme.interval, &scheme.rule)?), 1.0));
        }
        let Some([start, end]) = self.window else { return Some((scheme.clone(), 1.0)) };
        let [lower, upper] = [start, end].map(|time| scheme.interval.point(time).clamp(0.0, 1.0));
        (upper > lower).then(|| (scheme.with_rule(scheme.rule.within(lower, upper)), (end - start).recip()))
    }

    fn each_term(
        &self,
        on: &Discretization,
        equations: &Equations,
        scheme: &TimeScheme,
        state: &[f64],
        take: &mut dyn FnMut(Sampler<f64>, &Integrand) -> slabflow_plugin_api::Result<()>,
    ) -> Result<()> {
        let state = &equations.background.shifted(&on.space, state, -1.0);
        let mut visit = |set: &CellSet<f64>, form: &Form| {
            let domain = match set.boundary {
                Some(boundary) => {
                    Domain::Boundary { flux: equations.flux(boundary), components: on.space.components.len() }
                }
                None => Domain::Interior,
            };
            let term =
                Integrand { form, domain, background: Some((&equations.background, on.space.slot_layout())) };
            let sampler = Sampler::new(&on.space, set, scheme, Some(state)).with_data(equations.data(set));
            take(sampler, &term).map_err(|error| Error::from_plugin(&self.plugin, error))
        };
        if let Some(form) = self.functional.cell_term() {
            visit(on.geometry.cells(), form)?;
        }
        for (boundary, form) in self.functional.boundary_terms() {
            on.geometry
                .sets
                .iter()
                .filter(|set| set.boundary == Some(boundary))
                .try_for_each(|set| visit(set, form))?;
        }
        let mesh = &on.space.mesh;
        for (term, located) in self.functional.point_terms().iter().zip(&self.located) {
            let touching = Vec::from_iter(located.iter().flat_map(|&location| mesh.cells_at(location)));
            let weight = (touching.len() as f64).recip();
            touching.into_iter().filter(|(cell, _)| mesh.own().contains(cell)).try_for_each(
                |(cell, xi)| visit(&CellSet::point(mesh, cell - mesh.own().start, xi, weight), &term.form),
            )?;
        }
        Ok(())
    }
}
