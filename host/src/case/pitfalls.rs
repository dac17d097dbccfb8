//! Warnings for a valid problem whose answer is exact, but unlikely to be the one that its user is after.

use std::ops::Range;

use slabflow_core::data::Support;
use slabflow_core::{Condition, Problem, Quantity, Statistic};
use slabflow_mesh::describe::{BoundaryPoint, boundary_points};
use slabflow_plugin_api::{Boundary, Form, Formula, Functional, Setup};
use slabflow_text::suggest;

use super::values::show;

/// A jump of the flow through a boundary counts from this share of the greatest speed there.
const LEAST_JUMP: f64 = 1e-3;
/// And from this share of the whole jump. A flow along a faceted curve crosses its facets by less.
const LEAST_NORMAL_SHARE: f64 = 0.5;
/// The times at which the greatest speed is sought, and the most switches that are looked at.
const TIMES: usize = 16;

/// `formulas` are all those of the case. If its initial state comes from another run, it is not `known`.
pub(super) fn of(problem: &Problem, formulas: &[Formula], is_start_known: bool) -> Vec<String> {
    let mut warnings =
        Vec::from_iter(absent_time(problem, formulas).into_iter().chain(absent_z(problem, formulas)));
    warnings.extend(unseen_waves(problem));
    warnings.extend(problem.goals.iter().filter_map(frozen_weight));
    if let Some(flow) = Flow::new(problem) {
        warnings.extend(flow.measures.iter().filter_map(|measure| flow.prescribed(measure)));
        warnings.extend(flow.at_rest().filter(|_| is_start_known));
        warnings.extend(flow.impulses(is_start_known));
    }
    warnings
}

/// A manufactured solution has no waves but those of its force.
fn unseen_waves(problem: &Problem) -> Option<String> {
    let degree = problem.model.time?.degree;
    let is_checked =
        problem.goals.iter().any(|goal| goal.tolerance.is_some()) && problem.adapt.time_resolution > 0.0;
    (degree < 2 && is_checked && problem.model.exact.is_none()).then(|| {
        format!(
            "With `time.degree = {degree}` a run cannot tell whether its slabs damp a wave, and the ± would not show it. Take \
             degree 2 or more if the flow carries or sheds any."
        )
    })
}

fn frozen_weight(goal: &Quantity) -> Option<String> {
    goal.plugin.instance.functional().ok()?.has_frozen_weight().then(|| {
        format!(
            "`{}` depends on preliminary integrals of the solution, which its adjoint takes for constants. Its ± leaves out their \
             error, and may be far too small.",
            goal.label
        )
    })
}

fn absent_time(problem: &Problem, formulas: &[Formula]) -> Option<String> {
    // The first guess of a steady problem is no part of its answer.
    let keys = keys_using(formulas.iter().filter(|formula| formula.origin() != "initial"), Formula::TIME)?;
    problem.model.time.is_none().then(|| {
        format!("The case is steady, so `t` is 0 in {keys}. For an unsteady flow, add [time] with an `end`.")
    })
}

fn absent_z(problem: &Problem, formulas: &[Formula]) -> Option<String> {
    let keys = keys_using(formulas.iter(), 2)?;
    let axes = match problem.model.mesh.radial_axis() {
        Some(0) => "`y` runs along the axis, and `x` away from it",
        Some(_) => "`x` runs along the axis, and `y` away from it",
        None => "Its coordinates are `x` and `y`",
    };
    (problem.model.mesh.dim() == 2).then(|| format!("The mesh is 2D, so `z` is 0 in {keys}. {axes}."))
}

fn keys_using<'a>(formulas: impl Iterator<Item = &'a Formula>, variable: usize) -> Option<String> {
    let keys = Vec::from_iter(formulas.filter(|formula| formula.uses(variable)).map(Formula::origin));
    (!keys.is_empty()).then(|| suggest::list(keys))
}

