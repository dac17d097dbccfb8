//! Problems as an engineer states them, against their closed solutions, and what is refused among them.

use std::f64::consts::PI;

use slabflow::Case;
use slabflow_core::Outcome;
use slabflow_tests::{assert_close, on_simplices, options, problem, run};

/// Flow along x between y = 0 and 1, over a length of 2.
const DUCT: &str = r#"
    mesh = { generator = "box", upper = [2, 1], cells = [2, 2] }
    physics = { density = 4, dynamic_viscosity = 0.5 }
    boundary.xmin = { type = "pressure", value = 6 }
    boundary.xmax.type = "do-nothing"
    boundary.default.type = "no-slip"
    goal = { name = "flow-rate", boundary = "xmax" }
    adapt.tolerance = "0.001%"
"#;

/// An inlet by flow rate, and the mean pressure on it.
const FED: &str =
    "boundary.xmin={type='velocity', flow_rate=0.7}; goal={name='integral', boundary='xmin', integrand='p'}";

/// On cubes, and on whole simplices.
#[track_caller]
fn check(settings: &str, expected: f64) {
    for problem in [problem, on_simplices].map(|make| make(DUCT, settings)) {
        let ((outcome, loops), shape) = (run(&problem), problem.model.mesh.shape());
        let goal = loops.last().unwrap().goals[0];
        assert_eq!(outcome, Outcome::Converged, "{shape}, {settings}");
        assert!(
            (goal.value - expected).abs() <= goal.uncertainty + 1e-7 * expected.abs(),
            "{shape}, {settings}: {goal:?}, not {expected}"
        );
    }
}

#[test]
fn pressures_forces_and_resistances_are_physical() {
    check("", 0.5);
    check("boundary.xmin={type='traction', value=[6, 0]}", 0.5);
    check("boundary.xmax={type='pressure', value=1, resistance=8}", 5.0 / 20.0);
    check("boundary.xmax={type='pressure', value=0, resistance=1e7}", 6.0 / (1e7 + 12.0));
    check("goal={name='mean-drag', boundary=['ymin', 'ymax']}", 6.0);
    check("goal={name='mean-lift', boundary='ymax'}", 6.0);
    check("goal={name='integral', boundary='ymin', integrand='wss'}", 3.0);
    check("goal={name='integral', boundary='ymin', integrand='fy*ny'}", 6.0);
    check("goal={name='point-value', point=[1, 0.5], integrand='speed'}", 0.75);
    // The case's own names win.
    check("constants={nx=2, speed=3}; goal={name='integral', boundary='xmax', integrand='nx*speed*vx'}", 3.0);
}

#[test]
fn flow_in_a_pipe_is_poiseuilles() {
    check("mesh.axisymmetric=x", 0.75 * PI);
    check("mesh.axisymmetric=x; mesh.lower=[0, -1]; mesh.upper=[2, 0]", 0.75 * PI);
    check("mesh.axisymmetric=x; goal={name='mean-drag', boundary='ymax'}", 6.0 * PI);
    let upright = "mesh={generator='box', upper=[1, 2], axisymmetric='y'}; goal.boundary='ymax'; \
                   boundary={ymin={type='pressure', value=6}, ymax={type='do-nothing'}, xmax={type='no-slip'}}";
    check(upright, 0.75 * PI);
    // From rest, the flow rate approaches its end as 1 − Σ 32 exp(−j² ν t) / j⁴ over the zeros j of J₀.
    let left: f64 = [2.404825557695773f64, 5.520078110286311]
        .map(|j| 32.0 * (-j * j * 0.5).exp() / j.powi(4))
        .iter()
        .sum();
    check(
        "mesh.axisymmetric=x; time.end=4; goal.statistic=final; initial.velocity=[0, 0]",
        0.75 * PI * (1.0 - left),
    );
}

#[test]
fn an_inlet_by_flow_rate_has_the_developed_profile() {
    let with = |settings: &str, expected: f64| check(&format!("{FED}; {settings}"), expected);
    with("", 0.7 * 12.0);
    with("boundary.ymax.type=slip", 0.7 * 3.0);
    with("mesh.axisymmetric=x", 0.7 * 8.0);
    // Between the radii 1 and 2.
    with(
        "mesh.axisymmetric=x; mesh.lower=[0, 1]; mesh.upper=[2, 2]",
        0.7 * 8.0 * 3.0 / (15.0 - 9.0 / 2f64.ln()),
    );
    with("boundary.default.type=slip; goal.integrand='vx^2'", 0.49);
    with("time.end=1; boundary.xmin.flow_rate='t^2'; goal={name='flow-rate', boundary='xmax'}", 1.0 / 3.0);

    let deep = "mesh={generator='box', upper=[2, 1, 1], cells=[1, 1, 1]}";
    with(&format!("{deep}; boundary.zmin={{type='periodic', partner='zmax'}}"), 0.7 * 12.0);
    with(&format!("{deep}; boundary.default.type=slip; goal.integrand='vx^2'"), 0.49);
    // A quarter of a square duct, by its series.
    let series: f64 = (1..200).step_by(2).map(f64::from).map(|n| (0.5 * n * PI).tanh() / n.powi(5)).sum();
    let conductance = 16.0 / 12.0 * (1.0 - 192.0 * series / PI.powi(5)) / 4.0;
    with(
        &format!("{deep}; boundary.ymin.type=slip; boundary.zmin.type=slip; adapt.tolerance='0.01%'"),
        0.7 / conductance,
    );
}

