//! Each key of the schema is changed in turn. `--from`, `--resume` and a study then give a cold run's answer, or refuse.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;

use crate::common::{Sandbox, copy};
use serde_json::Value;
use slabflow::{LoopSummary, Results};

const CASE: &str = r#"
    constants.U = 1
    tables.f.file = "f.csv"
    mesh = { generator = "box", cells = [2, 2] }
    time = { end = 1, slabs = 2, degree = 1 }
    element.degree = 2
    physics.viscosity = 0.1
    boundary.xmin = { type = "velocity", value = ["U*f(t)*y*(1 - y)", 0] }
    boundary.xmax.type = "do-nothing"
    boundary.default.type = "no-slip"
    monitor = { name = "point-value", integrand = "vx", point = [0.6, 0.3] }
    adapt.max_loops = 1
    output = { frames = 0, keep_solution = true }
"#;
const GOAL: &str = "goal = { name = 'mean-drag', boundary = 'ymin' }";

/// Lines of changes. Before a `|` stand the settings of the earlier run that they need. `Q` is `goal`, and then `monitor`.
const CHANGES: &str = r#"
    constants.U=2 plugins=[] initial.velocity=['y',0] exact={velocity=['t*y',0],pressure=0} sensitivity.constants=['U']
    tables.f.file=g.csv tables.f.columns=[1,3] tables.f.interpolation=cubic tables.f.periodic=true
    tables.f={file='h.csv',decimal=','} | tables.f.delimiter=tab tables.f.decimal=.
    mesh.cells=[3,2] mesh.lower=[-1,0] mesh.upper=[2,1] mesh.refine=1
    boundary={default={type='no-slip'}} physics.force=[0,'x'] goal={name='integral',integrand='x*vy'} | mesh.axisymmetric=y
    boundary={default={type='no-slip'}} physics.force=['y',0] goal={name='integral',integrand='y*vx'} mesh={generator='box'} | mesh.generator=dfg-2d
    mesh={file='a.msh'} | mesh.file=b.msh mesh.scale=0.9 mesh.order=file mesh.regions=[1] boundary.ymax.smooth=true
    mesh={file='a.msh'} boundary.ymax.type=no-slip | boundary.ymax.circle={center=[0.5,-1],radius=2.0615528128088303}
    mesh={file='c.msh'} | mesh.simplices=whole mesh.size=0.5
    mesh={file='c.msh',simplices='whole'} | mesh.simplices=cut physics.viscosity=0.2
    time.end=0.5 time.end=2 time.slabs=5 time.degree=2 time.quadrature=radau time.boundary_data=project
    element.degree=3 element.name=taylor-hood weights.name=patch
    physics.name=stokes physics.viscosity=0.2 physics.density=2 physics.force=['y',0] physics.nitsche=[90,90] physics.stabilization=none
    physics={dynamic_viscosity=0.1} | physics.dynamic_viscosity=0.2
    physics={name='generalized-newtonian',viscosity=0.1,model='carreau',power=0.8,relaxation_time=1} | physics.power=0.7 physics.relaxation_time=2 physics.infinite_viscosity=0.05
    physics={name='generalized-newtonian',viscosity=0.1,model='power-law',power=0.9} | physics.least_shear_rate=0.5 physics={name='generalized-newtonian',viscosity=0.1,model='carreau',power=0.9,relaxation_time=1}
    physics={name='thermal',viscosity=0.1,diffusivity=1,expansion=1,gravity=[0,-1]} boundary.xmin.temperature=y | physics.diffusivity=0.1 physics.expansion=2 physics.gravity=[-1,0] physics.heat_source=x physics.reference_temperature=1 boundary.xmin.temperature=2 boundary.default.heat_flux=1
    boundary.xmin.value=['t',0] boundary.xmin.inflow=false boundary.default.type=slip boundary.xmax.backflow=false
    boundary.xmin={type='velocity',flow_rate='t'} | boundary.xmin.flow_rate=t*t
    boundary.xmax={type='pressure',value=0} | boundary.xmax.resistance=2
    boundary={default={type='no-slip'}} physics.force=['y',0] | boundary.xmin={type='periodic',partner='xmax'}
    Q={name='mean-drag',boundary='ymin'} | Q.name=mean-lift Q.boundary=xmin Q.direction=[1,1] Q.scale=2 Q.window=[0.5,1] Q.statistic=max Q.label=other Q.reference=1
    Q={name='point-value',integrand='vx',point=[0.6,0.3]} | Q.integrand=p Q.point=[0.2,0.2]
    Q={name='pressure-difference',points=[[0.2,0.2],[0.6,0.6]]} | Q.points=[[0.2,0.2],[0.9,0.6]]
    Q={name='mean-torque',boundary='ymin',center=[0,0]} | Q.center=[1,1]
    mesh.cells=[1,1,1] boundary.xmin.value=['t*y',0,0] monitor.point=[0.5,0.5,0.5] Q={name='mean-torque',boundary='ymin',center=[0,0,0],axis=[0,0,1]} | Q.axis=[1,0,1]
    mesh.cells=[1,1,1] boundary.xmin.value=['t*y',0,0] monitor.point=[0.5,0.5,0.5] boundary.ymax.type=no-slip | boundary.ymax.sphere={center=[0.5,-1,0.5],radius=2.1213203435596424} boundary.ymax.cylinder={center=[0.5,-1,0],axis=[0,0,1],radius=2.0615528128088303}
    probe={line=[[0,0.5],[1,0.5]],values=['vx'],points=5} | probe.line=[[0,0.2],[1,0.2]] probe.values=['p'] probe.points=4 probe.label=other probe.times=frames probe={boundary='ymin',values=['wss']}
    adapt.max_loops=2 | marking.name=uniform marking.cancellation=0.9 marking.coarsening_margin=4 marking.max_levels=1 marking.max_reduction=9 marking.reduction=2 marking.safety=0.9 adapt.mesh_sharing=0
    marking.name=bulk | marking.dominance=1 marking.space_share=0.3 marking.time_share=0.3
    marking.name=uniform | marking.space=false marking.time=false
    marking.name=fixed-fraction | marking.coarsen_fraction=0.1 marking.coarsen_fraction_halved=0.1 marking.refine_fraction=0.5 marking.refine_fraction_halved=0.5 marking.time_fraction=0.2
    adapt.max_loops=9 adapt.tolerance=1e-2 | adapt.tolerance=1e-3 goal.tolerance=1e-3 time.slabs=9 adapt.time_resolution=20 solver.newton_tolerance=1e-12
    adapt.max_loops=2 adapt.min_degree=2 adapt.max_degree=3 adapt.max_dofs=100000 adapt.memory=1GB output.frames=2 output.keep_solution=false
    solver.projection=stokes solver.adjoint_tolerance=0.1