/// A problem that has a velocity, with the terms of its plugins.
struct Flow<'a> {
    problem: &'a Problem,
    setup: Setup,
    velocity: Range<usize>,
    walls: Vec<Option<Wall<'a>>>,
    measures: Vec<Measure<'a>>,
}

struct Wall<'a> {
    index: usize,
    condition: &'a Condition,
    terms: Boundary,
}

struct Measure<'a> {
    quantity: &'a Quantity,
    functional: Functional,
    is_goal: bool,
}

impl Measure<'_> {
    fn forms_off_boundaries(&self) -> impl Iterator<Item = &Form> {
        let at_points = self.functional.point_terms().iter().map(|term| &term.form);
        at_points.chain(self.functional.cell_term()).chain(self.functional.end_term())
    }

    /// The slots and the fluxes that it depends on.
    fn inputs(&self) -> impl Iterator<Item = usize> {
        let forms = self.functional.boundary_terms().map(|(_, form)| form).chain(self.forms_off_boundaries());
        forms.flat_map(Form::couplings).map(|coupling| coupling.input)
    }
}

impl<'a> Flow<'a> {
    /// A plugin that fails here does so again when the problem is checked.
    fn new(problem: &'a Problem) -> Option<Self> {
        let setup = Setup::new(problem.model.mesh.dim(), &problem.model.fields);
        let velocity = setup.components_of("velocity").ok().filter(|it| it.len() == setup.dim())?;
        let wall = |(index, condition): (usize, &'a Option<Condition>)| {
            let condition = condition.as_ref()?;
            let terms =
                problem.model.physics.instance.boundary(&condition.kind, &condition.arguments, 1.0).ok()?;
            Some(Wall { index, condition, terms })
        };
        let measure = |(index, quantity): (usize, &'a Quantity)| {
            let functional = quantity.plugin.instance.functional().ok()?;
            Some(Measure { quantity, functional, is_goal: index < problem.goals.len() })
        };
        let walls = problem.model.boundaries.iter().enumerate().map(wall).collect();
        let measures =
            problem.goals.iter().chain(&problem.monitors).enumerate().filter_map(measure).collect();
        Some(Self { problem, setup, velocity, walls, measures })
    }

    /// Of a quantity that reads only what the boundary conditions state. A monitor may do so to complete a balance, unless that
    /// is zero.
    fn prescribed(&self, measure: &Measure) -> Option<String> {
        if measure.forms_off_boundaries().next().is_some() {
            return None;
        }
        let (mut places, mut has_data) = (Vec::new(), false);
        for (boundary, form) in measure.functional.boundary_terms() {
            let wall = self.walls.get(boundary)?.as_ref()?;
            let is_sealed = wall.condition.kind == "slip" && measure.quantity.plugin.name == "flow-rate";
            if !is_sealed && !form.couplings().iter().all(|coupling| self.fixes(wall, coupling.input)) {
                return None;
            }
            has_data |= wall.terms.data().is_some();
            places.push(format!("`{}` ({})", self.name(wall), wall.condition.kind));
        }
        (measure.inputs().next().is_some() && (measure.is_goal || !has_data)).then(|| {
            format!(
                "`{}` says nothing of the flow: all that it reads on {} is prescribed by the condition there. Take it on another \
                 boundary. The pressure on any boundary is an `integral` of `p`.",
                measure.quantity.label,
                places.join(", ")
            )
        })
    }

    /// Whether a condition leaves no freedom to a slot, or to the flux of a component.
    fn fixes(&self, wall: &Wall, input: usize) -> bool {
        let kind = wall.condition.kind.as_str();
        let Some(component) = input.checked_sub(self.setup.slots()) else {
            return kind == "no-slip" && self.velocity.clone().any(|c| self.setup.slot(c, None) == input);
        };
        let (flux, output) = match wall.terms.flux() {
            Some(flux) => (Some(flux), component),
            None => (wall.terms.form(), self.setup.slot(component, None)),
        };
        let is_free =
            flux.is_some_and(|form| form.couplings().iter().any(|coupling| coupling.output == output));
        let has_traction = wall.terms.is_open() && wall.terms.flux().is_none();
        let is_along = || {
            let points = boundary_points(&self.problem.model.mesh, wall.index);
            points.iter().all(|point| point.normal[component - self.velocity.start].abs() < 1e-9)
        };
        !is_free || self.velocity.contains(&component) && (has_traction || kind == "slip" && is_along())
    }

