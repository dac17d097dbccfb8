//! The adjoint and the estimate against identities that hold exactly.

use std::sync::Arc;

use slabflow_core::adapt::solve_on;
use slabflow_core::operator::{Discretization, Equations, Linearization, Operator, Terms, carry};
use slabflow_core::slab::Slab;
use slabflow_core::space::Space;
use slabflow_core::{Frame, Problem};
use slabflow_tests::flows::{CAVITY, CHANNEL, COUETTE_3D};
use slabflow_tests::{Grid, Meshes, assert_close, on_simplices, problem};

use crate::{dot, plus, random_vector, seeded};

/// (A x, z) = (x, Aᵀ z), where A is the Jacobian of all slabs at once, with the jumps between them.
#[track_caller]
fn check_transpose(problem: &Problem) {
    let (pair, mut random) = (problem.model.pair(problem.model.degree).unwrap(), seeded());
    let equations = Equations::new(&problem.model, 1.0).unwrap();
    let slabs = Meshes::Changing.slabs(problem, 0);
    let slabs: Vec<_> = slabs
        .iter()
        .map(|slab| {
            let on = Discretization::new(Arc::new(Space::of_pair(&slab.mesh, &problem.model.fields, &pair)));
            let scheme = slab.time_scheme(&problem.model);
            let vectors = [(); 3].map(|()| random_vector(on.space.len * scheme.basis.count(), &mut random));
            (on, scheme, vectors)
        })
        .collect();

    // The primal operator reaches back to the slab before, and the adjoint on to the slab after.
    let product = |transposed: bool| -> f64 {
        let (input, output, side) = if transposed { (1, 0, 1.0) } else { (0, 1, 0.0) };
        let of_slab = |index: usize| {
            let (on, scheme, vectors) = &slabs[index];
            let linearization = Linearization::new(on, &equations, scheme, &vectors[2], Terms::All).unwrap();
            let mut image = Operator::new(linearization.transposed_if(transposed)).apply(&vectors[input]);
            if let Some((other, _, theirs)) =
                slabs.get(if transposed { index + 1 } else { index.wrapping_sub(1) })
            {
                let load =
                    carry(&other.space, &scheme.basis.evaluate(&theirs[input], 1.0 - side), on).unwrap();
                image = plus(&image, -1.0, &scheme.basis.test_at(&load, side));
            }
            dot(&image, &vectors[output])
        };
        (0..slabs.len()).map(of_slab).sum()
    };
    assert_close(product(true), product(false), 1e-12, "the transposed product");
}

#[test]
fn the_transpose_identity_holds_over_slabs_with_different_meshes() {
    check_transpose(&problem(CHANNEL, ""));
    check_transpose(&problem(CHANNEL, "time.degree=2; element.degree=3; element.name=taylor-hood"));
    check_transpose(&on_simplices(CHANNEL, "element.degree=3"));
    check_transpose(
        &Grid::annulus(3, 6).triangulated(1).problem(COUETTE_3D, "time={end=1, slabs=3, degree=0}"),
    );
    let grid = Grid::annulus(3, 5).shuffled(&mut seeded());
    check_transpose(&grid.problem(COUETTE_3D, "time={end=1, slabs=3, degree=1}"));
}

/// The backward sweep itself: a force ε (y, 0) changes the goal by ε times the integral of y z_x.
#[test]
fn the_adjoint_is_the_goals_sensitivity_to_a_force() {
    // More leaves through the inlet than enters, so the rest comes in through the outlet.
    let reversing = "boundary.xmin={type='velocity', value=['t*y*(2 - 4*y)', 0], inflow=true}; boundary.xmax.backflow=true";
    for case in ["", "goal={name='integral', integrand='vx^2*p', window=[0.25, 0.75]}", reversing] {
        // Patch weights keep the adjoint in the primal space.
        let solve = |force: f64| {
            let settings = format!(
                "mesh.cells=[2, 2]; {case}; physics.force=['{force}*y', 0]; weights.name=patch; output.frames=8; \
                 solver={{projection='none', newton_tolerance=1e-13, adjoint_tolerance=1e-10}}"
            );
            Meshes::Changing.solve(&problem(CHANNEL, &settings), 1)
        };
        let slope = (solve(1e-4).goals[0].value - solve(-1e-4).goals[0].value) / 2e-4;
        // Every other frame is in the middle of a slab, where a linear function has its mean.
        let integral: f64 = solve(0.0).frames.iter().step_by(2).map(|frame| 0.25 * moment(frame)).sum();
        assert_close(integral, slope, 1e-6, case);
    }
}