#[test]
fn a_power_law_fluid_has_its_flow_rate_in_a_channel_and_a_pipe() {
    for power in [0.3, 0.5, 1.0, 1.6] {
        let fluid = format!(
            "physics.name=generalized-newtonian; physics.model=power-law; physics.power={power}; adapt.tolerance='0.01%'"
        );
        check(&fluid, 0.5 * power / (2.0 * power + 1.0) * 3f64.powf(1.0 / power));
        check(
            &format!("{fluid}; mesh.axisymmetric=x"),
            PI * power / (3.0 * power + 1.0) * 3f64.powf(1.0 / power),
        );
    }
}

#[test]
fn heat_is_conducted_out_as_it_is_put_in() {
    let still = "physics.name=thermal; physics.diffusivity=2; boundary={default={type='no-slip'}, xmax={type='no-slip', temperature=300}}; \
                 goal={name='heat-flux', boundary='xmax'}";
    check(&format!("{still}; boundary.xmin={{type='no-slip', temperature=310}}"), 10.0);
    check(&format!("{still}; boundary.xmin={{type='slip', heat_flux=7}}; physics.heat_source='x'"), 9.0);
    // Upright between a hot and a cold wall, the fluid rises with βgΔT x (1 − x)(1 − 2x) / (12ν).
    let slot = "mesh={generator='box'}; physics.name=thermal; physics.diffusivity=1; physics.expansion=0.01; physics.gravity=[0, -10]; \
                physics.reference_temperature=300; goal={name='point-value', point=[0.25, 0.5], integrand='vy'}; \
                boundary={xmin={type='no-slip', temperature=305}, xmax={type='no-slip', temperature=295}, ymin={type='periodic', partner='ymax'}}";
    check(slot, 0.09375 / 1.5);
}

#[test]
fn a_table_drives_the_flow_however_many_rows_it_has() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("drive.csv");
    // Without walls, the final speed is the integral of the pressure over ρL.
    for (count, interpolation) in [(5, "linear"), (400, "linear"), (400, "cubic")] {
        let rows = Vec::from_iter(
            (0..=count)
                .map(|i| f64::from(i) / f64::from(count))
                .map(|t| [t, t + (-2e3 * (t - 0.4) * (t - 0.4)).exp()]),
        );
        std::fs::write(&path, String::from_iter(rows.iter().map(|[t, p]| format!("{t},{p}\n")))).unwrap();
        let integral: f64 = rows.array_windows().map(|[a, b]| 0.5 * (a[1] + b[1]) * (b[0] - a[0])).sum();
        let settings = format!(
            "tables.drive={{file='{}', interpolation='{interpolation}'}}; boundary.xmin.value='drive(t)'; boundary.default.type=slip; \
             time.end=1; goal.statistic=final; element.degree=2",
            path.display()
        );
        check(&settings, integral / 8.0);
    }
}

#[test]
fn a_later_peak_that_is_barely_higher_is_found() {
    let wave = "boundary.xmin.value='8*(2*pi*cos(2*pi*t) + 1e-3)'; boundary.default.type=slip; time.end=3.1; element.degree=2";
    let peak = 2.25 + (1e-3 / (2.0 * PI)).asin() / (2.0 * PI);
    check(&format!("{wave}; goal.statistic=max"), (2.0 * PI * peak).sin() + 1e-3 * peak);
}

#[test]
fn a_tolerance_in_percent_is_that_share_of_the_value() {
    let settings = "boundary.xmin={type='velocity', value=['sin(pi*y)^2', 0]}; goal={name='mean-drag', boundary='ymin', scale=1e6}";
    let relative = run(&problem(DUCT, &format!("{settings}; adapt.tolerance='0.01 %'"))).1;
    let goal = relative.last().unwrap().goals[0];
    assert!(goal.uncertainty < 1e-4 * goal.value && relative[0].goals[0].uncertainty > 1e-4 * goal.value);
    let absolute = run(&problem(DUCT, &format!("{settings}; adapt.tolerance={}", 1e-4 * goal.value))).1;
    assert_close(absolute.last().unwrap().goals[0].value, goal.value, 1e-4, "the drag");
}

#[test]
fn what_cannot_be_right_is_refused() {
    for (settings, expected) in [
        ("physics.viscosity=1", "not both"),
        ("mesh.axisymmetric=x; mesh.lower=[0, -1]", "crosses the x axis"),
        ("mesh.axisymmetric=x; goal={name='mean-torque', boundary='ymax'}", "not made for axisymmetric"),
        ("mesh.axisymmetric=x; goal={name='mean-lift', boundary='ymax'}", "only along its axis"),
        ("boundary.xmin={type='velocity', flow_rate='y'}", "only on t"),
        ("boundary.xmin={type='velocity', flow_rate=1, value=[1, 0]}", "not both"),
        ("boundary.default={type='velocity', flow_rate=1}", "must be flat"),
        ("goal.statistic=max", "steady problem"),
        ("goal={name='integral', integrand='wss'}", "need a `boundary`"),
        ("goal={name='heat-flux', boundary='ymin'}", "with a temperature"),
        ("goal.boundary=['xmax', 'xman']", "unknown boundary `xman`"),
        ("adapt.tolerance='-1%'", "positive"),
        ("tables.sin.file='x.csv'", "already has a meaning"),
        ("tables.drive.file='missing.csv'", "missing.csv"),
        ("physics.name=thermal; physics.diffusivity=1; physics.gravity=[0, -1]", "needs `expansion`"),
    ] {
        let error = Case::parse(DUCT, &options(settings)).unwrap_err().to_string();
        assert!(error.contains(expected), "{settings}: {error}");
    }
    let periodic =
        "boundary={xmin={type='periodic', partner='xmax'}, default={type='no-slip'}}; goal.name='mean-drag'";
    assert!(slabflow_core::check(&problem(DUCT, periodic)).unwrap_err().to_string().contains("periodic"));
}
