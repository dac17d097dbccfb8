//! Runs on several ranks against the same run on one. Here the ranks are threads, so no MPI is needed.

use std::sync::mpsc::{Receiver, Sender, channel};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use slabflow_core::store::InMemory;
use slabflow_core::{Error, LoopReport, Observer, Phase, Problem, Progress, Ranks, Result, Transport};
use slabflow_tests::flows::{
    CAVITY, CHANNEL, DUCT_3D, ETHIER_STEINMAN, FORGETFUL, IN_3D, OPEN_SHEAR, SHEAR, VORTEX, further_terms,
};
use slabflow_tests::{assert_close, on_simplices, problem, run, total_dofs};

const EXACT: &str = "solver.newton_tolerance=1e-11; solver.adjoint_tolerance=1e-9; adapt.mesh_sharing=0";

struct Channels(Vec<Sender<Vec<u8>>>, Mutex<Vec<Receiver<Vec<u8>>>>);

impl Transport for Channels {
    fn exchange(&self, sends: &[(usize, &[u8])], sources: &[usize]) -> Vec<Vec<u8>> {
        sends.iter().for_each(|&(to, bytes)| self.0[to].send(bytes.to_vec()).unwrap());
        let inboxes = self.1.lock().unwrap();
        sources.iter().map(|&from| inboxes[from].recv_timeout(Duration::from_secs(300)).unwrap()).collect()
    }

    fn swap(&self, sends: &[(usize, &[u8])], replies: &mut [&mut [u8]], meanwhile: &mut dyn FnMut()) {
        self.exchange(sends, &[]);
        meanwhile();
        for (&(from, _), reply) in sends.iter().zip(replies) {
            reply.copy_from_slice(&self.exchange(&[], &[from])[0]);
        }
    }
}

/// What each of `size` ranks makes of the problem.
fn on_ranks<R: Send>(size: usize, problem: &Problem, body: impl Fn(&Problem) -> R + Sync) -> Vec<R> {
    let mut outboxes = vec![Vec::new(); size];
    let mut connect = || -> Vec<_> {
        let (senders, receivers): (Vec<_>, _) = (0..size).map(|_| channel()).unzip();
        outboxes.iter_mut().zip(senders).for_each(|(outbox, sender)| outbox.push(sender));
        receivers
    };
    let inboxes: Vec<_> = (0..size).map(|_| connect()).collect();
    std::thread::scope(|scope| {
        let start = |(rank, (outbox, inbox))| {
            let ranks = Ranks::new(rank, size, Channels(outbox, Mutex::new(inbox)));
            let (problem, body) = (Problem { ranks, ..problem.clone() }, &body);
            let pool = rayon::ThreadPoolBuilder::new().num_threads(1).build().unwrap();
            scope.spawn(move || pool.install(|| body(&problem)))
        };
        let threads: Vec<_> = outboxes.into_iter().zip(inboxes).enumerate().map(start).collect();
        threads.into_iter().map(|thread| thread.join().unwrap()).collect()
    })
}

fn iterations(loops: &[LoopReport]) -> f64 {
    loops
        .iter()
        .flat_map(|report| &report.slabs)
        .map(|slab| slab.primal_iterations + slab.dual_iterations)
        .sum::<u64>() as f64
}

#[track_caller]
fn check_same(found: &[LoopReport], alone: &[LoopReport], what: &str) {
    assert_eq!(
        found.iter().map(total_dofs).collect::<Vec<_>>(),
        alone.iter().map(total_dofs).collect::<Vec<_>>(),
        "{what}"
    );
    for (found, alone) in
        found.iter().zip(alone).flat_map(|(found, alone)| found.goals.iter().zip(&alone.goals))
    {
        assert_close(found.value, alone.value, 1e-8, what);
        assert_close(found.eta(), alone.eta(), 1e-4, what);
        assert_close(found.uncertainty, alone.uncertainty, 1e-3, what);
    }
}

#[track_caller]
fn check(case: &str, settings: &str, sizes: &[usize]) {
    let problem = problem(case, &format!("{EXACT}; adapt.max_loops=2; {settings}"));
    let alone = run(&problem).1;
    for &size in sizes {
        let what = format!("{settings} on {size} ranks");
        for (_, loops) in on_ranks(size, &problem, run) {
            check_same(&loops, &alone, &what);
            if !settings.contains("ilu") {
                assert_close(iterations(&loops), iterations(&alone), 0.1, &what);
            }
        }
    }
}

#[test]
fn ranks_agree_with_one_in_2d() {
    check(SHEAR, "time.slabs=3; solver.coarse_cells=1", &[2, 3, 4]);
    check(CHANNEL, "mesh.cells=[12, 6]; time.slabs=3", &[2, 3, 4]);
    // Three of the ranks have no cell at first.
    check(
        CHANNEL,
        "solver.projection=stokes; goal={name='pressure-difference', points=[[0.25, 0.5], [0.8, 0.9]]}",
        &[4],
    );
}

