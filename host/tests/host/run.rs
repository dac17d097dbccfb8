//! Runs of the real binary, and the files that they leave.

use std::collections::HashMap;
use std::fs;

use crate::common::{CHANNEL, Sandbox};
use slabflow::{Status, Summary};
use vtkio::model::{Attribute, DataSet, Vtk};

fn read(sandbox: &Sandbox, name: &str) -> String {
    fs::read_to_string(sandbox.path(name)).unwrap()
}

fn summary(sandbox: &Sandbox, folder: &str) -> Summary {
    serde_json::from_str(&read(sandbox, &format!("{folder}/summary.json"))).unwrap()
}

fn column(sandbox: &Sandbox, file: &str, name: &str) -> Vec<f64> {
    let mut reader = csv::Reader::from_path(sandbox.path(file)).unwrap();
    let index = reader.headers().unwrap().iter().position(|header| header == name).unwrap();
    reader.records().map(|record| record.unwrap()[index].parse().unwrap()).collect()
}

#[test]
fn the_files_agree_with_each_other_and_the_case_reruns() {
    let sandbox = Sandbox::new(CHANNEL);
    let line = "run flow.toml --set adapt.max_loops=2 --set marking.name=uniform --threads 1";
    sandbox.check(line, 0, &["eta_space", "mean-drag = ", "Results are in"]);
    let first = summary(&sandbox, "results/flow");
    assert_eq!((first.format, first.status, first.loops.len()), (1, Status::Finished, 2));

    // 2 slabs of dG(1), each with 25 nodes of 2 velocities and 4 cells of 3 pressures.
    assert_eq!(first.loops[0].total_dofs, 2 * 2 * (25 * 2 + 4 * 3));
    let (last, goal) = (&first.loops[1], &first.loops[1].goals[0]);
    let sum = |name| column(&sandbox, "results/flow/slabs.csv", name).iter().sum::<f64>();
    assert_eq!((sum("dofs"), sum("tau")), (last.total_dofs as f64, 1.0));
    assert!((sum("mean-drag.eta_space") / goal.eta_space - 1.0).abs() < 1e-8);
    assert_eq!(column(&sandbox, "results/flow/loops.csv", "mean-drag.value")[1], goal.value);
    assert!(column(&sandbox, "results/flow/history.csv", "t").is_sorted());
    assert_eq!(read(&sandbox, "results/flow/fields.pvd").matches("<DataSet").count(), 2);

    sandbox.check("run results/flow/case.toml --out again", 0, &[]);
    assert!((summary(&sandbox, "again").loops[1].goals[0].value - goal.value).abs() < 1e-12);
    assert_eq!(read(&sandbox, "again/case.toml"), read(&sandbox, "results/flow/case.toml"));
}

#[test]
fn results_are_never_overwritten_unasked() {
    let sandbox = Sandbox::new(CHANNEL);
    sandbox.check("run flow.toml", 0, &[]);
    sandbox.check("run flow.toml", 0, &["flow-2"]);
    sandbox.write("results/flow/fields/notes.txt", "mine");
    sandbox.check("run flow.toml --out results/flow", 2, &["already holds results", "--overwrite"]);
    sandbox.check("run flow.toml --out results/flow --overwrite --set time.end=0", 2, &[]);
    assert!(sandbox.path("results/flow/fields/frame-0001.vtu").exists());

    sandbox.check("run flow.toml --out results/flow --overwrite --set output.frames=0", 0, &[]);
    assert_eq!(fs::read_dir(sandbox.path("results/flow/fields")).unwrap().count(), 1);
    assert_eq!(read(&sandbox, "results/flow/fields/notes.txt"), "mine");

    sandbox.write("case.toml", CHANNEL);
    sandbox.check("run case.toml --out . --overwrite", 2, &["not written by a run"]);
    assert_eq!(read(&sandbox, "case.toml"), CHANNEL);
    sandbox.check("run flow.toml --out flow.toml/below", 1, &["cannot write to"]);
}

