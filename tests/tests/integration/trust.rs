//! A tolerance that is claimed is met, on default settings and on flows that mislead a plain estimate.

use proptest::prelude::RngExt;
use slabflow_core::uncertainty::Params;
use slabflow_core::{LoopReport, Outcome, Unmet};
use slabflow_tests::random::{Family, RandomProblem};
use slabflow_tests::{problem, run};

use crate::seeded;

const CHANNEL: &str = r#"
    mesh = { generator = "box", upper = [2, 1], cells = [4, 2] }
    physics.viscosity = 0.05
    boundary.xmin = { type = "velocity", value = [1, 0] }
    boundary.xmax.type = "do-nothing"
    boundary.default.type = "no-slip"
    goal = { name = "integral", integrand = "vx", boundary = "xmax" }
"#;

const PERIODIC: &str = r#"
    mesh.generator = "box"
    physics.viscosity = 1e-4
    boundary.xmin = { type = "periodic", partner = "xmax" }
    boundary.ymin = { type = "periodic", partner = "ymax" }
    goal = { name = "integral", integrand = "vx" }
"#;

const CAVITY: &str = r#"
    mesh.generator = "box"
    physics.viscosity = 0.01
    boundary.ymax = { type = "velocity", value = [1, 0] }
    boundary.default.type = "no-slip"
    goal = { name = "mean-drag", boundary = "ymax" }
"#;

#[track_caller]
fn check(case: &str, settings: &str, tolerance: f64, exact: f64) -> Vec<LoopReport> {
    let (outcome, loops) =
        run(&problem(case, &format!("{settings}; adapt.tolerance={tolerance:e}; output.frames=0")));
    let goal = loops[loops.len() - 1].goals[0];
    assert_eq!(outcome, Outcome::Converged, "{settings}");
    assert!(
        (goal.value - exact).abs() <= goal.uncertainty + 1e-13 && goal.uncertainty < tolerance,
        "{settings}: {goal:?}"
    );
    loops
}

/// What flows in flows out.
#[test]
fn slots_and_jumps_in_an_inflow_are_found() {
    for (inflow, rate) in [("max(0, 1 - ((y - 0.27)/0.01)^2)", 0.04 / 3.0), ("(y > 0.3)*(y < 0.6)", 0.3)] {
        check(CHANNEL, &format!("boundary.xmin.value=['{inflow}', 0]"), 1e-4, rate);
    }
}

/// Meshes with an odd number of cells have no coarser one for a pilot.
#[test]
fn a_mesh_that_is_already_fine_takes_one_loop() {
    let case = r#"
        mesh.generator = "box"
        element.degree = 2
        physics.viscosity = 0.1
        exact = { velocity = ["sin(3*x)*cos(3*y)", "-cos(3*x)*sin(3*y)"], pressure = "x*y - 0.25" }
        boundary.default.type = "velocity"
        goal = { name = "integral", integrand = "vx^2" }
    "#;
    let exact = 0.25 - (6f64.sin() / 12.0).powi(2);
    for (cells, loops) in [("[33,31]", 1), ("[9,7]", 2)] {
        assert_eq!(check(case, &format!("mesh.cells={cells}"), 1e-2, exact).len(), loops);
    }
}

#[test]
fn slabs_end_where_data_switch() {
    for (factor, mean, switch) in [("(t > 3.3)*(t < 3.4)", 0.01, 3.4), ("min(t/0.7, 1)", 0.965, 0.7)] {
        let loops = check(
            CHANNEL,
            &format!("time.end=10; boundary.xmin.value=['6*y*(1 - y)*{factor}', 0]"),
            1e-6,
            mean,
        );
        assert!(loops.iter().all(|report| report.slabs.iter().any(|slab| (slab.end - switch).abs() < 1e-12)));
    }
}

#[test]
fn a_kick_between_the_quadrature_points_is_felt() {
    check(PERIODIC, "time.end=10; physics.force=['exp(-((t - 3.4)/0.02)^2)/(0.02*sqrt(pi))', 0]", 1e-5, 0.66);
}

#[test]
fn an_integrand_may_pick_a_region() {
    let settings = "boundary.xmin.value=['6*y*(1 - y)', 0]; goal={name='integral', integrand='vx*(x > 0.71)*(x < 0.72)'}";
    check(CHANNEL, settings, 1e-4, 0.01);
}

