//! Testing a library's plugins: derivatives against finite differences, and each kind's contract.

use std::collections::BTreeSet;
use std::path::Path;

use slabflow_plugin_api::abi::{self, Instance};
use slabflow_plugin_api::testing::{self, Sample};
use slabflow_plugin_api::{
    Basis, CellInfo, Channel, Error, Field, Form, GoalIndicators, Indicators, Kind, Pair, Plugin, Result,
    Setup, SlabInfo, SlotLayout,
};

use super::registry::read_libraries;
use super::trial::Trial;

/// Tests every plugin of a library or a folder, and returns the text to print.
pub(crate) fn verify(path: &Path) -> std::result::Result<String, String> {
    let plugins = read_libraries(path).map_err(|error| error.to_string())?;
    if plugins.is_empty() {
        return Err(format!("there is no plugin library in {}", path.display()));
    }
    let (report, failed) = report(&plugins);
    match failed {
        0 => Ok(report),
        _ => {
            Err(format!("{failed} of {} plugins in {} did not pass\n{report}", plugins.len(), path.display()))
        }
    }
}

/// A line for each plugin, and the number that failed.
fn report(plugins: &[Plugin]) -> (String, usize) {
    // A goal may need the fields of any physics that comes with it.
    let mut field_sets = vec![testing::flow(2).fields().to_vec()];
    for physics in plugins.iter().chain(&abi::linked()).filter(|plugin| plugin.kind() == Kind::PHYSICS) {
        if !field_sets.iter().any(|fields| fields == physics.fields()) {
            field_sets.push(physics.fields().to_vec());
        }
    }
    let (mut text, mut failed) = (String::new(), 0);
    for plugin in plugins {
        let own = [plugin.fields().to_vec()];
        let outcome = check(plugin, if plugin.kind() == Kind::PHYSICS { &own } else { &field_sets });
        failed += usize::from(outcome.is_err());
        let line = outcome.map_or_else(|error| format!("FAILED: {error}"), |findings| findings.summary());
        text += &format!("{} {}: {line}\n", plugin.kind(), plugin.name());
    }
    (text, failed)
}

/// What was learnt of a plugin that passed.
#[derive(Default)]
struct Findings {
    /// The largest gap between a derivative and finite differences.
    gap: Option<f64>,
    notes: BTreeSet<&'static str>,
    boundary_types: BTreeSet<String>,
}

fn check(plugin: &Plugin, field_sets: &[Vec<Field>]) -> Result<Findings> {
    let mut findings = Findings::default();
    let (mut built, mut refusal) = (false, String::new());
    for fields in field_sets {
        for trial in Trial::all(fields).map_err(Error::new)? {
            let outcome =
                trial.build(plugin.parameters(), |arguments| plugin.create(arguments, &trial.setup));
            let Some(instance) = accepted(outcome.map_err(Error::new)?, &mut refusal)? else {
                continue;
            };
            built = true;
            match plugin.kind() {
                Kind::ELEMENT => element(&instance),
                Kind::PHYSICS => findings.physics(plugin, &instance, &trial, &mut refusal),
                Kind::GOAL => findings.goal(&instance, &trial.setup),
                Kind::WEIGHTS => weights(&instance, trial.setup.dim()),
                Kind::MARKING => marking(&instance, trial.setup.dim()),
                _ => Err(Error::new("its kind needs a newer slabflow")),
            }
            .map_err(|error| Error::new(format!("in {}D, {error}", trial.setup.dim())))?;
        }
    }
    let complete = built && findings.boundary_types.len() == plugin.boundary_types().len();
    ensure(complete, &format!("it refuses all made-up arguments, so it cannot be checked: {refusal}"))?;
    Ok(findings)
}

/// A plugin may refuse a made-up problem, but not with a panic.
fn accepted<T>(outcome: Result<T>, refusal: &mut String) -> Result<Option<T>> {
    match outcome {
        Err(error) if !error.is_panic() => {
            *refusal = error.to_string();
            Ok(None)
        }
        outcome => outcome.map(Some),
    }
}

impl Findings {
    fn summary(&self) -> String {
        let gap = self.gap.map(|gap| format!("derivatives match finite differences to {gap:.0e}"));
        let parts = ["ok"].into_iter().chain(gap.as_deref()).chain(self.notes.iter().copied());
        parts.collect::<Vec<_>>().join("; ")
    }

