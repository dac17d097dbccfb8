//! The way to a steady state where Newton's method alone does not find it.
//!
//! Continuation in a parameter (Keller 1977) leads there through easier problems. Where the states that it follows come to an end, the mesh is mostly to
//! blame, so it is refined where the last of them is least resolved. Steps in pseudo-time (Kelley and Keyes 1998) are the last resort, since they can
//! jump to another branch.

use std::sync::Arc;
use std::time::Instant;

use slabflow_fem::mesh::Mesh;
use slabflow_fem::operator::{Discretization, Equations, Points, Sampler, carry};
use slabflow_fem::space::{TimeScheme, Transfer};
use slabflow_fem::{Error, Result};
use slabflow_kernels::vector;
use slabflow_solver::{Guess, LinearSolver, NewtonInfo, function_of};

use crate::estimate::Detail;
use crate::slab::{Slab, SlabProblem, Solution, inflow_advice};
use crate::sweep::{Context, Effort, Previous};
use crate::uncertainty::{StepLimit, reaction_rate};

/// Newton's tolerance on the way, where a state is only a first guess.
const ON_THE_WAY: f64 = 1e-6;
/// The most solves of one continuation, and the most steps in pseudo-time.
const MOST_STEPS: usize = 60;
/// Continuation has reached an end if it cannot raise its parameter by this factor.
const LEAST_GAIN: f64 = 1.02;
/// The most refinements, each of which halves this share of the cells.
const MOST_REFINEMENTS: usize = 6;
const REFINED_SHARE: f64 = 0.3;
/// An end that three meshes find within this factor is the flow's own.
const SAME_END: f64 = 1.05;

const OTHER_BRANCH: &str = "Continuation from a more viscous fluid did not reach this steady state, and steps in pseudo-time did. \
                            The flow may have other steady states, and the ± says nothing of those.";

/// Gives the bytes that a preconditioner may take on a finer mesh, or else [`Error::Budget`].
pub type Admit<'a> = dyn Fn(&Arc<Mesh>) -> Result<f64> + 'a;

/// A steady state, on the mesh that it was sought on or on a finer one.
pub struct Found {
    pub solved: Previous,
    pub on: Discretization,
    /// Of all attempts.
    pub effort: Effort,
    pub setup_seconds: f64,
    pub warning: Option<&'static str>,
}

/// `guess` is a solution on another mesh.
pub fn solve(
    context: Context,
    slab: &Slab,
    guess: Option<&Solution>,
    tolerance: f64,
    admit: &Admit,
) -> Result<Found> {
    let started = Instant::now();
    let mut solver = context.solver_on(Discretization::new(slab.space(context.model)?));
    solver.policy.slabs_left = 1;
    let on_mesh = started.elapsed().as_secs_f64();
    let (values, info, warning) = search(context, &mut solver, guess, tolerance, admit)?;
    let on = solver.discretization.clone();
    let slab = Slab { mesh: on.space.mesh.clone(), ..slab.clone() };
    let solution =
        Arc::new(Solution { slab, values, residual: vector::map(&info.residual, |entry| entry as f32) });
    Ok(Found {
        solved: Previous { solution, space: on.space.clone(), limit: StepLimit::fixed(f64::INFINITY) },
        on,
        effort: Effort {
            newton_iterations: info.iterations as u64,
            linear_iterations: info.linear_iterations as u64,
        },
        setup_seconds: on_mesh + solver.policy.setup_seconds,
        warning,
    })
}

/// The solver may move to a finer mesh. The text is a warning.
fn search(
    context: Context,
    solver: &mut LinearSolver,
    guess: Option<&Solution>,
    tolerance: f64,
    admit: &Admit,
) -> Result<(Vec<f64>, NewtonInfo, Option<&'static str>)> {
    let on = &solver.discretization;
    let state = match (guess, &context.model.initial) {
        (Some(guess), _) => Transfer::new(&guess.slab.space(context.model)?, &on.space).apply(&guess.values),
        (None, Some(initial)) => function_of(on, &on.load_of(initial, 0.0)?),
        (None, None) => vec![0.0; on.space.len],
    };
    let info = NewtonInfo::default();
    let mut search =
        Search { context, solver, tolerance, state, reached: None, failed_state: Vec::new(), info };
    let mut ends = Vec::new();
    let mut obstacle = None;
    while !search.continue_to_problem()? {
        if let Some(message) = search.missed_tolerance()? {
            return Err(Error::Diverged(message));
        } else if search.info.failure.is_none() {
            break;
        }
        ends.extend(search.reached);
        if search.reached.is_none() || is_fold(&ends) || ends.len() > MOST_REFINEMENTS {
            break;
        }
        let mesh = search.finer_mesh()?;
        tracing::info!(reached = search.reached, cells = mesh.cells().len(), "refining for a steady state");
        match admit(&mesh) {
            Ok(allowance) => search.move_to(&mesh, allowance),
            Err(Error::Budget(reason)) => {
                obstacle = Some(reason);
                break;
            }
            Err(error) => return Err(error),
        }
    }
    let Some(cause) = search.info.failure else { return Ok((search.state, search.info, None)) };
    let diagnosis = search.solver.diagnosis(&search.info.residual);
    let inflow = inflow_advice(&search.solver.discretization, context.equations, search.moving());
    if !search.step_in_pseudo_time()? {
        let parts = [failure(cause, &diagnosis, &ends, obstacle)].into_iter().chain(inflow);
        return Err(Error::Diverged(Vec::from_iter(parts).join(". ")));
    }
    Ok((search.state, search.info, Some(OTHER_BRANCH)))
}