/// The velocity is sin(3t) / 3 everywhere.
#[test]
fn an_integrand_may_have_kinks_in_time() {
    let settings = "time.end=5; physics.force=['cos(3*t)', 0]; goal={name='point-value', point=[0.3, 0.3], integrand='abs(vx)'}";
    check(PERIODIC, settings, 1e-5, (9.0 - 15f64.cos()) / 45.0);
}

/// The wave's energy decays like exp(−8π²νt).
#[test]
fn a_carried_wave_is_not_damped_away() {
    let settings = "time.end=20; initial.velocity=[1, '0.01*sin(2*pi*x)']; goal={name='integral', integrand='vy^2', window=[15, 20]}";
    check(PERIODIC, settings, 1e-6, 4.355_016_457_859_183e-5);
}

/// The same wave, where it is slight beside the stream or beside a temperature.
#[test]
fn nor_is_a_faint_one() {
    for (height, heat) in
        [(1e-4, ""), (1e-2, "physics.name=thermal; physics.diffusivity=1e-4; initial.temperature=293.15")]
    {
        let settings = format!(
            "time.end=20; initial.velocity=[1, '{height}*sin(2*pi*x)']; {heat}; \
             goal={{name='integral', integrand='(0.01*vy/{height})^2', window=[15, 20]}}"
        );
        check(PERIODIC, &settings, 1e-6, 4.355_016_457_859_183e-5);
    }
}

/// A layer of water is 2 K warmer below. A spectral Galerkin code gives this Nusselt number after ten minutes.
#[test]
fn convection_grows_from_rest() {
    let case = r#"
        constants = { H = 0.005, L = "sqrt(2)*H" }
        mesh = { generator = "box", upper = ["L", "H"] }
        time.end = 600
        physics = { name = "thermal", viscosity = 1e-6, diffusivity = 1.43e-7, expansion = 2.1e-4, gravity = [0, -9.81], reference_temperature = 293.15 }
        initial.temperature = "295.15 - 2*y/H + 0.001*cos(pi*x/L)*sin(pi*y/H)"
        boundary.ymin = { type = "slip", temperature = 295.15 }
        boundary.ymax = { type = "slip", temperature = 293.15 }
        boundary.default.type = "slip"
        goal = { name = "heat-flux", boundary = "ymax", scale = "H/(2*1.43e-7*L)", statistic = "final" }
    "#;
    check(case, "", 0.1, 3.436_573_533);
}

/// A Gaussian stream function drifts and diffuses.
#[test]
fn a_small_vortex_is_followed_at_a_loose_tolerance() {
    let settings = "time.end=0.25; constants={r=0.01}; initial.velocity=['1 - 60*(y - 0.41)*exp(-((x - 0.3)^2 + (y - 0.41)^2)/r^2)', \
                    '60*(x - 0.3)*exp(-((x - 0.3)^2 + (y - 0.41)^2)/r^2)']; \
                    goal={name='point-value', integrand='vy', point=[0.555, 0.41], window=[0.245, 0.25]}";
    check(PERIODIC, settings, 7e-2, 0.083_508_696_852);
}

/// The stress is 1 − 2y, so the viscosity of a power law vanishes or has no bound in the middle.
#[test]
fn a_line_without_shear_is_singular() {
    for power in [0.3, 1.8] {
        let settings = format!(
            "mesh.cells=[2, 5]; boundary.ymin={{type='no-slip'}}; boundary.ymax.type=no-slip; \
             physics={{name='generalized-newtonian', model='power-law', viscosity=1, power={power}, force=[2, 0], least_shear_rate=1e-6}}; \
             goal={{name='point-value', integrand='vx', point=[0.3, 0.5]}}"
        );
        check(PERIODIC, &settings, 1e-3, 0.5 * power / (1.0 + power));
    }
}

/// Creeping flow under a belt that moves as 0.6 + sin x has the shear 0.6 − f″ sin x on the floor, with this f″.
#[test]
fn the_front_of_an_integrand_that_jumps_may_move() {
    let settings = "mesh.upper=['2*pi', 1]; physics={name='stokes', viscosity=1}; boundary.ymin={type='no-slip'}; \
                    boundary.ymax={type='velocity', value=['0.6 + sin(x)', 0]}; goal={name='integral', boundary='ymin', integrand='wss < 0.4'}";
    let swing = 2.0 * (1f64.cosh() - 1f64.sinh()) / (1f64.sinh().powi(2) - 1.0);
    for tolerance in [1e-2, 1e-4] {
        check(PERIODIC, settings, tolerance, 2.0 * ((1.0 / swing).asin() - (0.2 / swing).asin()));
    }
}