    fn physics(
        &mut self,
        plugin: &Plugin,
        physics: &Instance,
        trial: &Trial,
        refusal: &mut String,
    ) -> Result<()> {
        let setup = &trial.setup;
        for source in physics.sources()? {
            let end = source.component + source.formula.outputs();
            ensure(end <= setup.components(), "a source runs past the last component")?;
        }
        for continuation in [1.0, 0.5] {
            self.form("the cell form", &physics.cell(continuation)?, setup.slots(), &in_cells(setup, 0))?;
            for kind in plugin.boundary_types() {
                let name = kind.name();
                let outcome = trial
                    .build(kind.parameters(), |arguments| physics.boundary(name, arguments, continuation));
                let Some(boundary) = accepted(outcome.map_err(Error::new)?, refusal)? else {
                    continue;
                };
                self.boundary_types.insert(name.to_owned());
                let data =
                    SlotLayout::new(setup.dim()).count(boundary.data().map_or(0, |data| data.outputs()));
                let sample =
                    on_faces(setup).with_only(Channel::State, setup.slots()).with_only(Channel::Data, data);
                if let Some(form) = boundary.form() {
                    self.form(&format!("the form of `{name}`"), form, setup.slots(), &sample)?;
                }
                if let Some(flux) = boundary.flux() {
                    self.form(&format!("the flux of `{name}`"), flux, setup.components(), &sample)?;
                }
            }
        }
        Ok(())
    }

    fn goal(&mut self, goal: &Instance, setup: &Setup) -> Result<()> {
        let goal = goal.functional()?;
        let (on_faces, inside) = (on_faces(setup), in_cells(setup, 0));
        let at_end = in_cells(setup, goal.preliminary_term().map_or(0, Form::outputs));
        let mut terms: Vec<(&str, &Form, &Sample)> =
            goal.boundary_terms().map(|(_, form)| ("a boundary term", form, &on_faces)).collect();
        terms.extend(goal.cell_term().map(|form| ("the cell term", form, &inside)));
        terms.extend(goal.point_terms().iter().map(|term| ("a point term", &term.form, &inside)));
        ensure(!terms.is_empty() || goal.end_term().is_some(), "the goal has no term")?;
        if goal.preliminary_term().is_some() {
            self.notes
                .insert("its final-time term holds a frozen weight, so that derivative is not compared");
        } else {
            terms.extend(goal.end_term().map(|form| ("the final-time term", form, &at_end)));
        }
        for (what, form, sample) in [
            ("the preliminary integrals", goal.preliminary_term(), &inside),
            ("the final-time term", goal.end_term(), &at_end),
            ("the reference", goal.reference_term(), &at_end),
        ] {
            form.map(|form| sample.evaluate(form)).transpose().map_err(|error| within(what, error))?;
        }
        ensure(
            !goal.has_frozen_weight(),
            "its value depends on preliminary integrals of the solution, which the adjoint takes for constants, so its estimate \
             would be wrong. They are for the weight of a norm. For a ratio, make two goals",
        )?;
        terms.into_iter().try_for_each(|(what, form, sample)| self.form(what, form, 1, sample))
    }

    fn form(&mut self, what: &str, form: &Form, outputs: usize, sample: &Sample) -> Result<()> {
        ensure(form.outputs() == outputs, &format!("{what} has {} outputs, not {outputs}", form.outputs()))?;
        let gap = sample.check_derivative(form).map_err(|error| within(what, error))?;
        self.gap = Some(self.gap.unwrap_or(0.0).max(gap));

        // Most runs start from rest.
        let rest = sample.at_rest();
        let is_finite =
            |values: Result<Vec<f64>>| values.is_ok_and(|it| it.iter().all(|value| value.is_finite()));
        if !is_finite(rest.evaluate(form)) {
            self.notes.insert("it has no value at rest, so a case must give an initial state");
        } else if !is_finite(rest.derivative(form)) {
            return Err(Error::new(format!(
                "{what} has no finite derivative at rest, where most runs start. A root such as sqrt(v·v) needs a branch for zero"
            )));
        }
        Ok(())
    }
}

/// Points with no more than a run gives to a form in the cells, and so many preliminary integrals.
fn in_cells(setup: &Setup, integrals: usize) -> Sample {
    let sample = Sample::random(setup).with_only(Channel::State, setup.slots());
    [Channel::Normal, Channel::Curvature, Channel::Data]
        .into_iter()
        .fold(sample.with_only(Channel::Integrals, integrals), |sample, channel| sample.with_only(channel, 0))
}

