//! Mistakes that would end in a confident wrong number, and the hints for those that end in an error.

use std::fs;

use crate::common::{CHANNEL, Sandbox};
use slabflow::Summary;

const STEADY: &str = r#"
    constants = { Re = 10, nu = "1/Re", U = 1, spare = 3 }
    mesh = { generator = "box", cells = [2, 2] }
    element.degree = 2
    physics.viscosity = "nu"
    boundary.xmin = { type = "velocity", value = ["U*y*(1 - y)", 0] }
    boundary.xmax.type = "do-nothing"
    boundary.default.type = "no-slip"
    goal = { name = "mean-drag", boundary = "ymin" }
    adapt.max_loops = 1
    output.frames = 0
"#;

/// Each row has overrides, and a part of the only warning that they cause. An empty one stands for none.
#[track_caller]
fn check_warnings(case: &str, rows: &[(&[&str], &str)]) {
    let sandbox = Sandbox::new(case);
    for &(overrides, expected) in rows {
        let sets = overrides.iter().map(|set| format!(" --set {}", set.replace(' ', "~")));
        let report = sandbox.check(&format!("check flow.toml{}", String::from_iter(sets)), 0, &[expected]);
        assert_eq!(
            report.matches("warning:").count(),
            usize::from(!expected.is_empty()),
            "{overrides:?}: {report}"
        );
    }
}

#[test]
fn an_override_of_an_unused_constant_is_refused_or_warned_of() {
    check_warnings(
        STEADY,
        &[
            (&[], ""),
            (&["constants.Re=20"], ""),
            (&["constants.k=2", "constants.U=k"], ""),
            (&["constants.speed=2"], "`constants.speed` is overridden, but nothing uses it"),
            (&["constants.spare=2"], "the case uses `Re`, `U`, `nu`"),
            (&["constants.Re=20", "physics.viscosity=1"], "`constants.Re` is overridden"),
            (&["constants.ymin=2"], "`constants.ymin` is overridden"),
            (&["sensitivity.constants=['Re', 'spare']"], "Nothing uses the constant `spare`"),
        ],
    );
    let sandbox = Sandbox::new(STEADY);
    sandbox.check("check flow.toml --set constants.re=20", 2, &["--set:1:1", "did you mean `Re`?"]);
    sandbox.check("check flow.toml --set constants.u=2", 2, &["did you mean `U`?"]);
    sandbox.check("SLABFLOW__CONSTANTS__REE=20 check flow.toml", 2, &["SLABFLOW__CONSTANTS__REE", "`Re`?"]);
    sandbox.check("SLABFLOW__CONSTANTS__WIDTH=2 check flow.toml", 0, &["`constants.width` is overridden"]);
    assert!(!sandbox.check("SLABFLOW__CONSTANTS__RE=20 check flow.toml", 0, &[]).contains("warning"));

    sandbox.write("study.toml", "case = 'flow.toml'\n[vary]\nconstants.re = [10, 20, 40]");
    sandbox.check("study study.toml --out s", 2, &["study.toml:3:", "did you mean `Re`?"]);
    assert!(!sandbox.path("s").exists());
    sandbox.write("study.toml", "case = 'flow.toml'\n[vary]\nconstants.spare = [1]");
    sandbox.check("study study.toml --out s", 0, &["`constants.spare` is overridden"]);

    // A name that the file has is no misspelling, but a variable cannot tell it from its twin.
    let sandbox = Sandbox::new(STEADY.replace("spare", "u"));
    sandbox.check("check flow.toml --set constants.u=2", 0, &["`constants.u` is overridden"]);
    sandbox.check("SLABFLOW__CONSTANTS__U=2 check flow.toml", 2, &["may be `U` or `u`"]);
}

#[test]
fn a_variable_that_the_case_lacks_is_warned_of() {
    let in_3d = ["mesh.cells=[1, 1, 1]", "boundary.xmin.value=['y*z*(1 - y)*(1 - z)', 0, 0]"];
    check_warnings(
        STEADY,
        &[
            (&["boundary.xmin.value.0=sin(t)*y"], "steady, so `t` is 0 in `boundary.xmin.value`"),
            (&["monitor={name='integral', integrand='t*vx'}"], "`t` is 0 in `monitor.integrand`"),
            (&["initial.velocity=['exp(-t)', 0]"], ""),
            (&["physics.force=['z', 0]"], "2D, so `z` is 0 in `physics.force`"),
            (&["initial.velocity=['z', 0]"], "`z` is 0 in `initial`"),
            (&["mesh.axisymmetric=x", "goal={name='integral', integrand='z*vx'}"], "`x` runs along the axis"),
            (&in_3d, ""),
        ],
    );
}