/// The integral of y z_x by Simpson's rule, which is exact for Q2 on rectangles.
fn moment(frame: &Frame) -> f64 {
    let (lattice, weights) = (frame.sample(2).unwrap(), [1.0 / 6.0, 4.0 / 6.0, 1.0 / 6.0]);
    let of_cell = |(points, values): (&[[f64; 3]], &[f64])| {
        let area = (points[8][0] - points[0][0]) * (points[8][1] - points[0][1]);
        (0..9).map(|i| area * weights[i % 3] * weights[i / 3] * points[i][1] * values[i]).sum::<f64>()
    };
    lattice.points.chunks(9).zip(lattice.adjoints[0][0].chunks(9)).map(of_cell).sum()
}

/// For a linear problem and goal, the estimate is exactly what the enriched space would add to the value.
#[test]
fn the_indicators_sum_to_the_gain_of_the_enriched_space() {
    check_gain(problem);
    check_gain(on_simplices);
}

#[track_caller]
fn check_gain(problem: fn(&str, &str) -> Problem) {
    let solve = |settings: &str| {
        let settings = format!(
            "physics={{name='stokes', viscosity=0.05, nitsche=[50, 50]}}; time.boundary_data=project; output.frames=4; \
             solver={{newton_tolerance=1e-13, adjoint_tolerance=1e-12}}; {settings}"
        );
        Meshes::Changing.solve(&problem(CHANNEL, &settings), 0)
    };
    let enriched = solve("time.degree=2; element.degree=3; solver.projection=none").goals[0].value;
    for settings in ["solver.projection=none", "solver.projection=helmholtz", "solver.projection=stokes"] {
        let report = solve(settings);
        let goal = report.goals[0];
        let cells: f64 =
            report.frames.iter().flat_map(|frame| frame.sample(1).unwrap().indicators.remove(0)).sum();
        let slabs: f64 = report.slabs.iter().map(|slab| slab.eta_time[0]).sum();
        assert_close(cells + slabs + goal.eta_rest, enriched - goal.value, 1e-6, settings);
    }
}

/// The sum says nothing of where the error is. Refining a part of the cells must gain what their own indicators promise.
#[test]
fn indicators_lie_where_the_error_does() {
    let case = "mesh={generator='box', upper=[4, 1], cells=[16, 4]}; physics={name='stokes', viscosity=1}; \
                boundary={default.type='no-slip'}; output.frames=1; \
                physics.force=['cos(9*y)*(exp(-9*(x - 1)^2) + 3*exp(-9*(x - 3)^2))', 0]; \
                goal={name='integral', integrand='vx*cos(9*y)*(exp(-9*(x - 1)^2) - exp(-9*(x - 3)^2))'}";
    let problem = problem(CAVITY, case);
    let slab = Meshes::Uniform.slabs(&problem, 0).remove(0);
    let coarse = Meshes::Uniform.solve(&problem, 0);
    let lattice = coarse.frames[0].sample(1).unwrap();
    for side in [0.0..1.9, 1.9..4.0] {
        let marks: Vec<i8> =
            lattice.points.chunks(4).map(|corners| 2 * i8::from(side.contains(&corners[0][0]))).collect();
        let promised =
            lattice.indicators[0].iter().zip(&marks).filter(|(_, mark)| **mark > 0).map(|(eta, _)| eta).sum();
        let finer = Slab { mesh: Arc::new(slab.mesh.adapted(&marks)), ..slab.clone() };
        let gain = solve_on(&problem, &[finer]).unwrap().goals[0].value - coarse.goals[0].value;
        assert_close(promised, gain, 0.1, &format!("the cells in {side:?}"));
    }
}
