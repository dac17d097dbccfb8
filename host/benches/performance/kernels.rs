//! The matrix-free Jacobian and the smoother on one thread, against a sparse matrix and the machine.

use std::hint::black_box;
use std::path::Path;
use std::sync::Arc;

use slabflow::{Case, Options};
use slabflow_core::mesh::Mesh;
use slabflow_core::operator::{Discretization, Equations, Linearization, Terms, assemble};
use slabflow_core::solver::{LinearSolver, SmootherCost, System};
use slabflow_core::space::{Interval, Space};
use slabflow_tests::machine::{self, fastest, row_product};

use crate::{CAVITY, cube, meshes};

pub fn all() {
    on_one_thread(|limits| {
        measure("dG(1)-Q2, 2D", &cube(2, 256), limits);
        measure("dG(1)-Q4, 3D", &format!("{} element.degree=4", cube(3, 8)), limits);
        // The cells of a box share one metric, in which the axes are not mixed. Most of these do neither.
        measure(
            "dG(1)-Q2, 2D, round a cylinder",
            "mesh={generator='dfg-2d',refine=5} boundary={default.type='no-slip'}",
            limits,
        );
    });
}

/// Unstructured meshes. In 3D there is one node in time, as in a steady flow.
pub fn simplices() {
    let settings = |mesh: &Path, degree: usize| {
        format!(
            "mesh={{file={mesh:?},simplices='whole'}} boundary={{default.type='no-slip'}} element.degree={degree}"
        )
    };
    on_one_thread(|limits| {
        for (degree, scale, size) in [(2, 0.06, 0.33), (3, 0.11, 0.55), (4, 0.17, 0.8), (5, 0.25, 1.2)] {
            measure(
                &format!("dG(1)-P{degree}, triangles"),
                &settings(&meshes::cylinder(scale), degree),
                limits,
            );
            let mesh = meshes::vessel(size);
            measure(
                &format!("dG(0)-P{degree}, tetrahedra"),
                &format!("{} time.degree=0", settings(&mesh, degree)),
                limits,
            );
        }
    });
}

/// Hands a part the core's peak and bandwidth.
fn on_one_thread(part: impl Fn([f64; 2]) + Sync) {
    rayon::ThreadPoolBuilder::new().num_threads(1).build().unwrap().install(|| {
        let limits = [machine::peak(), machine::bandwidth()];
        println!("one core: {:.1} GFLOP/s in f64, {:.1} GB/s", limits[0] / 1e9, limits[1] / 1e9);
        part(limits);
    });
}

fn measure(name: &str, settings: &str, [peak, bandwidth]: [f64; 2]) {
    let mut options = Options::default();
    options.set.extend(settings.split_whitespace().map(str::to_owned));
    options.set.push("solver.coarse_cells=1024".to_owned());
    let case = Case::parse(CAVITY, &options).unwrap();
    let problem = case.problem();
    let mesh = Arc::new(Mesh::uniform(&problem.model.mesh, problem.refine));
    let pair = problem.model.pair(problem.model.degree).unwrap();
    let on = Discretization::new(Arc::new(Space::of_pair(&mesh, &problem.model.fields, &pair)));
    let (equations, scheme) = (
        &Equations::new(&problem.model, 1.0).unwrap(),
        &problem.model.time_scheme(Interval { start: 0.0, end: 0.05 }, problem.model.degrees().time),
    );
    let unknowns = on.space.len * scheme.basis.count();
    let state = &(0..unknowns).map(|i| 1e-2 * (i as f64).sin()).collect::<Vec<f64>>();
    let system = System::new(equations, scheme, state);

    let matrix = assemble(&Linearization::new(&on, equations, scheme, state, Terms::All).unwrap());
    let (offsets, columns, values) = matrix.disassemble();
    let columns: Vec<u32> = columns.into_iter().map(|column| column as u32).collect();
    let multiply = |product: &mut [f64]| {
        for (sum, row) in product.iter_mut().zip(offsets.windows(2)) {
            *sum = row_product(&values[row[0]..row[1]], &columns[row[0]..row[1]], state);
        }
    };
    let operator = system.operator(&on).unwrap();
    let (mut product, mut image) = (vec![0.0; unknowns], operator.apply(state));
    multiply(&mut product);
    let largest = product.iter().fold(0.0, |largest, value| value.abs().max(largest));
    assert!(image.iter().zip(&product).all(|(a, b)| (a - b).abs() < 1e-11 * largest));
    let [sparse, free] =
        fastest([&mut || multiply(&mut product), &mut || operator.add_to(black_box(state), &mut image)]);
    let matrix_bytes = (size_of_val(&values[..]) + size_of_val(&columns[..])) as f64;
    drop((values, columns));
    let [operations, bytes] = operator.cost();
    println!("{name}: {unknowns} unknowns");
    println!(
        "  CSR: {:.1} M unknowns/s, {:.0} MB at {:.0}% of the bandwidth",
        1e-6 * unknowns as f64 / sparse,
        1e-6 * matrix_bytes,
        100.0 * matrix_bytes / sparse / bandwidth
    );
    println!(
        "  matrix-free: {:.1} M unknowns/s, {:.1} times CSR; {:.0}% of the peak, {:.0} MB at {:.0}% of the bandwidth",
        1e-6 * unknowns as f64 / free,
        sparse / free,
        100.0 * operations / free / peak,
        1e-6 * bytes,
        100.0 * bytes / free / bandwidth
    );

    let mut solver = LinearSolver::new(&problem.model, &problem.solver, equations, on, f64::INFINITY);
    solver.prepare(&system).unwrap();
    let (residual, mut correction) = (vec![1.0; unknowns], vec![0.0; unknowns]);
    let Some(mut cost) = solver.smooth(&residual, &mut correction) else {
        return println!("  no smoother: this system is eliminated");
    };
    let [sweep] = fastest([&mut || cost = solver.smooth(&residual, &mut correction).unwrap()]);
    let SmootherCost { operations, block_bytes: blocks, other_bytes: rest } = cost;
    let bytes = blocks + rest;
    // Single precision has twice the peak.
    println!(
        "  smoother: {:.1} M unknowns/s; {:.0}% of the peak, {:.0} MB at {:.0}% of the bandwidth ({:.0}% for its blocks alone)",
        1e-6 * unknowns as f64 / sweep,
        100.0 * operations / sweep / (2.0 * peak),
        1e-6 * bytes,
        100.0 * bytes / sweep / bandwidth,
        100.0 * blocks / sweep / bandwidth
    );
}