"#;

/// These are also made in a run without a goal, which has no ± to answer for them.
const ACCURACY: &str = r#"
    adapt.time_resolution=30 time.slabs=5
    solver.newton_tolerance=1e-2 | solver.newton_tolerance=1e-11 solver={} solver.preconditioner=ilu solver.smoother=restricted-vanka solver.coarse_solver=aggregation solver.smoothing_steps=1 solver.damping=0.5 solver.coarse_cells=1 solver.reuse_threshold=0.1 solver.linear_tolerance=0.5 solver.max_newton_iterations=30 solver.max_linear_iterations=300
"#;

/// Two cells, with the sides of a `box`.
fn mesh(middle: f64) -> String {
    format!(
        "$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$PhysicalNames\n4\n1 1 \"xmin\"\n1 2 \"xmax\"\n1 3 \"ymin\"\n1 4 \"ymax\"\n\
         $EndPhysicalNames\n$Nodes\n6\n1 0 0 0\n2 1 0 0\n3 0 {middle} 0\n4 1 {middle} 0\n5 0 1 0\n6 1 1 0\n$EndNodes\n$Elements\n8\n\
         1 3 1 2 3 4 6 5\n2 3 1 1 1 2 4 3\n3 1 1 1 1 3\n4 1 1 1 3 5\n5 1 1 2 2 4\n6 1 1 2 4 6\n7 1 1 3 1 2\n8 1 1 4 5 6\n$EndElements\n"
    )
}

/// The same with two triangles for the lower cell, and marked as the mesh of a geometry.
fn made_by_gmsh() -> String {
    let triangles = mesh(0.5)
        .replace("$Elements\n8", "$Elements\n9")
        .replace("2 3 1 1 1 2 4 3", "2 2 1 1 1 2 4\n9 2 1 1 1 4 3");
    triangles + "$SlabflowSource\n$EndSlabflowSource\n"
}

fn lines(text: &str) -> Vec<(String, String)> {
    let for_each_quantity =
        |line: &str| BTreeSet::from(["goal", "monitor"].map(|name| line.replace('Q', name)));
    let split = |line: String| {
        line.split_once('|').map_or((String::new(), line.clone()), |(a, b)| (a.to_owned(), b.to_owned()))
    };
    text.lines().filter(|line| !line.trim().is_empty()).flat_map(for_each_quantity).map(split).collect()
}

fn flags(settings: &str) -> String {
    settings.split_whitespace().map(|setting| format!(" --set {setting}")).collect()
}