/// Points with the most that a run gives to a form on a boundary.
fn on_faces(setup: &Setup) -> Sample {
    Sample::random(setup).with_only(Channel::Integrals, 0)
}

fn within(what: &str, error: Error) -> Error {
    Error::new(format!("{what}: {error}"))
}

/// Walks from the enriched adjoint's pair down to the lowest, as multigrid does.
fn element(element: &Instance) -> Result<()> {
    let chosen = element.degree()?;
    let higher = element.pair(chosen)?.higher;
    ensure(higher > chosen, "`higher` is not above the pair's degree")?;
    for mut degree in [chosen, higher] {
        loop {
            let pair = element.pair(degree)?;
            let usable = pair.primary.is_continuous() && pair.primary.degree() >= 2;
            ensure(usable, "the primary basis must be continuous and of degree 2 or more")?;
            let fits = |it: Pair| it.primary == Basis::simplex(degree) && it.constraint.is_simplex();
            ensure(
                element.simplex_pair(degree)?.is_none_or(fits),
                "`simplex_pair` needs two simplex bases, the first of its degree",
            )?;
            ensure(pair.lower <= degree, "`lower` is above the pair's degree")?;
            if std::mem::replace(&mut degree, pair.lower) == pair.lower {
                break;
            }
        }
    }
    Ok(())
}

fn weights(weights: &Instance, dim: usize) -> Result<()> {
    let recipe = weights.recipe()?;
    let least = if recipe.enrich_time || recipe.enrich_space { 1.0 } else { 0.0 };
    ensure(
        (least..=1.0).contains(&recipe.primal_share),
        "`primal_share` must lie in [0, 1], and be 1 if enriched",
    )?;
    for degree in (0..=2).filter(|_| !recipe.enrich_time) {
        let values = weights.lifting(degree, &[0.0, 0.5])?;
        ensure(values.len() == 2 && (values[0] - 1.0).abs() < 1e-12, "the lifting must be 1 at 0")?;
    }
    for basis in [Basis::continuous(2), Basis::discontinuous(1)].into_iter().filter(|_| !recipe.enrich_space)
    {
        let one = |basis: Basis| -> Vec<f64> {
            (0..basis.factors(dim).len()).map(|i| f64::from(basis.is_continuous() || i == 0)).collect()
        };
        let reconstruction = weights.reconstruction(basis, dim)?;
        let (children, parent) = (one(basis).repeat(1 << dim), one(reconstruction.basis()));
        let matrix = reconstruction.matrix();
        ensure(
            matrix.len() == parent.len() * children.len(),
            "the reconstruction's matrix has the wrong size",
        )?;
        for (row, expected) in matrix.chunks(children.len()).zip(parent) {
            let found: f64 = row.iter().zip(&children).map(|(entry, value)| entry * value).sum();
            ensure((found - expected).abs() < 1e-9, "the reconstruction does not keep constants")?;
        }
    }
    Ok(())
}

/// Two slabs of two families each, far from their tolerance.
fn marking(marking: &Instance, dim: usize) -> Result<()> {
    let count = 2 << dim;
    let slabs = [0, 1].map(|n| SlabInfo {
        start: n as f64,
        end: n as f64 + 1.0,
        first_cell: n * count,
        cell_count: count,
        merges_with_next: n == 0,
    });
    let cells: Vec<_> =
        (0..2 * count).map(|i| CellInfo { level: 2, starts_family: i % (1 << dim) == 0 }).collect();
    let space: Vec<f64> = (0..2 * count).map(|i| (-0.7_f64).powi(i as i32)).collect();
    let goals = [GoalIndicators::new(Some(1e-2), [3.0, 4.0], &[0.1, 0.4], &space)];
    let marks = marking.mark(&Indicators::new(dim, &slabs, &cells, &goals))?;
    ensure(marks.slabs.len() == 2 && marks.cells.len() == cells.len(), "each slab and cell needs one mark")
}

fn ensure(holds: bool, fault: &str) -> Result<()> {
    if holds { Ok(()) } else { Err(Error::new(fault)) }
}

#[cfg(test)]
mod tests {
    use slabflow_plugin_api::{Dual, DualNum, Functional, Marking, Marks, Point};

    use super::*;