/// Plug flow has the table's mean as its mean speed, and its steepest slope as its largest pressure drop.
#[test]
fn noise_in_a_table_costs_slabs_only_if_the_goal_feels_it() {
    let (folder, mut random) = (tempfile::tempdir().unwrap(), seeded());
    let mut table = |count: usize| {
        let rows = Vec::from_iter((0..=count).map(|row| {
            let time = row as f64 / count as f64;
            [time, time * (1.0 + random.random_range(-0.02..0.02))]
        }));
        let path = folder.path().join("pump.csv");
        std::fs::write(&path, String::from_iter(rows.iter().map(|[time, rate]| format!("{time},{rate}\n"))))
            .unwrap();
        let settings = format!(
            "tables.pump.file={path:?}; time.end=1; mesh.cells=[2, 1]; element.degree=3; boundary.default.type=slip; \
             boundary.xmin.value=['pump(t)', 0]"
        );
        (settings, rows)
    };
    let (settings, rows) = table(10_000);
    let mean = rows.array_windows().map(|[a, b]| 0.5 * (a[1] + b[1]) * (b[0] - a[0])).sum();
    assert!(check(CHANNEL, &settings, 5e-3, mean).iter().all(|report| report.slabs.len() <= 32));

    let (settings, rows) = table(200);
    let steepest = rows.array_windows().map(|[a, b]| (b[1] - a[1]) / (b[0] - a[0])).fold(0.0, f64::max);
    let goal = "goal={name='pressure-difference', points=[[0.5, 0.5], [1.5, 0.5]], statistic='max'}";
    check(CHANNEL, &format!("{settings}; {goal}"), 0.1, steepest);
}

/// The shear would ask for a hundred slabs, but the flow only decays.
#[test]
fn a_calm_flow_gets_long_slabs() {
    let settings =
        "time.end=40; physics.viscosity=5e-4; initial.velocity=['sin(2*pi*y)', 0]; goal.integrand='vx^2'";
    let exponent = 8.0 * std::f64::consts::PI.powi(2) * 5e-4 * 40.0;
    let loops = check(PERIODIC, settings, 1e-3, 0.5 * (1.0 - (-exponent).exp()) / exponent);
    assert!(loops.iter().all(|report| report.slabs.len() <= 12));
}

/// All grow like log(1/h).
#[test]
fn a_goal_with_no_finite_value_is_named_with_its_place() {
    for (case, settings, places) in [
        (CAVITY, "physics.viscosity=1e-3; adapt.tolerance=0.1", [[0.0, 1.0], [1.0, 1.0]]),
        (
            CAVITY,
            "boundary.ymax.value=['(x > 0.3)*(x < 0.7)', 0]; goal={name='integral', integrand='vx_y^2'}; adapt.tolerance=1",
            [[0.3, 1.0], [0.7, 1.0]],
        ),
        (
            CHANNEL,
            "goal={name='integral', integrand='p', boundary='xmin'}; adapt.tolerance=1e-2",
            [[0.0, 0.0], [0.0, 1.0]],
        ),
        (
            CAVITY,
            "physics={name='thermal', viscosity=1, diffusivity=1}; boundary.ymax={type='no-slip', temperature=1}; \
             boundary.default.temperature=0; goal.name=heat-flux; adapt.tolerance=8",
            [[0.0, 1.0], [1.0, 1.0]],
        ),
    ] {
        let (outcome, _) = run(&problem(case, settings));
        let Outcome::Budget(reason) = outcome else { panic!("{settings}: {outcome:?}") };
        let (_, rest) = reason.split_once("the cells at (").unwrap_or_else(|| panic!("{reason}"));
        let named = Vec::from_iter(rest.split([',', ')']).take(2).map(|x| x.trim().parse::<f64>().unwrap()));
        let is_named = |[x, y]: &[f64; 2]| (x - named[0]).hypot(y - named[1]) < 1e-3;
        assert!(reason.contains("no finite value") && places.iter().any(is_named), "{reason}");
    }
}