#[test]
fn ranks_agree_where_the_degree_changes_from_slab_to_slab() {
    check(FORGETFUL, "", &[3]);
}

#[test]
fn ranks_agree_with_one_in_3d() {
    let settings =
        "mesh.cells=[4, 4, 4]; element.degree=2; time={end=0.1, slabs=2, degree=0}; solver.coarse_cells=1";
    check(ETHIER_STEINMAN, &format!("{settings}; marking.name=fixed-fraction"), &[2, 3, 4]);
}

#[test]
fn ranks_agree_on_open_boundaries_an_axis_heat_rheology_and_statistics() {
    let goal = "goal={name='integral', integrand='vx*exp(x + 2*y)'}; mesh.cells=[8, 6]";
    for (name, settings) in further_terms() {
        if name.contains("resistance") || name.contains(", axisymmetric") {
            check(
                OPEN_SHEAR,
                &format!("{settings}; {goal}; time={{end=0.5, slabs=2, degree=1}}; goal.statistic=max"),
                &[3],
            );
        }
    }
    for physics in IN_3D {
        let settings =
            format!("{DUCT_3D}; {physics}; mesh.cells=[4, 3, 3]; goal.statistic=rms; adapt.max_loops=1");
        check(CHANNEL, &format!("{settings}; solver.preconditioner=direct"), &[2]);
    }
}

/// A star ends where a rank's layer of cells does, so the iterations may differ.
#[test]
fn ranks_and_threads_agree_on_simplices() {
    let cube = "mesh.cells=[3, 3, 3]; element.degree=2; time={end=0.1, slabs=1, degree=0}; marking.name=fixed-fraction";
    for (case, settings) in [
        (CHANNEL, "mesh.cells=[9, 6]; time.slabs=3; solver.preconditioner=direct"),
        (
            CAVITY,
            "element.degree=3; solver.coarse_cells=1; goal={name='point-value', point=[0.3, 0.7], integrand='vx'}",
        ),
        (ETHIER_STEINMAN, cube),
    ] {
        let problem = on_simplices(case, &format!("{EXACT}; adapt.max_loops=2; {settings}"));
        let [one, three] = [1, 3].map(|threads| {
            rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap().install(|| run(&problem).1)
        });
        let bits = |loops: &[LoopReport]| Vec::from_iter(loops.iter().map(|it| format!("{:?}", it.goals)));
        assert_eq!(bits(&one), bits(&three));
        check_same(&on_ranks(3, &problem, run)[0].1, &one, settings);
    }
}

#[test]
fn ranks_agree_on_derivatives() {
    let settings = "constants={nu=0.05, U=1}; sensitivity.constants=['nu', 'U']; physics.viscosity=nu; adapt.max_loops=1; \
                    boundary.xmin={type='velocity', flow_rate='U*t^2'}; boundary.xmax={type='pressure', value=0, resistance='U'}";
    let problem = problem(CHANNEL, &format!("{EXACT}; {settings}"));
    let alone = &run(&problem).1[0].sensitivities[0];
    for (_, loops) in on_ranks(3, &problem, run) {
        (0..2).for_each(|index| {
            assert_close(loops[0].sensitivities[0][index], alone[index], 1e-5, "a derivative")
        });
    }
}

#[test]
fn every_method_works_on_several_ranks() {
    let bump = "goal={name='integral', integrand='vx*exp(x + 2*y)'}";
    for method in [
        "element.name=taylor-hood; solver.coarse_cells=1",
        "element.name=taylor-hood",
        "solver.preconditioner=direct; weights.name=patch",
    ] {
        check(CAVITY, &format!("{bump}; {method}"), &[3]);
    }
    for method in ["weights.name=patch", "solver.preconditioner=ilu; solver.max_linear_iterations=4000"] {
        check(CHANNEL, &format!("mesh.cells=[8, 6]; time.slabs=2; {method}"), &[3]);
    }
}

/// A cluster ends where a rank's cells do, so the iterations may differ.
#[test]
fn stretched_cells_work_on_several_ranks() {
    let settings =
        "mesh.cells=[4, 32]; solver.coarse_cells=1; goal={name='integral', integrand='vx*exp(x + 2*y)'}";
    let problem = problem(CAVITY, &format!("{EXACT}; adapt.max_loops=2; {settings}"));
    check_same(&on_ranks(3, &problem, run)[0].1, &run(&problem).1, "stretched cells");
}