    #[test]
    #[cfg(feature = "stock-plugins")]
    fn the_stock_plugins_pass() {
        let (text, failed) = report(&abi::linked());
        assert_eq!(failed, 0, "{text}");
        assert!(text.contains("physics stokes: ok; derivatives match"), "{text}");
        assert!(text.contains("goal l2-final: ok; its final-time term holds a frozen weight"), "{text}");
    }

    #[test]
    fn what_a_term_does_not_have_is_named() {
        fn term(setup: &Setup, read: fn(&Point) -> Dual) -> Form {
            Form::pointwise(setup, 1, move |point, out| out[0] = point.value(0) * read(point))
                .sparse()
                .build()
        }
        fn on_wall(setup: &Setup, read: fn(&Point) -> Dual) -> Result<Functional> {
            Ok(Functional::new().boundary(0, term(setup, read)))
        }
        fn inside(setup: &Setup, read: fn(&Point) -> Dual) -> Result<Functional> {
            Ok(Functional::new().cells(term(setup, read)))
        }
        let check = |build, expected: &str| {
            let (text, failed) = report(&[Plugin::goal("faulty", "", vec![], build)]);
            assert!(failed == 1 && text.contains(expected) && !text.contains("panicked"), "{text}");
        };
        check(|_, setup| on_wall(setup, |p| p.flux(0)), "a boundary term: `Point::flux` needs");
        check(|_, setup| on_wall(setup, |p| p.integral(0).into()), "a boundary term: `Point::integral`");
        check(|_, setup| inside(setup, |p| p.normal(0).into()), "the cell term: `Point::normal`");
        check(|_, setup| inside(setup, |p| p.curvature(0, 0).into()), "`Point::curvature`");
        check(|_, setup| inside(setup, |p| p.data(0).into()), "`Point::data`");
        check(|_, setup| inside(setup, |p| p.formula(0).into()), "with_formula");
        check(|_, setup| inside(setup, |p| p.position(2).into()), "in 2D, the cell term: `Point::position`");
        check(|_, setup| inside(setup, |p| p.value(9)), "beyond the last");
        check(
            |_, setup| {
                let form = Form::pointwise(setup, 1, |p, out| out[0] = p.flux(0)).with_flux().build();
                Ok(Functional::new().cells(form))
            },
            "only be a goal's term on a boundary",
        );
        check(
            |_, setup| {
                let goal = Functional::new().preliminary(term(setup, |p| p.value(0)));
                Ok(goal.at_end(term(setup, |p| p.integral(1).into())))
            },
            "the final-time term: `Point::integral`",
        );
    }

    #[test]
    fn faults_are_named() {
        struct Short;
        impl Marking for Short {
            fn mark(&self, _: &Indicators) -> Result<Marks> {
                Ok(Marks { slabs: vec![], cells: vec![] })
            }
        }
        fn in_cells(setup: &Setup, integrand: fn(&Point, &mut [Dual])) -> Result<Functional> {
            Ok(Functional::new().cells(Form::pointwise(setup, 1, integrand).build()))
        }
        let check = |plugin: Plugin, expected: &str| {
            let (text, failed) = report(&[plugin]);
            assert!(failed == 1 && text.contains(expected), "{text}");
        };
        let goal = |build| Plugin::goal("faulty", "", vec![], build);
        check(
            goal(|_, setup| in_cells(setup, |p, out| out[0] = p.value(1) * p.value(1).re)),
            "output 0 by input 3",
        );
        check(
            goal(|_, setup| in_cells(setup, |_, out| out[9] = out[0])),
            "the cell term: the plugin panicked",
        );
        check(
            goal(|_, setup| in_cells(setup, |p, out| out[0] = p.value(0) * (p.value(0) * p.value(0)).sqrt())),
            "no finite derivative at rest",
        );
        check(
            goal(|_, setup| {
                let energy = Form::pointwise(setup, 1, |p, out| out[0] = p.value(0) * p.value(0)).build();
                let ratio = Form::pointwise(setup, 1, |p, out| out[0] = p.value(1) / p.integral(0)).build();
                Ok(Functional::new().preliminary(energy).at_end(ratio))
            }),
            "takes for constants",
        );
        check(goal(|_, _| Ok(Functional::new())), "no term");
        check(goal(|_, _| Err(Error::new("never"))), "cannot be checked: never");
        check(
            goal(|_, setup| in_cells(setup, [|_: &Point, _: &mut [Dual]| ()][setup.dim()])),
            "FAILED: the plugin panicked",
        );
        check(Plugin::marking("faulty", "", vec![], |_, _| Ok(Short)), "needs one mark");
    }
}