#[test]
fn a_derivative_that_may_lack_a_moving_jump_is_warned_of() {
    const JUMP: &str = "If `U` moves a jump of `physics.force.0`";
    check_warnings(
        &format!("sensitivity.constants = ['U']\n{STEADY}"),
        &[
            (&["physics.force=['y > U/2', 0]"], JUMP),
            (&["physics.force=['sign(y - U/2)', 0]"], JUMP),
            (&["physics.force=['1 + floor (2*U*y)', 0]"], JUMP),
            (&["physics.force=['abs(y - U/2)', 0]"], ""),
            (&["constants.floor_heat=1", "physics.force=['floor_heat*(y - U)', 0]"], ""),
        ],
    );
}

#[test]
fn a_table_that_ends_before_the_run_is_warned_of() {
    let sandbox = Sandbox::new(CHANNEL.replace("sin(t)", "drive(t)") + "[tables.drive]\nfile = 'drive.csv'");
    sandbox.write("drive.csv", "0,0\n0.25,1\n0.5,0\n");
    sandbox.check("check flow.toml", 0, &["warning: The table `drive` does not cover all of the run"]);
    for remedy in ["time.end=0.5", "tables.drive.periodic=true"] {
        assert!(!sandbox.check(&format!("check flow.toml --set {remedy}"), 0, &[]).contains("warning"));
    }
}

#[test]
fn a_goal_that_the_conditions_prescribe_is_warned_of() {
    const PRESCRIBED: &str = "says nothing of the flow";
    let heated = [
        "physics.name=thermal",
        "physics.diffusivity=1",
        "boundary.xmin.temperature=1",
        "goal.name=heat-flux",
    ];
    let pressure = "boundary.xmax={type='pressure', value=2}";
    check_warnings(
        STEADY,
        &[
            (
                &["goal.boundary=xmax"],
                "`mean-drag` says nothing of the flow: all that it reads on `xmax` (do-nothing)",
            ),
            (&["goal.boundary=xmax", "goal.name=mean-torque", "boundary.xmax.backflow=true"], PRESCRIBED),
            (&["goal={name='integral', boundary='xmax', integrand='fx'}"], PRESCRIBED),
            (&["goal={name='integral', boundary='xmax', integrand='p'}"], ""),
            (&["goal.boundary=['xmax', 'ymin']"], ""),
            (&["goal.boundary=xmin"], ""),
            (&["goal.boundary=xmax", pressure], PRESCRIBED),
            (&["goal.boundary=xmax", pressure, "boundary.xmax.resistance=1"], ""),
            (&["monitor={name='mean-drag', boundary='xmax'}", pressure], ""),
            (&["monitor={name='mean-lift', boundary='xmax'}"], PRESCRIBED),
            (&["boundary.ymin.type=slip"], PRESCRIBED),
            (&["boundary.ymin.type=slip", "goal.name=mean-lift"], ""),
            (&["boundary.ymin.type=slip", "goal.name=flow-rate"], PRESCRIBED),
            (&["goal.name=flow-rate"], PRESCRIBED),
            (&["goal.name=flow-rate", "goal.boundary=xmax"], ""),
            (&["goal={name='integral', boundary='ymin', integrand='1'}"], ""),
            (&heated, PRESCRIBED),
            (&[&heated[..], &["goal.boundary=xmin"]].concat(), ""),
            (&["constants.U=0"], "Nothing drives the flow"),
            (&["constants.U=0", "physics.force=[1, 0]"], ""),
        ],
    );
}

