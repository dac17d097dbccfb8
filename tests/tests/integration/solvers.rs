//! Every solver against the direct one, and the iterations that multigrid takes.

use slabflow_core::adapt::solve_on;
use slabflow_core::slab::Slab;
use slabflow_core::space::Interval;
use slabflow_core::{Error, Problem};
use slabflow_tests::flows::{CAVITY, CHANNEL, COUETTE_3D, ETHIER_STEINMAN, SHEAR, VORTEX};
use slabflow_tests::{Grid, Meshes, assert_close, iterations_per_step, problem, run, shipped};

/// Small problems are solved directly unless `coarse_cells` asks for levels.
const SOLVERS: [&str; 7] = [
    "",
    "solver.coarse_solver=aggregation; solver.smoother=vanka",
    "solver.coarse_solver=aggregation; solver.smoother=split-vanka",
    "solver.coarse_cells=1; solver.smoother=split-vanka",
    "solver.coarse_cells=1",
    "solver.coarse_cells=1; solver.smoother=restricted-vanka",
    "solver.preconditioner=ilu",
];

#[track_caller]
fn check_solvers(problem: impl Fn(&str) -> Problem) {
    let solve = |solver: &str| {
        let settings = format!("solver={{newton_tolerance=1e-11, adjoint_tolerance=1e-8}}; {solver}");
        Meshes::Changing.solve(&problem(&settings), 0)
    };
    let direct = solve("solver.preconditioner=direct").goals[0];
    for solver in SOLVERS {
        let report = solve(solver);
        println!("{solver}: {} iterations", iterations_per_step(&report));
        assert_close(report.goals[0].value, direct.value, 1e-7, solver);
        assert_close(report.goals[0].eta(), direct.eta(), 1e-3, solver);
    }
}

#[test]
fn all_solvers_agree_in_an_open_domain() {
    for method in [
        "",
        "mesh.cells=[2, 2]; time={end=1, slabs=2, degree=2, quadrature='radau'}; element.degree=3",
        "element.name=taylor-hood",
    ] {
        check_solvers(|solver| problem(CHANNEL, &format!("{method}; {solver}")));
    }
}

#[test]
fn all_solvers_agree_in_a_closed_domain() {
    check_solvers(|solver| problem(CAVITY, solver));
    check_solvers(|solver| {
        problem(SHEAR, &format!("mesh.cells=[4, 4]; time.slabs=3; {solver}; solver.projection=stokes"))
    });
}

#[test]
fn all_solvers_agree_in_3d() {
    check_solvers(|solver| Grid::annulus(3, 5).problem(COUETTE_3D, solver));
}

/// The iterations that reduce the residual by 1e-6 with four smoothing steps, after each number of halvings.
fn iterations<const N: usize>(
    problem: impl Fn(&str) -> Problem,
    meshes: Meshes,
    halvings: [u8; N],
) -> [f64; N] {
    let settings = "weights={name='patch'}; solver={coarse_cells=16, smoothing_steps=4, linear_tolerance=1e-6, \
                    newton_tolerance=1e-6, adjoint_tolerance=1e-2}";
    let counts = halvings.map(|halvings| iterations_per_step(&meshes.solve(&problem(settings), halvings)));
    println!("{counts:?}");
    counts
}

#[test]
fn multigrid_takes_at_most_15_iterations_on_the_vortex() {
    for method in ["", "time.degree=2; element.degree=3"] {
        let vortex = |solver: &str| {
            problem(VORTEX, &format!("mesh.cells=[2, 2]; time.slabs=1; time.end=0.25; {method}; {solver}"))
        };
        assert!(iterations(vortex, Meshes::Uniform, [2, 3, 4]).iter().all(|&count| count <= 15.0));
        assert!(iterations(vortex, Meshes::Hanging, [1, 3]).iter().all(|&count| count <= 15.0));
    }
}

#[test]
fn multigrid_iterations_grow_by_at_most_half() {
    let triangles =
        |solver: &str| shipped("gmsh-cylinder", &format!("element={{degree=2}}; {solver}")).problem().clone();
    let [first, last] = iterations(triangles, Meshes::Uniform, [1, 2]);
    assert!(last <= 1.5 * first);

    let settings = "mesh.cells=[2, 2, 2]; element.degree=2; time={end=0.1, slabs=1, degree=0}";
    let cube = |solver: &str| problem(ETHIER_STEINMAN, &format!("{settings}; {solver}"));
    let [first, last] = iterations(cube, Meshes::Uniform, [1, 2]);
    assert!(last <= 1.5 * first);
}

/// Botella and Peyret give this velocity for Re 1000, where Newton's method from rest fails.
#[test]
fn continuation_reaches_the_cavity_at_re_1000() {
    let settings = "mesh.cells=[16, 16]; element.degree=3; physics.viscosity=1e-3; boundary.ymax.value=[1, 0]; \
                    goal={name='point-value', integrand='vx', point=[0.5, 0.1717]}";
    let mut problem = problem(CAVITY, settings);
    problem.solver.max_newton_iterations = 8;
    let report = Meshes::Uniform.solve(&problem, 0);
    assert!(report.slabs[0].newton_iterations > 8);
    assert_close(report.goals[0].value, -0.3885698, 0.03, "the velocity");
}