/// An aggregate ends where a rank's vertices do, so the iterations may differ a little.
#[test]
fn aggregation_and_the_split_smoother_work_on_several_ranks() {
    let cube = "mesh.cells=[5, 5, 5]; element.degree=2; time={end=0.1, slabs=1, degree=1}; adapt.max_loops=1; \
                goal={name='integral', integrand='vx*exp(x + 2*y) + p^2'}";
    for (case, settings) in [
        (CAVITY, "mesh.cells=[21, 21]; goal={name='integral', integrand='vx*exp(x + 2*y)'}"),
        (CHANNEL, "mesh.cells=[13, 7]; time.slabs=2; solver.smoother=split-vanka"),
        (CHANNEL, "mesh.cells=[2, 1]; time.slabs=2"),
        (ETHIER_STEINMAN, cube),
    ] {
        let problem = problem(
            case,
            &format!("{EXACT}; adapt.max_loops=2; solver.coarse_solver=aggregation; {settings}"),
        );
        let alone = run(&problem).1;
        for size in [2, 3, 4] {
            let loops = on_ranks(size, &problem, run).remove(0).1;
            check_same(&loops, &alone, settings);
            assert_close(iterations(&loops), iterations(&alone), 0.25, settings);
        }
    }
}

#[test]
fn three_ranks_meet_a_tolerance_as_one_does() {
    let problem = problem(VORTEX, "adapt.tolerance=2e-5");
    let (outcome, alone) = run(&problem);
    let (shared_outcome, shared) = on_ranks(3, &problem, run).remove(0);
    assert_eq!((shared_outcome, shared.len()), (outcome, alone.len()));
    let [shared, alone] = [&shared, &alone].map(|loops| loops.last().unwrap());
    assert!(shared.goals[0].error().unwrap().abs() < 2e-5 && shared.imbalance < 1.1);
    assert_close(total_dofs(shared) as f64, total_dofs(alone) as f64, 0.02, "unknowns");
}

/// Stops, if it is to, within the second loop's adjoint sweep.
struct Stopping(bool);

impl Observer for Stopping {
    fn progress(&mut self, at: Progress) -> Result<()> {
        let is_there = (at.adaptive_loop, at.phase, at.slabs_done) == (1, Phase::Adjoint, 2);
        if self.0 && is_there { Err(Error::Interrupted) } else { Ok(()) }
    }

    fn loop_done(&mut self, _: LoopReport) -> Result<()> {
        Ok(())
    }
}

#[test]
fn one_rank_stops_all_and_other_ranks_resume() {
    let settings = format!("{EXACT}; time.slabs=3; adapt.max_loops=2");
    check_resumed(problem(SHEAR, &settings));
    check_resumed(on_simplices(SHEAR, &format!("{settings}; mesh.cells=[6, 6]")));
}

#[track_caller]
fn check_resumed(problem: Problem) {
    let store = Arc::new(InMemory::default());
    let stop = |problem: &Problem| {
        slabflow_core::resume(problem, store.clone(), &mut Stopping(problem.ranks.rank() == 2))
    };
    assert!(on_ranks(3, &problem, stop).iter().all(|outcome| matches!(outcome, Err(Error::Interrupted))));

    let resume = |problem: &Problem| {
        let mut loops = Vec::new();
        slabflow_core::resume(problem, store.clone(), &mut loops).unwrap();
        let frame = loops[1].frames.last().unwrap();
        (frame.sample_part(1).unwrap().primal.remove(0), frame.sample(1).unwrap().primal.remove(0), loops)
    };
    let resumed = on_ranks(2, &problem, resume);
    check_same(&resumed[0].2, &run(&problem).1, "resumed");
    assert_eq!([&resumed[0].0[..], &resumed[1].0].concat(), resumed[0].1);
}

#[test]
fn a_resumed_run_on_simplices_has_the_same_bits() {
    let problem = on_simplices(SHEAR, "mesh.cells=[3, 3]; time.slabs=3; adapt.max_loops=3");
    let (store, mut loops) = (Arc::new(InMemory::default()), Vec::new());
    assert!(matches!(
        slabflow_core::resume(&problem, store.clone(), &mut Stopping(true)),
        Err(Error::Interrupted)
    ));
    slabflow_core::resume(&problem, store, &mut loops).unwrap();
    assert_eq!(format!("{:?}", loops[2].goals), format!("{:?}", run(&problem).1[2].goals));
}

#[test]
fn a_pilot_with_fronts_and_corners() {
    let settings = "element.degree=3; mesh.cells=[8, 8]; boundary.ymax.value=['x > 0.3', 0]; \
                    physics.force=['(x - 0.6)^2 + (y - 0.7)^2 < 0.01', 0]; adapt={tolerance=1e-9, max_loops=2}";
    check(CAVITY, settings, &[3]);
}
