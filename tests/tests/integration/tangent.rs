//! The tangent sweep against the adjoint one, and against finite differences.

use std::cell::{Cell, RefCell};
use std::sync::Arc;

use slabflow_core::goal::Goal;
use slabflow_core::operator::Equations;
use slabflow_core::slab::{Slab, SlabProblem, Solution};
use slabflow_core::sweep::{
    Adjoint, Collector, Context, Effort, LinearResults, Loads, Pass, Passed, Primal, Sweep, Tangent,
};
use slabflow_core::uncertainty::StepLimiter;
use slabflow_core::{Problem, Result};
use slabflow_tests::flows::{CAVITY, CHANNEL};
use slabflow_tests::{Meshes, assert_close, problem};

use crate::{dot, random_vector, seeded};

const EXACT: &str = "solver={projection='none', newton_tolerance=1e-13, adjoint_tolerance=1e-12}";

/// Keeps the solutions of the primal sweep.
struct Keep;

impl Collector<Primal<'_>, Vec<Arc<Solution>>> for Keep {
    fn collect(&mut self, passed: &Passed<Primal>, solutions: &mut Vec<Arc<Solution>>) -> Result<()> {
        solutions.push(passed.outgoing.solution.clone());
        Ok(())
    }
}

/// Adds up a functional of each slab's linear solution.
struct Apply<'a>(&'a dyn Fn(usize) -> Vec<f64>);

impl<P: Pass<Output = LinearResults>> Collector<P, f64> for Apply<'_> {
    fn collect(&mut self, passed: &Passed<P>, sum: &mut f64) -> Result<()> {
        *sum += dot(&self.0(passed.visit.index), &passed.output.values[0]);
        Ok(())
    }
}

/// One load for the tangent, which notes that load and the goal's derivative on each slab.
struct Perturbation<'a> {
    make: &'a dyn Fn(&SlabProblem, usize) -> Vec<f64>,
    goal: &'a Goal,
    slabs: usize,
    loads: RefCell<Vec<Vec<f64>>>,
    derivatives: RefCell<Vec<Vec<f64>>>,
}

impl Loads for Perturbation<'_> {
    fn count(&self) -> usize {
        1
    }

    fn name(&self, _: usize) -> String {
        "the tangent".to_owned()
    }

    fn load(&self, _: usize, slab: &SlabProblem, state: &[f64], _: bool) -> Result<Vec<f64>> {
        let load = (self.make)(slab, state.len());
        self.loads.borrow_mut().push(load.clone());
        let is_last = self.loads.borrow().len() == self.slabs;
        let derivative =
            self.goal.derivative(slab.discretization, slab.equations, slab.scheme, state, is_last)?;
        self.derivatives.borrow_mut().push(derivative);
        Ok(load)
    }
}

/// J′(u)(w) for the tangent w of a load ℓ, and ℓ(z) for the adjoint z.
fn both_ways(problem: &Problem, slabs: &[Slab], make: &dyn Fn(&SlabProblem, usize) -> Vec<f64>) -> [f64; 2] {
    let equations = &Equations::new(&problem.model, 1.0).unwrap();
    let context = Context {
        model: &problem.model,
        solver: &problem.solver,
        weights: &problem.weights,
        equations,
        allowance: f64::INFINITY,
    };
    let mut primal = Primal {
        slack: &[],
        context,
        newton_tolerance: 1e-13,
        limiter: &StepLimiter {
            data_noise: 0.0,
            limits: problem.uncertainty.steps,
            nodes_per_scale: 0.0,
            final_time: 0.0,
            by_jumps: Default::default(),
        },
        follows_flow: false,
        kept: None,
        spent: Effort::default(),
    };
    let mut solutions = Vec::new();
    Sweep::new(slabs).run(context, &mut primal, &mut Keep, &mut [], &mut solutions).unwrap();

    let goals = &Goal::all_of(&problem.model, &problem.goals).unwrap();
    let loads = Perturbation {
        make,
        goal: &goals[0],
        slabs: slabs.len(),
        loads: RefCell::default(),
        derivatives: RefCell::default(),
    };
    let [mut forward, mut backward] = [0.0; 2];
    let mut tangent = Tangent { context, loads: &loads, trajectory: &mut solutions };
    let mut goal_of = Apply(&|slab| loads.derivatives.borrow()[slab].clone());
    Sweep::new(slabs).run(context, &mut tangent, &mut goal_of, &mut [], &mut forward).unwrap();
    let mut adjoint = Adjoint { context, goals, trajectory: &mut solutions };
    let mut load_of = Apply(&|slab| loads.loads.borrow()[slab].clone());
    Sweep::new(slabs).run(context, &mut adjoint, &mut load_of, &mut [], &mut backward).unwrap();
    [forward, backward]
}

#[test]
fn the_tangent_is_the_transpose_of_the_adjoint_over_changing_meshes() {
    for (flow, settings) in [
        (CHANNEL, ""),
        (
            CHANNEL,
            "time.degree=2; element.name=taylor-hood; goal={name='integral', integrand='vx^2*p', window=[0.2, 0.7]}",
        ),
        (CHANNEL, "mesh.cells=[2, 2]; weights.name=patch"),
        (CAVITY, ""),
    ] {
        let problem = problem(flow, &format!("{EXACT}; {settings}"));
        let random = Cell::new(Some(seeded()));
        let noise = |_: &SlabProblem, len: usize| {
            let mut source = random.take().unwrap();
            let load = random_vector(len, &mut source);
            random.set(Some(source));
            load
        };
        let slabs = Meshes::Changing.slabs(&problem, settings.contains("patch").into());
        let [forward, backward] = both_ways(&problem, &slabs, &noise);
        assert_close(forward, backward, 1e-8, settings);
    }
}

#[test]
fn the_tangent_of_a_force_gives_the_slope_of_the_goal() {
    let forced = |force: f64| {
        problem(
            CHANNEL,
            &format!("{EXACT}; mesh.cells=[2, 2]; weights.name=patch; physics.force=['{force}*y*t', 0]"),
        )
    };
    let value = |force: f64| Meshes::Changing.solve(&forced(force), 1).goals[0].value;
    let unit = Equations::new(&forced(1.0).model, 1.0).unwrap();
    let force = |slab: &SlabProblem, _| slab.discretization.source(&unit, slab.scheme).unwrap();
    let problem = forced(0.0);
    let [slope, _] = both_ways(&problem, &Meshes::Changing.slabs(&problem, 1), &force);
    assert_close(slope, (value(1e-4) - value(-1e-4)) / 2e-4, 1e-6, "the slope");
}