    /// Of a fluid that nothing moves. Any other physics may hold a force in its own terms.
    fn at_rest(&self) -> Option<String> {
        let problem = self.problem;
        let is_known = ["navier-stokes", "stokes", "generalized-newtonian"]
            .contains(&problem.model.physics.name.as_str());
        let sources = problem.model.physics.instance.sources().ok()?;
        let mut causes = (self.walls.iter().flatten().filter_map(|wall| wall.terms.data()))
            .chain(sources.iter().map(|source| &source.formula))
            .chain(problem.model.initial.iter().filter(|_| problem.model.time.is_some()))
            .chain(&problem.model.exact);
        let is_zero = |formula: &Formula| {
            let mut values = vec![0.0; formula.outputs()];
            !(0..=Formula::TIME).any(|variable| formula.uses(variable))
                && formula.evaluate(&[], &mut values).is_ok()
                && values.iter().all(|&value| value == 0.0)
        };
        let is_asked = self.measures.iter().any(|measure| measure.inputs().next().is_some());
        (is_known && is_asked && causes.all(is_zero)).then(|| {
            "Nothing drives the flow, so the fluid is at rest. Give it an inlet, a moving wall, a pressure or a force.".to_owned()
        })
    }

    /// Where the flow through a boundary jumps, all the fluid is set in motion at once, by an impulse of pressure.
    fn impulses(&self, is_start_known: bool) -> Vec<String> {
        let Some(end) = self.problem.model.time.map(|time| time.end) else { return Vec::new() };
        let feeling = |time: f64| {
            let measures = self.measures.iter().filter(|measure| self.feels_pressure(measure, time));
            Vec::from_iter(measures.map(|measure| &measure.quantity.label))
        };
        let (mut at_start, mut warnings) = (Vec::new(), Vec::new());
        for wall in self.walls.iter().flatten() {
            let data =
                self.problem.model.data.iter().filter(|datum| datum.support == Support::Boundary(wall.index));
            let switches = data.flat_map(|datum| datum.analysis.switch_times(end));
            let mut switches = switches.filter(|&time| time > 0.0 && !feeling(time).is_empty()).take(TIMES);
            if is_start_known && !feeling(0.0).is_empty() && self.jumps(wall, 0.0, end) == Some(true) {
                at_start.push(self.name(wall));
            }
            if let Some(time) = switches.find(|&time| self.jumps(wall, time, end) == Some(true)) {
                warnings.push(format!(
                    "The flow through `{}` jumps at t = {}, and the impulse of pressure that this takes enters {}. Ramp it, or give a \
                     `window` without that time.",
                    self.name(wall),
                    show(format!("{time:.6e}").parse().unwrap_or(time)),
                    suggest::list(feeling(time))
                ));
            }
        }
        if !at_start.is_empty() {
            warnings.push(format!(
                "The flow through {} does not fit the initial state, and the impulse of pressure that makes them fit enters {}. Ramp \
                 the inflow from zero, give an [initial] velocity that fits, or give a `window` that starts after 0.",
                suggest::list(at_start),
                suggest::list(feeling(0.0))
            ));
        }
        warnings
    }

    fn feels_pressure(&self, measure: &Measure, time: f64) -> bool {
        let slots = self.setup.slots();
        let pressure = self.setup.components_of("pressure").unwrap_or_default();
        let has_pressure = |input: usize| match input.checked_sub(slots) {
            Some(component) => self.velocity.contains(&component),
            None => pressure.contains(&(input / (self.setup.dim() + 1))),
        };
        measure.quantity.statistic != Statistic::Final
            && measure.functional.end_term().is_none()
            && measure.functional.time_window().is_none_or(|[from, to]| (from..to).contains(&time))
            && measure.inputs().any(has_pressure)
    }