#[test]
fn a_goal_that_sees_nothing_of_the_flow_is_warned_of() {
    const BLIND: &str = "is exactly 0 ± 0";
    let sandbox = Sandbox::new(STEADY);
    for (set, expected) in [
        ("goal.scale=0", BLIND),
        ("goal={name='integral',integrand='vx*(x>5)'}", BLIND),
        ("goal={name='pressure-difference',points=[[0.3,0.4],[0.3,0.4]]}", BLIND),
        ("goal.boundary=xmax", "says nothing of the flow"),
        // Zero by symmetry is an answer, and so is an area.
        ("goal={name='integral',integrand='vy'}", ""),
        ("goal={name='integral',integrand='1'}", ""),
    ] {
        let text =
            sandbox.check(&format!("run flow.toml --threads 1 --overwrite --set {set}"), 0, &[expected]);
        assert_eq!(text.matches("warning:").count(), usize::from(!expected.is_empty()), "{set}: {text}");
    }
    sandbox.write("study.toml", "case = 'flow.toml'\n[vary]\ngoal.scale = [0]");
    sandbox.check("study study.toml --out s", 0, &[BLIND]);
    assert!(fs::read_to_string(sandbox.path("s/study.html")).unwrap().contains(BLIND));
}

#[test]
fn an_impulse_in_a_force_is_warned_of() {
    let sudden = "boundary.xmin.value.0=y*(1 - y)";
    let valve = "boundary.xmin.value.0=y*(1 - y)*(t > 0.3)";
    check_warnings(
        CHANNEL,
        &[
            (&[], ""),
            (&[sudden], "`xmin` does not fit the initial state, and the impulse of pressure"),
            (&["boundary.xmin={type='velocity', flow_rate=1}"], "does not fit"),
            (&["boundary.xmin={type='velocity', flow_rate=1}", "initial.velocity=['6*y*(1 - y)', 0]"], ""),
            (&["boundary.xmin.value.0=t > 0"], "does not fit"),
            (&["boundary.xmin.value.0=sqrt(t)"], ""),
            (&[sudden, "initial.velocity=['y*(1 - y)', 0]"], ""),
            (&[sudden, "goal.window=[0.5, 1]"], ""),
            (&[sudden, "goal.statistic=final"], ""),
            (&[sudden, "goal={name='integral', integrand='vx'}"], ""),
            (&[sudden, "goal={name='point-value', point=[0.5, 0.5], integrand='p'}"], "enters `point-value`"),
            (&["initial.velocity=[0, 1]"], "`ymin`, `ymax` does not fit"),
            (&["initial.velocity=['sin(pi*x)*cos(pi*y)', '-cos(pi*x)*sin(pi*y)']"], ""),
            // A wall that starts to slide pushes no fluid ahead of it.
            (&["boundary.ymax={type='velocity', value=[1, 0]}"], ""),
            (&[valve], "`xmin` jumps at t = 0.3,"),
            (&[valve, "goal.window=[0.5, 1]"], ""),
            (&["boundary.xmin.value.0=y*(1 - y)*min(t/0.3, 1)"], ""),
        ],
    );

    let sandbox = Sandbox::new(CHANNEL.replace("sin(t)*", ""));
    sandbox.check("run flow.toml --out o --threads 1", 0, &["does not fit the initial state"]);
    let summary: Summary =
        serde_json::from_slice(&fs::read(sandbox.path("o/summary.json")).unwrap()).unwrap();
    assert_eq!(summary.warnings.len(), 1);
}