struct Search<'a, 's> {
    context: Context<'a>,
    solver: &'a mut LinearSolver<'s>,
    tolerance: f64,
    /// The last state that solved a problem on the way, or else the first guess.
    state: Vec<f64>,
    /// The continuation parameter of that problem, if it was solved on this mesh.
    reached: Option<f64>,
    /// Where the last attempt that failed left off.
    failed_state: Vec<f64>,
    /// Of the last attempt, with the iterations of all.
    info: NewtonInfo,
}

impl Search<'_, '_> {
    /// Whether continuation arrives at the problem itself. It starts there, or where it ended on the mesh before.
    fn continue_to_problem(&mut self) -> Result<bool> {
        let scheme = TimeScheme::instant(0.0, 0.0);
        let mut parameter = self.reached.take().unwrap_or(1.0);
        for _ in 0..MOST_STEPS {
            let equations = Equations::new(self.context.model, parameter)?;
            let load = self.solver.discretization.source(&equations, &scheme)?;
            let is_solved = self.attempt(&equations, &scheme, &load, parameter == 1.0)?;
            tracing::debug!(parameter, self.info.iterations, self.info.failure, "steady solve");
            match (is_solved, self.reached) {
                (true, _) if parameter == 1.0 => return Ok(true),
                (true, before) => {
                    let factor = before.map_or(2.0, |before| (parameter / before).powf(1.5).min(4.0));
                    self.reached = Some(parameter);
                    parameter = (parameter * factor).min(1.0);
                }
                (false, None) if parameter > 1e-6 => parameter /= 4.0,
                (false, Some(reached)) if parameter > LEAST_GAIN * reached => {
                    parameter = (parameter * reached).sqrt()
                }
                (false, _) => break,
            }
        }
        self.info.failure.get_or_insert("continuation did not arrive");
        Ok(false)
    }

    /// Continuation may end just short of the problem only because that is solved more accurately than those on the way.
    /// Then there is a steady state, and no mesh would help. If its tolerance cannot be reached, this says so.
    fn missed_tolerance(&mut self) -> Result<Option<String>> {
        if self.reached.is_none_or(|reached| LEAST_GAIN * reached < 1.0) {
            return Ok(None);
        }
        let (equations, scheme) = (self.context.equations, TimeScheme::instant(0.0, 0.0));
        let load = self.solver.discretization.source(equations, &scheme)?;
        if !self.attempt(equations, &scheme, &load, false)? {
            return Ok(None);
        }
        self.attempt(equations, &scheme, &load, true)?;
        Ok(self.info.failure.map(|cause| {
            format!(
                "{cause}: {}. There is a steady state, but its residual does not fall to {:.0e}. Check `[solver]`",
                self.solver.diagnosis(&self.info.residual),
                self.tolerance
            )
        }))
    }

    /// A state in which the fluid moves, after a failure.
    fn moving(&self) -> &[f64] {
        if self.reached.is_some() { &self.state } else { &self.failed_state }
    }

    /// Whether implicit Euler steps that grow while they succeed end in a steady state.
    fn step_in_pseudo_time(&mut self) -> Result<bool> {
        let (on, equations) = (self.solver.discretization.clone(), self.context.equations);
        let steady = TimeScheme::instant(0.0, 0.0);
        let source = on.source(equations, &steady)?;
        let flow_rate =
            reaction_rate(&SlabProblem { equations, discretization: &on, scheme: &steady }, self.moving())?;
        let mut rate = flow_rate;
        for _ in (0..MOST_STEPS).take_while(|_| flow_rate.is_normal()) {
            // A step that is this long is Newton's method itself.
            let is_last = rate < 1e-4 * flow_rate;
            let mass = if is_last { 0.0 } else { rate };
            let mut load = vector::copy(&source);
            vector::add(&mut load, mass, &carry(&on.space, &self.state, &on)?);
            let is_solved = self.attempt(equations, &TimeScheme::instant(0.0, mass), &load, is_last)?;
            tracing::debug!(step = mass.recip(), self.info.failure, "pseudo-time");
            if is_solved && is_last {
                return Ok(true);
            }
            rate *= if is_solved { 0.5 } else { 4.0 };
        }
        Ok(false)
    }