    /// Whether the flow through a wall differs just after a time from that at the time, which at 0 is the initial state's.
    /// `None` if the condition does not hold that flow, or if it is not finite.
    fn jumps(&self, wall: &Wall, time: f64, end: f64) -> Option<bool> {
        let data = match wall.condition.kind.as_str() {
            "velocity" => wall.terms.data(),
            "no-slip" | "slip" => None,
            _ => return None,
        };
        let points = boundary_points(&self.problem.model.mesh, wall.index);
        let given = |time: f64| self.velocities(data, 0, &points, time);
        let initial = self.problem.model.initial.as_ref().or(self.problem.model.exact.as_ref());
        let before = if time > 0.0 {
            given(time)?
        } else {
            self.velocities(initial, self.velocity.start, &points, 0.0)?
        };
        let after = given(time + 1e-12 * end)?;

        let length = |vector: &[f64; 3]| vector.iter().fold(0.0, |sum: f64, &part| sum.hypot(part));
        let later = (1..=TIMES).filter_map(|step| given(end * step as f64 / TIMES as f64)).flatten();
        let speeds = later.chain(before.iter().chain(&after).copied()).map(|velocity| length(&velocity));
        let least = LEAST_JUMP * speeds.fold(0.0, f64::max).max(self.initial_speed());
        Some(points.iter().zip(before.iter().zip(&after)).any(|(point, (before, after))| {
            let jump: [f64; 3] = std::array::from_fn(|axis| after[axis] - before[axis]);
            let through =
                jump.iter().zip(point.normal).map(|(jump, normal)| jump * normal).sum::<f64>().abs();
            through > least && through > LEAST_NORMAL_SHARE * length(&jump)
        }))
    }

    /// The greatest at some points inside. An initial state that vanishes on a wall does so only to round-off.
    fn initial_speed(&self) -> f64 {
        let trees = self.problem.model.mesh.trees();
        let maps = trees.iter().step_by(trees.len().div_ceil(256)).map(|tree| &tree.map);
        let inside = maps.flat_map(|map| {
            [[0.21, 0.37, 0.43], [0.59, 0.83, 0.71]].map(|xi| map.at(map.shape().collapse(xi)).position)
        });
        let points = Vec::from_iter(inside.map(|position| BoundaryPoint { position, normal: [0.0; 3] }));
        let initial = self.problem.model.initial.as_ref().or(self.problem.model.exact.as_ref());
        let velocities = self.velocities(initial, self.velocity.start, &points, 0.0).unwrap_or_default();
        velocities.iter().flatten().fold(0.0, |most, part| part.abs().max(most))
    }

    /// The outputs of a formula from the `first` on, as a vector at each point. Without a formula they are zero.
    fn velocities(
        &self,
        formula: Option<&Formula>,
        first: usize,
        points: &[BoundaryPoint],
        time: f64,
    ) -> Option<Vec<[f64; 3]>> {
        let (dim, count) = (self.setup.dim(), points.len());
        let Some(formula) = formula.filter(|_| count > 0) else { return Some(vec![[0.0; 3]; count]) };
        let [x, y, z] = [0, 1, 2].map(|axis| Vec::from_iter(points.iter().map(|point| point.position[axis])));
        let mut values = vec![0.0; formula.outputs() * count];
        formula.evaluate(&[&x, &y, if dim == 3 { &z } else { &[] }, &[time]], &mut values).ok()?;
        let rows = values.get(first * count..(first + dim) * count)?;
        let vector =
            |point: usize| std::array::from_fn(|axis| rows.get(axis * count + point).copied().unwrap_or(0.0));
        Some((0..count).map(vector).collect())
    }

    fn name(&self, wall: &Wall) -> &'a str {
        &self.problem.model.mesh.boundary_names()[wall.index]
    }
}