/// The indicator swings with the jump's place in its cell, so the run may use up its loops before it can name the cause.
#[test]
fn no_value_is_claimed_for_an_infinite_goal_whose_indicator_swings() {
    let settings = "boundary.ymax.value=['16*x*(1 - x)*(x > 0.3)', 0]; goal={name='integral', integrand='vx_y^2'}; \
                    adapt={tolerance=10, max_loops=5}";
    assert!(matches!(run(&problem(CAVITY, settings)).0, Outcome::Budget(_)));
}

/// NGSolve gives this pressure within 1e-8, with Taylor–Hood elements of order 6 on 512 triangles.
#[test]
fn a_first_value_that_is_right_by_accident_is_not_believed() {
    let settings = "boundary.ymax.value=['16*x^2*(1 - x)^2', 0]; goal={name='point-value', integrand='p', point=[0.5, 0.5]}";
    check(CAVITY, settings, 1e-5, -0.014_199_368);
}

#[test]
fn an_estimate_waits_for_a_second_mesh_where_there_can_be_no_pilot() {
    let settings = "mesh.cells=[3, 3]; element.degree=2; boundary.xmin.value=['6*y*(1 - y)', 0]";
    let loops = check(CHANNEL, settings, 1e-3, 1.0);
    assert_eq!(
        Vec::from_iter(loops.iter().map(|report| report.goals[0].unmet)),
        [Some(Unmet::Unconfirmed), None]
    );
    assert!(loops[1].slabs[0].cells > 9);
}

#[test]
fn random_problems() {
    // Short pulses with a quadratic goal, and with a goal at a point.
    let hard = [319, 763].map(|index| RandomProblem::of(Family::Pulses, [2026, index], false));
    // Lines without shear in the middle of a cell, and a flow whose error is all Newton's.
    let others = [337, 397, 316].map(|index| RandomProblem::new(2, index));
    for problem in (0..24).map(|index| RandomProblem::new(1, index)).chain(hard).chain(others) {
        let verdict = problem.solve(Params::default());
        assert!(verdict.failure.is_none() && !verdict.is_understated(), "{verdict}\n{}", problem.case);
    }
}

/// The belt's oscillation has settled, and the floor's shear is a constant plus 2.5 times that times a cosine.
#[test]
fn an_integrand_may_jump_in_time_alone() {
    let root = 5f64.sqrt();
    let square = root.sinh().powi(2) + root.sin().powi(2);
    let (real, imaginary) = (root.sinh() * root.cos() / square, -root.cosh() * root.sin() / square);
    let drift = 0.4 * (10.0 / square).sqrt();
    let settings = format!(
        "physics.viscosity=0.1; time.end='4*pi'; boundary.ymin={{type='no-slip'}}; \
         boundary.ymax={{type='velocity', value=['{drift} + cos(t)', 0]}}; \
         initial.velocity=['{drift}*y + ({real})*sinh({root}*y)*cos({root}*y) - ({imaginary})*cosh({root}*y)*sin({root}*y)', 0]; \
         goal={{name='integral', boundary='ymin', integrand='fx < 0'}}"
    );
    for tolerance in [5e-2, 1e-2, 2e-3] {
        check(PERIODIC, &settings, tolerance, 0.4f64.acos() / std::f64::consts::PI);
    }
}

/// A channel whose top wall moves so that the line without shear lies at this height. An indicator vanishes at some of them.
#[test]
fn a_line_without_shear_may_lie_anywhere_in_a_cell() {
    for (power, line, cells) in
        [(1.6, 0.5, 3), (1.3, 0.5, 3), (2.0, 0.6249, 4), (1.6, 0.56, 4), (0.5, 0.53, 4)]
    {
        let exponent = 1.0 + f64::recip(power);
        let speed = |y: f64| {
            20f64.powf(exponent - 1.0) * (f64::powf(line, exponent) - (line - y).abs().powf(exponent))
                / exponent
        };
        for (height, share) in [(0.55, 1e-3), (0.55, 1e-4), (0.3, 1e-4), (0.3, 1e-5)] {
            let settings = format!(
                "mesh.upper=[2, 1]; mesh.cells=[2, {cells}]; boundary.ymin={{type='no-slip'}}; \
                 physics={{name='generalized-newtonian', model='power-law', viscosity=0.1, power={power}, force=[2, 0]}}; \
                 boundary.ymax={{type='velocity', value=[{}, 0]}}; goal={{name='point-value', integrand='vx', point=[1, {height}]}}",
                speed(1.0)
            );
            check(PERIODIC, &settings, share * speed(height), speed(height));
        }
    }
}
