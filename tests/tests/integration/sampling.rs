//! A solution on simplices, at points and along walls, against a flow that lies in its space.

use slabflow::compile_formula;
use slabflow_tests::flows::STEADY_SHEAR;
use slabflow_tests::{Meshes, on_simplices};

#[test]
fn frames_points_and_walls_give_a_quadratic_flow_back() {
    for (cells, velocity) in [("[3, 2]", "['y^2', 'x^2']"), ("[2, 1, 1]", "['y^2 + z', 'x^2', 'x*y']")] {
        let settings = format!(
            "mesh={{generator='box', cells={cells}}}; exact={{velocity={velocity}, pressure='x'}}; output.frames=1; \
             solver.newton_tolerance=1e-12"
        );
        let problem = on_simplices(STEADY_SHEAR, &settings);
        let (model, frame) = (&problem.model, Meshes::Hanging.solve(&problem, 0).frames.remove(0));
        let (dim, state, lattice) = (model.mesh.dim(), frame.state().unwrap(), frame.sample(3).unwrap());
        let is_exact =
            |[_, y, z]: [f64; 3], vx: f64, slope: f64| (vx - y * y - z).hypot(slope - 2.0 * y) < 1e-8;
        for (index, &point) in lattice.points.iter().enumerate() {
            assert!(is_exact(point, lattice.values(0)[index], lattice.derivatives(0, 1)[index]));
            assert!(state.at(point).is_some_and(|slots| is_exact(point, slots[0], slots[2])));
        }

        let formulas = ["vx", "vx_y"].map(|text| compile_formula(&[text], dim, &model.fields, text).unwrap());
        let faces = state.on_boundaries(model, &Vec::from_iter(0..2 * dim), &formulas).unwrap();
        let mut points = faces.iter().flat_map(|face| &face.points);
        assert!(faces.len() >= 10 && points.all(|it| is_exact(it.position, it.values[0], it.values[1])));
        if dim == 2 {
            // With the fluid on their left, the faces enclose its area.
            let twice: f64 = faces.iter().map(|face| face.ends).map(|[a, b]| a[0] * b[1] - a[1] * b[0]).sum();
            assert!((twice - 2.0).abs() < 1e-12);
        }
    }
}
