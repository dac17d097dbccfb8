//! The estimate against the true error, for each term and setting that it has to see.

use slabflow_core::Problem;
use slabflow_tests::flows::{CAVITY, CHANNEL, CIRCLES, COUETTE, SHEAR, STEADY_SHEAR, VORTEX};
use slabflow_tests::{Grid, Meshes, assert_close, estimate_error, problem};

/// Checks that each goal's estimate is within 10% of its error, and returns the first goal's value.
#[track_caller]
fn check(problem: &Problem, meshes: Meshes, halvings: u8) -> f64 {
    let goals = meshes.solve(problem, halvings).goals;
    for (goal, quantity) in goals.iter().zip(&problem.goals) {
        let share = estimate_error(goal, goal.error().unwrap());
        println!("the estimate of {} is off by {share:.3}: {goal:?}", quantity.label);
        assert!(share <= 0.1, "the estimate of {} is off by {share}: {goal:?}", quantity.label);
    }
    goals[0].value
}

/// The same for goals with no exact value, which a run of higher degrees stands in for.
#[track_caller]
fn check_against_finer(flow: &str, settings: &str, meshes: Meshes) -> f64 {
    let mut coarse = problem(flow, settings);
    let in_time = if coarse.model.time.is_some() { "time.degree=3" } else { "" };
    let finer = Meshes::Uniform.solve(&problem(flow, &format!("{settings}; element.degree=4; {in_time}")), 1);
    for (goal, finer) in coarse.goals.iter_mut().zip(finer.goals) {
        goal.reference = Some(finer.value);
    }
    check(&coarse, meshes, 0)
}

/// A separate implementation gives these effectivities.
#[test]
fn enriched_weights_agree_with_another_implementation() {
    for (flow, settings, effectivity) in [
        (VORTEX, "time.degree=0; time.slabs=10", 1.011),
        (VORTEX, "", 0.989),
        (VORTEX, "time.degree=2; time.slabs=2; element.degree=3", 1.024),
        (SHEAR, "", 0.989),
    ] {
        let problem = problem(
            flow,
            &format!(
                "physics.nitsche=[35, 35]; physics.stabilization=none; time.boundary_data=project; {settings}"
            ),
        );
        let goal = Meshes::Uniform.solve(&problem, 0).goals[0];
        assert_close(goal.eta() / goal.error().unwrap(), effectivity, 1e-3, settings);
    }
}

/// Patch weights are good where the error is one in space and the adjoint is smooth.
#[test]
fn patch_weights() {
    let settings = "mesh={generator='box', cells=[4, 4]}; weights.name=patch; \
                    goal={name='integral', integrand='vx^2', reference='(1/2 - (sin(4.6) - sin(0.6))/8)*(1/2 + (sin(5) - sin(1))/8)'}";
    for meshes in [Meshes::Uniform, Meshes::Hanging] {
        let goal = meshes.solve(&problem(STEADY_SHEAR, settings), 2).goals[0];
        assert_close(goal.eta(), goal.error().unwrap(), 0.3, "patch weights");
    }
}

#[test]
fn methods_and_projections_on_changing_meshes() {
    for settings in [
        "",
        "time.quadrature=radau",
        "time.boundary_data=project",
        "element.name=taylor-hood",
        "physics.name=stokes",
        "solver.projection=stokes",
        "solver.projection=none",
    ] {
        check(&problem(SHEAR, &format!("mesh.cells=[4, 4]; {settings}")), Meshes::Changing, 0);
    }
}

#[test]
fn each_error_is_booked_to_its_cause() {
    let only_time = "exact={velocity=['cos(3*t)*y^2', 'sin(2*t + 1)*x^2'], pressure='sin(t)*(x - y)'}";
    let only_space = "exact={velocity=['t*sin(2*y)', 't*cos(3*x)'], pressure='t*exp(x*y)'}";
    // Only the adjoint of the primal space weighs what Newton's method left exactly.
    let neither = "exact={velocity=['4*t*y^2', '4*t*x^2'], pressure='t*x'}; solver.newton_tolerance=1e-3; \
                   weights.name=patch";
    for quadrature in ["gauss", "radau"] {
        for (cause, flow) in [only_time, only_space, neither].into_iter().enumerate() {
            let settings = format!("mesh.cells=[2, 2]; time.quadrature={quadrature}; {flow}");
            let goal = Meshes::Hanging.solve(&problem(SHEAR, &settings), 1).goals[0];
            let part = [goal.eta_time, goal.eta_space, goal.eta_rest][cause];
            assert_close(part, goal.error().unwrap(), 0.1, &settings);
        }
    }
}

