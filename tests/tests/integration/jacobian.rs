//! The matrix-free Jacobian against finite differences, its transpose and its assembled matrix.

use std::sync::Arc;

use slabflow_core::Problem;
use slabflow_core::operator::{Discretization, Equations, Linearization, Operator, Terms, assemble};
use slabflow_core::space::Space;
use slabflow_tests::flows::{CHANNEL, COUETTE, COUETTE_3D, DUCT_3D, IN_3D, OPEN_SHEAR, further_terms};
use slabflow_tests::{Grid, Meshes, assert_close, on_simplices, problem};

use crate::{dot, plus, random_vector, seeded};

#[track_caller]
fn check(problem: &Problem) {
    let slab = Meshes::Hanging.slabs(problem, 0).pop().unwrap();
    let pair = problem.model.pair(problem.model.degree).unwrap();
    let on = Discretization::new(Arc::new(Space::of_pair(&slab.mesh, &problem.model.fields, &pair)));
    let (equations, scheme) =
        (Equations::new(&problem.model, 1.0).unwrap(), slab.time_scheme(&problem.model));
    let (len, mut random) = (on.space.len * scheme.basis.count(), seeded());
    let [state, trial, test] = [(); 3].map(|()| random_vector(len, &mut random));
    let linearization = |transposed| {
        Linearization::new(&on, &equations, &scheme, &state, Terms::All).unwrap().transposed_if(transposed)
    };
    let image = Operator::new(linearization(false)).apply(&trial);
    let distance = |other: &[f64]| {
        let difference = plus(&image, -1.0, other);
        (dot(&difference, &difference) / dot(&image, &image)).sqrt()
    };

    // The step is short, so that hardly a point crosses the kink of the inflow and backflow terms.
    let step = 1e-6;
    let [behind, ahead] = [-step, step]
        .map(|step| on.residual(&equations, &scheme, &plus(&state, step, &trial), &vec![0.0; len]).unwrap());
    let differences: Vec<f64> = behind.iter().zip(ahead).map(|(a, b)| (a - b) / (2.0 * step)).collect();
    assert!(distance(&differences) < 1e-8, "finite differences: {:e}", distance(&differences));

    let transposed = Operator::new(linearization(true)).apply(&test);
    assert_close(dot(&transposed, &trial), dot(&test, &image), 1e-11, "transposed");
    // A resistance couples all of its boundary, and is no part of the sparse matrix.
    if problem
        .model
        .boundaries
        .iter()
        .flatten()
        .any(|own| own.arguments.real("resistance").is_ok_and(|value| value > 0.0))
    {
        return;
    }

    let matrix = assemble(&linearization(false));
    let (mut product, mut transposed_product) = (vec![0.0; len], vec![0.0; len]);
    for (row, column, entry) in matrix.triplet_iter() {
        product[row] += entry * trial[column];
        transposed_product[column] += entry * test[row];
    }
    assert!(distance(&product) < 1e-13, "assembled: {:e}", distance(&product));

    assert_close(
        dot(&transposed, &state),
        dot(&transposed_product, &state),
        1e-11,
        "transposed and assembled",
    );
}

#[test]
fn every_degree_with_every_boundary_term() {
    for (r, k) in (0..=4).zip(2..=6) {
        for method in ["", "time.quadrature=radau; time.boundary_data=project; element.name=taylor-hood"] {
            let settings = format!(
                "mesh.cells=[2, 2]; time.degree={r}; element.degree={k}; boundary.xmin.inflow=true; \
                 boundary.xmax.backflow=true; {method}"
            );
            check(&problem(CHANNEL, &settings));
        }
    }
}

#[test]
fn stokes() {
    check(&problem(CHANNEL, "physics.name=stokes"));
}

#[test]
fn curved_cells_in_any_orientation() {
    let mut random = seeded();
    for (dim, flow) in [(2, COUETTE), (3, COUETTE_3D)] {
        for settings in
            ["boundary.outer.type=slip", "time={end=1, slabs=2, degree=1}; element.name=taylor-hood"]
        {
            check(&Grid::annulus(dim, 5).shuffled(&mut random).problem(flow, settings));
        }
    }
}

#[test]
fn open_boundaries_an_axis_heat_and_rheology() {
    for (_, settings) in further_terms() {
        check(&problem(
            OPEN_SHEAR,
            &format!("{settings}; mesh.cells=[2, 2]; time={{end=1, slabs=2, degree=1}}"),
        ));
    }
    for physics in IN_3D {
        check(&problem(CHANNEL, &format!("{DUCT_3D}; {physics}")));
    }
}

#[test]
fn triangles_and_tetrahedra() {
    for (r, k) in (0..=4).zip(2..=6) {
        let settings = format!(
            "mesh.cells=[2, 2]; time.degree={r}; element.degree={k}; boundary.xmin.inflow=true; boundary.xmax.backflow=true"
        );
        check(&on_simplices(CHANNEL, &settings));
    }
    for (_, settings) in further_terms() {
        check(&on_simplices(OPEN_SHEAR, &format!("{settings}; mesh.cells=[2, 2]")));
    }
    check(&on_simplices(
        CHANNEL,
        &format!("{DUCT_3D}; {}; mesh.cells=[1, 1, 1]; element.degree=3", IN_3D[0]),
    ));
    for (dim, flow) in [(2, COUETTE), (3, COUETTE_3D)] {
        check(&Grid::annulus(dim, 6).triangulated(1).problem(flow, "boundary.outer.type=slip"));
    }
}