    /// Runs Newton's method, and keeps its state if it succeeds.
    fn attempt(
        &mut self,
        equations: &Equations,
        scheme: &TimeScheme,
        load: &[f64],
        is_final: bool,
    ) -> Result<bool> {
        match self.info.failure {
            Some(_) => self.solver.policy.start_afresh(),
            None => self.solver.policy.discard(),
        }
        let tolerance = if is_final { self.tolerance } else { self.tolerance.max(ON_THE_WAY) };
        let mut state = self.state.clone();
        let discretization = &self.solver.discretization.clone();
        let info = SlabProblem { equations, discretization, scheme }.solve(
            self.solver,
            load,
            tolerance,
            &mut state,
            if self.reached.is_some() { Guess::Near } else { Guess::Far },
        )?;
        self.info = NewtonInfo {
            iterations: self.info.iterations + info.iterations,
            linear_iterations: self.info.linear_iterations + info.linear_iterations,
            ..info
        };
        match self.info.failure {
            Some(_) => self.failed_state = state,
            None => self.state = state,
        }
        Ok(self.info.failure.is_none())
    }

    /// Halves the cells in which the state's terms of the highest degree have the largest L2 norm, for each field's variation. No goal has a say, since
    /// the flow must be resolved also where a goal does not care.
    fn finer_mesh(&self) -> Result<Arc<Mesh>> {
        let on = &self.solver.discretization;
        let (space, mesh) = (&on.space, &on.space.mesh);
        let (mut detail, sizes) = (Detail::new(space, 1).of(&self.state), space.sizes(&self.state));
        space.scale_fields(&mut detail, |field| sizes[field].variation.max(f64::MIN_POSITIVE).recip());

        let squares = |at: &Points, row: &mut [f64]| {
            row.fill(0.0);
            for component in (0..space.components.len()).filter(|&it| !space.components[it].is_constraint) {
                let values = &at.state()[space.slot_layout().value(component) * at.count..];
                row.iter_mut().zip(values).for_each(|(sum, value)| *sum += value * value);
            }
            Ok(())
        };
        let scheme = TimeScheme::instant(0.0, 0.0);
        let sums = Sampler::new(space, on.geometry.cells(), &scheme, Some(&detail)).cell_sums(1, &squares);
        let own: Vec<f64> = sums.expect("no plugin is called").into_iter().map(|(_, sums)| sums[0]).collect();
        let norms = space.of_all_cells(own);

        let in_patches = self.context.weights.need_patches()?;
        let family = if in_patches { 1 << mesh.dim() } else { 1 };
        let norms: Vec<f64> = norms.chunks(family).map(|cells| cells.iter().sum()).collect();
        let mut sorted = norms.clone();
        sorted.sort_by(|a, b| b.total_cmp(a));
        let least = sorted[(REFINED_SHARE * norms.len() as f64) as usize];
        let marks: Vec<i8> = norms.iter().map(|&norm| (norm >= least).into()).collect();
        Ok(Arc::new(if in_patches {
            mesh.parents().adapted(&marks).children()
        } else {
            mesh.adapted(&marks)
        }))
    }

    fn move_to(&mut self, mesh: &Arc<Mesh>, allowance: f64) {
        let old = &self.solver.discretization.space;
        let on = Discretization::new(Arc::new(old.on(mesh)));
        self.state = Transfer::new(old, &on.space).apply(&self.state);
        self.solver.move_to(self.context.equations, on, allowance);
    }
}

/// Whether continuation ended at the same parameter on the last three meshes.
fn is_fold(ends: &[f64]) -> bool {
    ends.last_chunk::<3>().is_some_and(|last| last.iter().all(|a| last.iter().all(|b| a / b < SAME_END)))
}

/// `ends` are the parameters that continuation reached on each mesh, and `obstacle` is why there was no finer one.
fn failure(cause: &str, diagnosis: &str, ends: &[f64], obstacle: Option<String>) -> String {
    let percent = 100.0 * ends.last().copied().unwrap_or(0.0);
    if is_fold(ends) {
        return format!(
            "the flow seems to have no steady state: on three ever finer meshes, continuation finds that the steady states \
             end at {percent:.0}% of the Reynolds number, and steps in pseudo-time do not settle. Add a [time] table. Beyond \
             that end, {diagnosis}"
        );
    }
    let reached = match ends.len() {
        0 => "solved none of its easier problems".to_owned(),
        1 => format!("reached {percent:.0}% of the Reynolds number"),
        meshes => format!("reached {percent:.0}% of the Reynolds number on the finest of {meshes} meshes"),
    };
    let advice = match (obstacle, ends) {
        (Some(reason), _) => format!("The mesh was refined no further, since {reason}"),
        (None, []) => "Check the boundary conditions and `[solver]`".to_owned(),
        (None, _) => "Try a finer first mesh (`mesh.refine`)".to_owned(),
    };
    format!("{cause}: {diagnosis}. Steps in pseudo-time failed too, and continuation {reached}. {advice}")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_an_end_that_finer_meshes_confirm_is_called_one() {
        for (ends, is_claimed) in [
            (&[][..], false),
            (&[0.4, 0.4], false),
            (&[0.2, 0.3, 0.4], false),
            (&[0.2, 0.41, 0.4, 0.405], true),
        ] {
            assert_eq!(failure("cause", "place", ends, None).contains("no steady state"), is_claimed);
        }
    }
}