#[test]
fn a_slab_on_which_newton_fails_is_split() {
    let mut problem = problem(CAVITY, "time={end=8, slabs=1, degree=1}; physics.viscosity=2e-3");
    let whole = Meshes::Uniform.slabs(&problem, 0);
    problem.solver.max_newton_iterations = 5;
    let split = solve_on(&problem, &whole).unwrap();
    let ends: Vec<f64> = [0.0].into_iter().chain(split.slabs.iter().map(|slab| slab.end)).collect();
    assert!(split.slabs.len() > 1 && ends[split.slabs.len()] == 8.0);
    assert!(split.slabs.iter().zip(&ends).all(|(slab, &start)| slab.start == start));

    // The failed attempts leave no trace in the result.
    problem.solver.max_newton_iterations = 50;
    let slab = |&[start, end]: &[f64; 2]| Slab { interval: Interval { start, end }, ..whole[0].clone() };
    let given = solve_on(&problem, &ends.array_windows().map(slab).collect::<Vec<_>>()).unwrap();
    assert_close(split.goals[0].value, given.goals[0].value, 1e-8, "the value");
    assert_close(split.goals[0].eta(), given.goals[0].eta(), 1e-3, "the estimate");
}

#[test]
fn a_solver_that_cannot_converge_says_so() {
    let hopeless = "solver={preconditioner='ilu', max_linear_iterations=1, max_newton_iterations=1}";
    for (flow, advice) in [(CAVITY, "continuation"), (SHEAR, "on slab 1")] {
        let error = slabflow_core::run(&problem(flow, hopeless), &mut Vec::new()).unwrap_err();
        assert!(matches!(&error, Error::Diverged(message) if message.contains(advice)), "{error}");
        assert!(
            ["in the cell at (", "tried ILU"].iter().all(|part| error.to_string().contains(part)),
            "{error}"
        );
        assert!(!error.to_string().contains("no steady state"));
    }
}

/// With no friction to speak of, an eddy at a boundary with a given pressure feeds itself.
#[test]
fn a_failure_names_the_open_boundary_through_which_energy_enters() {
    let case = r#"
        mesh = { generator = "box", upper = [2, 1], cells = [4, 4] }
        time.end = 10
        element.degree = 3
        physics.viscosity = 1e-3
        initial.velocity = ["1 + sin(2*pi*y)", 0]
        boundary.xmin = { type = "pressure", value = 2 }
        boundary.xmax = { type = "pressure", value = 0, backflow = true }
        boundary.default.type = "no-slip"
        goal = { name = "flow-rate", boundary = "xmax" }
        adapt.max_loops = 1
    "#;
    let error = slabflow_core::run(&problem(case, ""), &mut Vec::new()).unwrap_err().to_string();
    assert!(error.contains("open boundary `xmin`") && error.contains("backflow = true"), "{error}");
    slabflow_core::run(&problem(case, "boundary.xmin.backflow=true"), &mut Vec::new()).unwrap();
}

#[test]
fn results_do_not_depend_on_the_number_of_threads() {
    let adaptive = "adapt.max_loops=2; solver.coarse_cells=16";
    for problem in [
        problem(
            SHEAR,
            &format!("mesh.cells=[24, 24]; time.slabs=2; time.end=0.1; {adaptive}; adapt.max_loops=1"),
        ),
        problem(CHANNEL, adaptive),
        problem(CAVITY, "mesh.cells=[32, 32]; adapt.max_loops=2"),
        problem(CAVITY, "mesh.cells=[31, 31]; adapt.max_loops=1; solver.coarse_solver=aggregation"),
        Grid::annulus(3, 6).problem(COUETTE_3D, &format!("mesh.refine=1; {adaptive}; adapt.max_loops=1")),
    ] {
        let [one, three] = [1, 3].map(|threads| {
            let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
            let loops = pool.install(|| run(&problem).1);
            loops.iter().map(|report| format!("{:?} {:?}", report.goals, report.slabs)).collect::<Vec<_>>()
        });
        assert_eq!(one, three);
    }
}

#[test]
fn a_preconditioner_for_another_length_of_slab_does_not_change_the_result() {
    let ends = [0.0, 0.25, 0.375, 0.5, 0.75, 0.8125, 0.875, 1.0];
    let solve = |solver: &str| {
        let problem = problem(SHEAR, &format!("solver.adjoint_tolerance=1e-8; {solver}"));
        let first = Meshes::Uniform.slabs(&problem, 0).remove(0);
        let slab = |&[start, end]: &[f64; 2]| Slab { interval: Interval { start, end }, ..first.clone() };
        solve_on(&problem, &ends.array_windows().map(slab).collect::<Vec<_>>()).unwrap()
    };
    let fresh = solve("solver.reuse_threshold=1e-9").goals[0];
    for solver in SOLVERS {
        let goal = solve(solver).goals[0];
        assert_close(goal.error().unwrap(), fresh.error().unwrap(), 1e-7, solver);
        assert_close(goal.eta(), fresh.eta(), 1e-5, solver);
    }
}