#[test]
fn every_key_of_the_schema_is_changed() {
    fn keys(table: &str, schema: &Value, all: &mut BTreeSet<(String, String)>) {
        let variants =
            schema["anyOf"].as_array().into_iter().flatten().chain(schema.get("additionalProperties"));
        variants.for_each(|variant| keys(table, variant, all));
        let own = schema["properties"].as_object().into_iter().flatten();
        all.extend(own.map(|(key, _)| (table.to_owned(), key.clone())));
    }
    let schema: Value = serde_json::from_str(&Sandbox::new("").check("schema", 0, &[])).unwrap();
    let mut all = BTreeSet::new();
    for (table, schema) in schema["properties"].as_object().unwrap() {
        all.insert((table.clone(), String::new()));
        keys(table, schema, &mut all);
    }
    let changes = [lines(CHANGES), lines(ACCURACY)].concat();
    let changes = Vec::from_iter(changes.iter().flat_map(|(_, changes)| changes.split_whitespace()));
    let has = |change: &str, key: &str| {
        key.is_empty() || [".", "{", ","].iter().any(|start| change.contains(&format!("{start}{key}=")))
    };
    all.retain(|(table, key)| !changes.iter().any(|change| change.starts_with(table) && has(change, key)));
    assert!(all.is_empty(), "{all:?}");
}

#[test]
fn slow_a_changed_key_gives_the_cold_answer_or_is_refused() {
    let mut counts = BTreeMap::new();
    for (text, goal) in [(CHANGES, GOAL), (ACCURACY, GOAL), (ACCURACY, "")] {
        for (earlier, changes) in lines(text) {
            let sandbox = Sandbox::new(format!("{CASE}{goal}"));
            for (name, content) in [
                ("f.csv", "0,0,0\n0.3,1,2\n0.6,0,0\n"),
                ("g.csv", "0,0\n1,2\n"),
                ("h.csv", "0\t0\n1,000\t1\n"),
                ("a.msh", &mesh(0.5)),
                ("b.msh", &mesh(0.7)),
                ("c.msh", &made_by_gmsh()),
                ("s.toml", "case = 'flow.toml'\n[[run]]\nlabel = 'a'"),
            ] {
                sandbox.write(name, content);
            }
            sandbox.check(&format!("study s.toml --out first --threads 1{}", flags(&earlier)), 0, &[]);
            for change in changes.split_whitespace() {
                try_change(&sandbox, &flags(&format!("{earlier} {change}")), &mut counts);
            }
        }
    }
    println!("{counts:?}");
    assert_eq!(counts.len(), 6, "each way both answers and refuses");
}

fn try_change(sandbox: &Sandbox, flags: &str, counts: &mut BTreeMap<(&str, &str), usize>) {
    let answer = |folder: &str| {
        let summary = Results::open(sandbox.path(folder)).unwrap().summary().clone();
        (summary.loops.last().unwrap().clone(), summary.probes)
    };
    sandbox.check(&format!("run flow.toml --out work/cold --threads 1{flags}"), 0, &[]);
    let (cold, cold_probes) = answer("work/cold");
    copy(&sandbox.path("first"), &sandbox.path("work/study"));
    copy(&sandbox.path("first/run-a"), &sandbox.path("work/resumed"));
    for (way, line, folder, refusal) in [
        ("--from", "run flow.toml --from first/run-a --out work/from", "work/from", 2),
        ("--resume", "run flow.toml --resume --out work/resumed", "work/resumed", 2),
        ("study", "study s.toml --resume --out work/study", "work/study/run-a", 1),
    ] {
        let output = sandbox.output(&format!("{line} --threads 1{flags}"));
        let said = String::from_utf8_lossy(&output.stderr);
        let is_refused = output.status.code() == Some(refusal)
            && ["has changed since the checkpoint", "cannot start on the meshes"]
                .iter()
                .any(|text| said.contains(text));
        *counts.entry((way, if is_refused { "refuses" } else { "answers" })).or_default() += 1;
        if !is_refused {
            assert!(output.status.success(), "{way}{flags}: {said}");
            let (found, probes) = answer(folder);
            // Only what a ± answers for may differ by more than round-off.
            let is_free =
                ["marking.", "adapt.max_loops=", "time.end=2"].iter().any(|key| flags.contains(key))
                    || way != "--from"
                        && !cold.goals.is_empty()
                        && ["solver", "adapt.time_res"].iter().any(|key| flags.contains(key));
            assert!(
                agree(&found, &cold, is_free) && (is_free || probes == cold_probes),
                "{way}{flags}: {found:?}\n{cold:?}"
            );
        }
    }
    fs::remove_dir_all(sandbox.path("work")).unwrap();
}

fn agree(found: &LoopSummary, cold: &LoopSummary, is_free: bool) -> bool {
    let is_close = |a: f64, b: f64| (a - b).abs() <= 1e-8 * (1.0 + b.abs());
    let goals = found.goals.iter().zip(&cold.goals).all(|(a, b)| {
        let is_same = is_close(a.value, b.value)
            && is_close(a.eta, b.eta)
            && a.sensitivities.len() == b.sensitivities.len();
        a.name == b.name
            && (is_same
                || is_free && (a.value - b.value).abs() <= a.uncertainty.unwrap() + b.uncertainty.unwrap())
    });
    goals && (is_free || found.monitors.iter().zip(&cold.monitors).all(|(a, b)| is_close(a.value, b.value)))
}