#[test]
fn a_habit_from_elsewhere_gets_its_own_hint() {
    let integral = |integrand: &str| format!("\"integral\"\nintegrand = \"{integrand}\"");
    let goal = "\"mean-drag\"\nboundary = \"ymin\"";
    let rows: &[(&str, &str, &str)] = &[
        (goal, &integral("u^2"), "the velocity has the components `vx` and `vy`; `U` is a constant"),
        (goal, &integral("u_x"), "components `vx` and `vy`"),
        (goal, &integral("vz"), "the mesh is 2D"),
        (goal, &integral("nu*vx_y"), "define `nu` in [constants]"),
        ("U*sin(t)", "vx", "only an integrand may use the solution"),
        ("U*sin(t)", "U²", "as in `U^2`"),
        ("U*sin(t)", "10⁻³", "as in `^-3`"),
        ("U*sin(t)", "1.0d-3", "an exponent with `e`"),
        ("U*sin(t)", "x[1]", "there are no indices"),
        ("U*sin(t)", "time", "did you mean `t`?"),
        ("viscosity = 1.0", "viscosity = \"1 + y\"", "cannot vary with `y`"),
        ("viscosity = 1.0", "viscosity = 1.0d-3", "write 0.001 for 1.0d-3"),
        ("viscosity = 1.0", "viscosity = .2", "write 0.2 for .2"),
        ("viscosity = 1.0", "viscosity = 2. # two", "write 2.0 for 2."),
        ("[2, 2]", "[2, 2]\nlower = [0, -.2]", "write -0.2 for -.2"),
        (", 0]", ", 0, 0]", "the mesh is 2D, and a vector has one component for each axis"),
        (
            "generator = \"box\"\ncells = [2, 2]",
            r#"file = "meshes\new.msh""#,
            "write the path with `/`: in double quotes",
        ),
        ("generator = \"box\"\ncells = [2, 2]", r#"file = "meshes\pipe.msh""#, "write a path with `/`"),
        ("[element]", "[goal]\nname = \"mean-lift\"\n[element]", "write [[goal]] above each"),
        ("[element]", "[[goal]]\nname = \"mean-lift\"\n[element]", "write [[goal]] above each"),
        ("viscosity", "nu", "did you mean `viscosity`?"),
        ("viscosity", "mu", "did you mean `dynamic_viscosity`?"),
        ("viscosity", "Re", "define `Re` in [constants]"),
        ("[constants]", "nu = 1\n[constants]", "`viscosity` in [physics]"),
        ("slabs = 2", "dt = 0.1", "their number as `slabs`"),
        ("end =", "endTime =", "did you mean `end`?"),
        ("no-slip", "wall", "did you mean `no-slip`?"),
        ("no-slip", "symmetry", "did you mean `slip`?"),
        ("do-nothing", "outlet", "did you mean `do-nothing`?"),
        ("\"velocity\"", "\"fixedValue\"", "did you mean `velocity`?"),
        ("mean-drag", "enstrophy", "load a library with --plugin"),
    ];
    for &(old, new, expected) in rows {
        Sandbox::new(CHANNEL.replacen(old, new, 1)).check("check flow.toml", 2, &[expected]);
    }
    let sandbox = Sandbox::new(CHANNEL);
    sandbox.check("check flow.toml --set mesh.upper=[1,.5]", 2, &["write 0.5 for .5"]);
    if cfg!(unix) {
        sandbox.check(r"check flow.toml --set mesh={file='a\b.msh'}", 2, &["only on Windows"]);
    }
}

#[test]
fn check_refuses_a_first_loop_that_a_run_would_not_start() {
    let sandbox = Sandbox::new(CHANNEL);
    for (budget, cause) in
        [("memory=1MB", "of memory, and the budget is 1 MB"), ("max_dofs=10", "`adapt.max_dofs` is 10")]
    {
        let report =
            sandbox.check(&format!("check flow.toml --set adapt.{budget}"), 2, &["the first loop", cause]);
        assert!(report.contains("unknowns") && !report.contains("valid"), "{report}");
        sandbox.check(&format!("run flow.toml --overwrite --set adapt.{budget}"), 3, &[]);
    }
}

#[test]
fn what_the_uncertainty_does_not_cover_is_warned_of() {
    let waves = "cannot tell whether its slabs damp a wave";
    check_warnings(
        CHANNEL,
        &[(&["adapt.tolerance=1"], waves), (&["adapt.tolerance=1", "time.degree=2"], "")],
    );

    let spot =
        "--set physics.force=['(x-0.5*t)^2+(y-0.3)^2<0.02^2',0] --set time.degree=2 --set adapt.tolerance=1";
    let sandbox = Sandbox::new(CHANNEL);
    sandbox.check(
        &format!("run flow.toml {spot} --set adapt.max_loops=3"),
        0,
        &["warning: A narrow feature of the data moves"],
    );
}

#[test]
fn an_infinite_heat_flux_is_named_with_what_is_finite() {
    let heat = "--set physics.name=thermal --set physics.diffusivity=0.1 --set boundary.xmin.temperature=0 \
                --set boundary.default.temperature=1 --set goal.name=heat-flux --set adapt={tolerance=0.1}";
    let expected = ["has no finite value", "the heat that the flow carries off"];
    Sandbox::new(STEADY).check(&format!("run flow.toml {heat}"), 3, &expected);
}