const TAYLOR_GREEN: &str = "exact={velocity=['cos(t)*sin(pi*x)*cos(pi*y)', '-cos(t)*cos(pi*x)*sin(pi*y)'], \
                            pressure='cos(t)*cos(pi*x)*sin(pi*y)'}; time.slabs=4";

#[test]
fn slip_walls() {
    check(&problem(SHEAR, &format!("{TAYLOR_GREEN}; boundary.default.type=slip")), Meshes::Changing, 0);

    // The angular velocity has no slope at the outer wall, so there is no stress, while ∂n v is not zero.
    let swirl = "(1 + (x^2 + y^2 - 4)^2/9)";
    let settings = format!("{CIRCLES}; boundary.outer.type=slip; exact.velocity=['-y*{swirl}', 'x*{swirl}']");
    check(&Grid::annulus(2, 8).problem(STEADY_SHEAR, &settings), Meshes::Hanging, 1);
}

#[test]
fn periodic_pairs() {
    let settings = format!(
        "{TAYLOR_GREEN}; mesh.lower=[0.3, 0.1]; mesh.upper=[2.3, 2.1]; physics.viscosity=0.2; \
         boundary={{xmin={{type='periodic', partner='xmax'}}, ymin={{type='periodic', partner='ymax'}}}}"
    );
    for projection in ["helmholtz", "stokes"] {
        check(&problem(SHEAR, &format!("{settings}; solver.projection={projection}")), Meshes::Changing, 0);
    }
}

#[test]
fn the_inflow_term() {
    let error = |inflow: bool| {
        let settings = format!(
            "physics={{viscosity=2e-3, stabilization='none'}}; time.slabs=4; boundary.default.inflow={inflow}"
        );
        let problem = problem(SHEAR, &settings);
        Meshes::Uniform.solve(&problem, 0).goals[0].error().unwrap()
    };
    check(
        &problem(SHEAR, "physics.viscosity=2e-3; time.slabs=4; boundary.default.inflow=true"),
        Meshes::Uniform,
        0,
    );
    assert!(error(true) < 0.95 * error(false), "{} against {}", error(true), error(false));
}

/// A force draws the fluid in through the outlet, where the term holds it back.
#[test]
fn the_backflow_term() {
    let [with, without] = [true, false].map(|backflow| {
        let settings = format!(
            "boundary.xmin={{type='do-nothing'}}; boundary.ymin.type=slip; boundary.xmax.backflow={backflow}; \
             physics.force=['t*(cos(pi*y) - 2)', 0]; \
             goal={{name='integral', integrand='vx^3'}}"
        );
        check_against_finer(CHANNEL, &settings, Meshes::Hanging)
    });
    assert!(without < 1.03 * with && with < 0.0, "{with} against {without}");
}

#[test]
fn several_goals_with_windows() {
    // The shear flow's force on the wall y = 0 is (ν (∂y vx + ∂x vy), 2ν ∂y vy − p), of which the first is zero.
    let settings = "goal=[\
        {name='l2-final'}, \
        {name='integral', integrand='vx', window=[0.25, 0.75], \
         reference='(sin(2.25) - sin(0.75))/1.5 * (cos(0.3) - cos(2.3))/2 * (sin(2.5) - sin(0.5))/2'}, \
        {name='integral', integrand='vx_y', boundary='ymin', window=[0.1, 0.6], \
         reference='-(sin(1.8) - sin(0.3))/1.5 * (cos(0.3) - cos(2.3)) * sin(0.5)'}, \
        {name='mean-drag', boundary='ymin', reference=0}, \
        {name='pressure-difference', points=[[0.3, 0.2], [0.8, 0.6]], window=[0.5, 1], \
         reference='(cos(2) - cos(3)) * (cos(0.6)*exp(0.2) - cos(1.6)*exp(0.6))'}]";
    check(&problem(SHEAR, settings), Meshes::Hanging, 0);
}

#[test]
fn forces_and_energy() {
    check_against_finer(CAVITY, "", Meshes::Hanging);
    check_against_finer(CHANNEL, "", Meshes::Changing);
    // The torque's error changes its sign on the coarser meshes.
    check(&Grid::annulus(2, 8).problem(COUETTE, "goal.reference='-1.6*pi/3'"), Meshes::Hanging, 3);
}