#[test]
fn the_status_says_whether_the_tolerance_was_met() {
    let sandbox = Sandbox::new(CHANNEL);
    sandbox.check("run flow.toml --out loose --set adapt.tolerance=1e3", 0, &["tolerance 1e3 met"]);
    assert_eq!(summary(&sandbox, "loose").status, Status::Converged);

    sandbox.check("run flow.toml --out tight --set adapt.tolerance=1e-12", 3, &["not met"]);
    let tight = summary(&sandbox, "tight");
    assert_eq!((tight.status, tight.loops.len(), tight.reason.is_some()), (Status::Budget, 1, true));
    assert!(sandbox.path("tight/fields.pvd").exists());
}

#[test]
fn data_that_are_not_finite_are_traced_to_their_line() {
    let sandbox = Sandbox::new(CHANNEL.replace("sin(t)", "sqrt(0.7 - t)"));
    sandbox.check("run flow.toml", 2, &["flow.toml:19:", "NaN at x = ", "t = "]);
}

#[test]
fn labels_stay_text() {
    let sandbox = Sandbox::new(CHANNEL.replace("[goal]", "[goal]\nlabel = '=1+1,\"<a>&'"));
    sandbox.check("run flow.toml --out out", 0, &[]);
    assert_eq!(summary(&sandbox, "out").loops[0].goals[0].name, "=1+1,\"<a>&");
    assert!(!column(&sandbox, "out/history.csv", "'=1+1,\"<a>&").is_empty());
    assert!(frame(&sandbox, "out/fields/frame-0000.vtu").1.contains_key("indicator_=1+1,\"<a>&"));
}

/// The points of a frame, and its arrays by name.
fn frame(sandbox: &Sandbox, name: &str) -> (Vec<f64>, HashMap<String, Vec<f64>>) {
    let DataSet::UnstructuredGrid { mut pieces, .. } = Vtk::import(sandbox.path(name)).unwrap().data else {
        panic!("{name} is no unstructured grid");
    };
    let piece = pieces.remove(0).into_loaded_piece_data(None).unwrap();
    let arrays =
        piece.data.point.into_iter().chain(piece.data.cell).filter_map(|attribute| match attribute {
            Attribute::DataArray(array) => Some((array.name, array.data.cast_into()?)),
            Attribute::Field { .. } => None,
        });
    (piece.points.cast_into().unwrap(), arrays.collect())
}

#[test]
fn the_fields_of_a_solution_in_the_element_space_are_exact() {
    type Exact = fn([f64; 3]) -> Vec<f64>;
    let cases: [(&str, &str, Exact, Exact); 2] = [
        (
            "[2, 1]",
            "['y^2', '3*x^2']",
            |[x, y, _]| vec![y * y, 3.0 * x * x, 0.0],
            |[x, y, _]| vec![6.0 * x - 2.0 * y],
        ),
        (
            "[2, 1, 1]",
            "['y^2', 'z^2', 'x^2']",
            |[x, y, z]| vec![y * y, z * z, x * x],
            |[x, y, z]| vec![-2.0 * z, -2.0 * x, -2.0 * y],
        ),
    ];
    for (cells, velocity, exact_velocity, exact_vorticity) in cases {
        let sandbox = Sandbox::new(format!(
            "mesh = {{ generator = 'box', cells = {cells} }}
             element.degree = 2
             physics = {{ name = 'stokes', viscosity = 1 }}
             exact = {{ velocity = {velocity}, pressure = 'x - y' }}
             boundary.default.type = 'velocity'
             goal = {{ name = 'integral', integrand = 'vx' }}
             solver.newton_tolerance = 1e-10
             adapt.max_loops = 1"
        ));
        sandbox.check("run flow.toml --out out", 0, &[]);
        let (points, arrays) = frame(&sandbox, "out/fields/frame-0000.vtu");
        let fields: [(&str, Exact); 3] = [
            ("velocity", exact_velocity),
            ("vorticity", exact_vorticity),
            ("pressure", |[x, y, _]| vec![x - y]),
        ];
        for (name, exact) in fields {
            let values = &arrays[name];
            let expected: Vec<f64> = points.as_chunks().0.iter().copied().flat_map(exact).collect();
            assert!(values.len() == expected.len() && !values.is_empty());
            assert!(values.iter().zip(expected).all(|(a, b)| (a - b).abs() < 1e-5), "{name}: {values:?}");
        }
    }
}
