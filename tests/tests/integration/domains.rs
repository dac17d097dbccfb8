//! Domains in several parts or far from the origin, and points on their walls.

use slabflow_core::Error;
use slabflow_tests::flows::{COUETTE, VORTEX};
use slabflow_tests::{Grid, Meshes, assert_close, problem};

/// The ring round x = 0 turns at the speed 1, and the one round x = 5 at 3.
const RINGS: &str = r#"
    element.degree = 2
    physics.viscosity = 0.1
    boundary.inner = { type = "velocity", value = ["if(x < 2.5, -y, -3*y)", "if(x < 2.5, x, 3*(x - 5))"] }
    boundary.outer.type = "no-slip"
"#;

fn rings() -> [Grid; 2] {
    [0.0, 5.0].map(|shift| Grid::annulus(2, 8).mapped(|[x, y, z]| [x + shift, y, z]))
}

#[test]
fn each_closed_part_has_a_pressure_constant_of_its_own() {
    let goal = |centre: f64| format!("{{name='point-value', integrand='p', point=[{}, 0.2]}}", centre + 1.2);
    let both = rings()[0].clone().beside(&rings()[1]);
    for method in [
        "",
        "element.name=taylor-hood",
        "solver.coarse_cells=1",
        "time={end=0.5, slabs=2, degree=1}; solver.coarse_cells=1; solver.projection=none",
    ] {
        let method = format!("{method}; solver.adjoint_tolerance=1e-8");
        let together = both.problem(RINGS, &format!("{method}; goal=[{}, {}]", goal(0.0), goal(5.0)));
        let together = Meshes::Uniform.solve(&together, 1);
        for ((ring, centre), found) in rings().iter().zip([0.0, 5.0]).zip(together.goals) {
            let alone =
                Meshes::Uniform.solve(&ring.problem(RINGS, &format!("{method}; goal={}", goal(centre))), 1);
            assert_close(found.value, alone.goals[0].value, 1e-7, &method);
            assert_close(found.eta(), alone.goals[0].eta(), 1e-3, &method);
        }
    }
}

#[test]
fn fluxes_that_cancel_between_two_parts_are_refused() {
    let settings = "boundary.inner.value=['if(x < 2.5, x, 5 - x)', 'if(x < 2.5, y, -y)']; \
                    goal={name='integral', integrand='vx'}";
    let problem = rings()[0].clone().beside(&rings()[1]).problem(RINGS, settings);
    let error = slabflow_core::check(&problem).unwrap_err();
    assert!(
        matches!(&error, Error::Input { message, .. } if message.contains("the part of the domain that holds ("))
    );
}

#[test]
fn a_point_is_found_in_map_coordinates() {
    let pressure = |[east, north]: [f64; 2]| {
        let settings = format!(
            "constants={{X={east}, Y={north}}}; boundary.inner.value=['Y - y', 'x - X']; \
             goal={{name='pressure-difference', points=[['X + 1.23', 'Y + 0.41'], ['X + 2', 'Y']]}}"
        );
        let grid = Grid::annulus(2, 8).mapped(|[x, y, z]| [x + east, y + north, z]);
        Meshes::Uniform.solve(&grid.problem(RINGS, &settings), 1).goals[0].value
    };
    assert_close(pressure([5e5, 5e6]), pressure([0.0, 0.0]), 1e-5, "the pressure difference");
}

#[test]
fn a_point_that_is_on_a_curved_wall_to_six_digits_is_on_it() {
    let at = |point: [f64; 2]| {
        Grid::annulus(2, 8)
            .problem(COUETTE, &format!("goal={{name='point-value', integrand='p', point={point:?}}}"))
    };
    // Both of these round into the solid.
    for (exact, rounded) in [([0.5, 0.75f64.sqrt()], [0.5, 0.866025]), ([0.5, 3.75f64.sqrt()], [0.5, 1.9365])]
    {
        let [expected, found] =
            [exact, rounded].map(|point| Meshes::Uniform.solve(&at(point), 0).goals[0].value);
        assert_close(found, expected, 1e-4, "the pressure");
    }
    let error = slabflow_core::check(&at([0.5, 0.8659])).unwrap_err();
    assert!(error.to_string().contains("outside the mesh"));
}

#[test]
fn data_that_vanish_but_for_round_off_have_no_flux_in_any_units() {
    for walls in ["velocity", "no-slip"] {
        for speed in [1e-9, 1e9] {
            let settings = format!(
                "exact.velocity=['{speed}*sin(pi*x)^2*sin(2*pi*y)', '-{speed}*sin(2*pi*x)*sin(pi*y)^2']; \
                 boundary.default.type={walls}"
            );
            slabflow_core::check(&problem(VORTEX, &settings)).unwrap();
            let leak = format!("{settings}; boundary.xmin={{type='velocity', value=['1e-5*{speed}', 0]}}");
            assert!(
                slabflow_core::check(&problem(VORTEX, &leak)).unwrap_err().to_string().contains("net flux")
            );
        }
    }
}
