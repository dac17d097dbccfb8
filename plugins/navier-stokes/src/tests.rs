use slabflow_plugin_api::abi::Instance;
use slabflow_plugin_api::testing::{Sample, flow, polynomial};
use slabflow_plugin_api::{Arguments, Boundary, Channel, Plugin, Setup};

use super::*;

const VISCOSITY: f64 = 0.3;
const PRESSURE: f64 = 0.7;

fn create(plugin: Plugin, dim: usize) -> Instance {
    create_with(plugin, dim, "none")
}

fn create_with(plugin: Plugin, dim: usize, stabilization: &str) -> Instance {
    let arguments = Arguments::default().with("viscosity", VISCOSITY).with("stabilization", stabilization);
    plugin.create(&arguments, &flow(dim)).unwrap()
}

/// The forms take their data from the sample, so the formula's value does not matter.
fn boundary(physics: &Instance, kind: &str, flags: bool) -> Boundary {
    let arguments = Arguments::default().with("inflow", flags).with("backflow", flags);
    physics.boundary(kind, &arguments.with("value", polynomial(&[&[], &[], &[]])), 1.0).unwrap()
}

/// A plane flow's slots at a point, from central differences.
fn slots(velocity: impl Fn(f64, f64) -> [f64; 2], [x, y]: [f64; 2]) -> Vec<f64> {
    let h = 1e-5;
    let slope =
        |i: usize, dx: f64, dy: f64| (velocity(x + dx, y + dy)[i] - velocity(x - dx, y - dy)[i]) / (2.0 * h);
    let component = |i: usize| [velocity(x, y)[i], slope(i, h, 0.0), slope(i, 0.0, h)];
    [component(0), component(1), [PRESSURE, 0.0, 0.0]].concat()
}

/// A point of the circle of this radius, with the fluid inside (`side` = 1) or outside (−1).
fn on_circle(
    velocity: impl Fn(f64, f64) -> [f64; 2],
    radius: f64,
    side: f64,
) -> (Sample, Vec<f64>, [f64; 2]) {
    let (sin, cos) = 0.9_f64.sin_cos();
    let state = slots(velocity, [radius * cos, radius * sin]);
    let normal = [side * cos, side * sin];
    let curvature = [sin * sin, -sin * cos, -sin * cos, cos * cos].map(|entry| side * entry / radius);
    let sample = Sample::point(&flow(2)).with(Channel::State, &state).with(Channel::Normal, &normal);
    (sample.with(Channel::Curvature, &curvature), state, normal)
}

/// −σn with σ = ν(∇v + ∇vᵀ) − p, or with the transpose left out.
fn force(state: &[f64], normal: [f64; 2], transpose: f64) -> [f64; 2] {
    let strain = |i: usize, j: usize| state[3 * i + 1 + j] + transpose * state[3 * j + 1 + i];
    [0, 1].map(|i| PRESSURE * normal[i] - VISCOSITY * (strain(i, 0) * normal[0] + strain(i, 1) * normal[1]))
}

#[track_caller]
fn assert_close(found: &[f64], expected: &[f64]) {
    assert_eq!(found.len(), expected.len());
    assert!(found.iter().zip(expected).all(|(a, b)| (a - b).abs() < 1e-8), "{found:?} is not {expected:?}");
}

#[test]
fn derivatives_match_finite_differences() {
    for (plugin, dim) in [navier_stokes::plugin, stokes::plugin].into_iter().flat_map(|p| [(p, 2), (p, 3)]) {
        for stabilization in ["auto", "none"] {
            let (physics, sample) = (create_with(plugin(), dim, stabilization), Sample::random(&flow(dim)));
            sample.check_derivative(&physics.cell(0.5).unwrap()).unwrap();
            for (kind, flags) in boundary::types().iter().flat_map(|kind| [(kind, false), (kind, true)]) {
                let boundary = boundary(&physics, kind.name(), flags);
                for form in boundary.form().into_iter().chain(boundary.flux()) {
                    sample.check_derivative(form).unwrap();
                }
            }
        }
    }
}

#[test]
fn derivatives_match_finite_differences_with_heat_rheology_and_an_axis() {
    let models = ["carreau", "power-law"].map(|model| (generalized_newtonian::plugin(), model));
    for (plugin, model) in models.into_iter().chain([(thermal::plugin(), ""), (navier_stokes::plugin(), "")])
    {
        let mut arguments =
            Arguments::defaults(plugin.parameters()).with("viscosity", VISCOSITY).with("density", 3.0);
        arguments = arguments.with("model", model).with("power", 0.4).with("diffusivity", 0.2);
        arguments = arguments.with("expansion", 2.0).with("gravity", vec![0.3, -1.0, 0.5]);
        if model == "carreau" {
            arguments = arguments.with("relaxation_time", 2.0);
        }
        let setups = [2, 3].map(|dim| Setup::new(dim, plugin.fields()).with_degree(2));
        for setup in setups.iter().chain([&setups[0].clone().with_axis(0)]) {
            let (physics, sample) = (plugin.create(&arguments, setup).unwrap(), Sample::random(setup));
            sample.check_derivative(&physics.cell(0.5).unwrap()).unwrap();
            for (kind, heat) in
                boundary::types().iter().flat_map(|kind| [(kind, "temperature"), (kind, "heat_flux")])
            {
                let given = Arguments::default()
                    .with("backflow", true)
                    .with("resistance", 2.0)
                    .with(heat, polynomial(&[&[]]));
                let boundary = physics
                    .boundary(kind.name(), &given.with("value", polynomial(&[&[], &[], &[]])), 1.0)
                    .unwrap();
                for form in boundary.form().into_iter().chain(boundary.flux()) {
                    sample.check_derivative(form).unwrap();
                }
            }
        }
    }
}

#[test]
fn stabilization_has_its_stated_size() {
    let [auto, none] = ["auto", "none"].map(|choice| create_with(navier_stokes::plugin(), 2, choice));
    let state = [-3.0, 2.0, 0.0, 4.0, 0.0, 5.0];
    let sample = Sample::point(&flow(2)).with(Channel::State, &state).with(Channel::Size, &[0.5]);
    let gain =
        |with: Vec<f64>, without: Vec<f64>| Vec::from_iter(with.iter().zip(without).map(|(a, b)| a - b));

    // γ div v, with |v| = 5, h = 0.5, k = 2 and div v = 7.
    let [with, without] = [&auto, &none].map(|physics| sample.evaluate(&physics.cell(1.0).unwrap()).unwrap());
    let stress = 0.25 * 5.0 * 0.5 / 2.0 * 7.0;
    assert_close(&gain(with, without), &[0.0, stress, 0.0, 0.0, 0.0, stress, 0.0, 0.0, 0.0]);

    // The inflow term, and 4k(k+1)(ν/h + s/4) in place of 4k(k+1)/h, with s = 5.
    let sample = sample.with(Channel::Normal, &[1.0, 0.0]);
    let wall = |physics: &Instance| physics.boundary("no-slip", &Arguments::default(), 1.0).unwrap();
    let [with, without] =
        [&auto, &none].map(|physics| sample.evaluate(wall(physics).form().unwrap()).unwrap());
    let penalty = 24.0 * (VISCOSITY / 0.5 + 5.0 / 4.0 - 1.0 / 0.5);
    assert_close(&gain(with, without)[..4], &[-3.0 * (penalty + 3.0), 0.0, 0.0, 4.0 * 3.0]);
}

/// The force on a moving wall and its terms in the equations are written apart.
#[test]
fn the_force_on_a_wall_that_moves_rigidly_is_the_traction_of_the_equations() {
    let wall = boundary(&create_with(navier_stokes::plugin(), 2, "auto"), "velocity", true);
    let sample = Sample::point(&flow(2))
        .with(Channel::State, &[-0.3, 0.2, 0.7, 0.4, -0.1, 0.5, 0.9])
        .with(Channel::Normal, &[0.8, -0.6])
        .with(Channel::Data, &[1.0, 0.0, 0.0, 2.0]);
    let terms = sample.evaluate(wall.form().unwrap()).unwrap();
    assert_close(&sample.evaluate(wall.flux().unwrap()).unwrap()[..2], &[terms[0], terms[3]]);
}

#[test]
fn cell_fluxes_are_those_of_the_weak_form() {
    let sample = Sample::point(&flow(2)).with(Channel::State, &[1.0, 2.0, 3.0, 4.0, 5.0, 6.0, 7.0, 8.0, 9.0]);
    let fluxes =
        |plugin, continuation| sample.evaluate(&create(plugin, 2).cell(continuation).unwrap()).unwrap();
    assert_close(&fluxes(navier_stokes::plugin(), 1.0), &[14.0, -6.4, 0.9, 29.0, 1.5, -5.2, 8.0, 0.0, 0.0]);
    assert_close(&fluxes(stokes::plugin(), 0.3), &[0.0, -5.0, 3.0, 0.0, 5.0, -1.0, 8.0, 0.0, 0.0]);
    assert_eq!(create(navier_stokes::plugin(), 3).cell(1.0).unwrap().stored(), 12);
}

#[test]
fn wall_terms_are_symmetric_once_the_pressure_test_changes_sign() {
    let state = [0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7];
    let sample = on_circle(|_, _| [0.0; 2], 2.0, 1.0).0.with(Channel::State, &state);
    for kind in ["velocity", "no-slip", "slip"] {
        let table =
            sample.derivative(boundary(&create(stokes::plugin(), 2), kind, false).form().unwrap()).unwrap();
        let entry =
            |output: usize, input: usize| table[input * 9 + output] * if output < 6 { 1.0 } else { -1.0 };
        (0..81)
            .for_each(|index| assert_close(&[entry(index / 9, index % 9)], &[entry(index % 9, index / 9)]));
    }
}

#[test]
fn penalties_and_upwind_terms_have_their_stated_size() {
    let physics = create(navier_stokes::plugin(), 2);
    let sample = Sample::point(&flow(2)).with(Channel::Normal, &[1.0, 0.0]).with(Channel::Size, &[0.5]);
    let f0 = |kind, flags, speed: f64| {
        let sample = sample.clone().with(Channel::State, &[speed, 0.0, 0.0, 3.0]);
        let out = sample.evaluate(boundary(&physics, kind, flags).form().unwrap()).unwrap();
        [out[0], out[3]]
    };
    assert_close(&f0("velocity", false, -2.0), &[-2.0 * 48.0 * 1.3, 3.0 * 48.0 * 0.3]);
    assert_close(&f0("velocity", true, -2.0), &[-2.0 * (48.0 * 1.3 + 2.0), 3.0 * (48.0 * 0.3 + 2.0)]);
    assert_close(&f0("do-nothing", true, -2.0), &[-2.0, 3.0]);
    assert_close(&f0("do-nothing", true, 2.0), &[0.0, 0.0]);
    let outlet = boundary(&physics, "do-nothing", false);
    assert!(outlet.is_open() && outlet.form().is_none());
}

#[test]
fn couette_flow_puts_the_exact_torque_on_a_turning_cylinder() {
    // v_θ = a r + b/r has the torque −4πνb on the inner cylinder. Its data extend as a rigid rotation.
    let (a, b, radius) = (0.4, 1.5, 0.8);
    let swirl = |x: f64, y: f64| [-y, x].map(|c| c * (a + b / (x * x + y * y)));
    let (sample, _, normal) = on_circle(swirl, radius, -1.0);
    let data = on_circle(|x, y| [-y, x].map(|c| c * (a + b / (radius * radius))), radius, -1.0).1;
    let wall = boundary(&create(navier_stokes::plugin(), 2), "velocity", false);
    let force = sample.with(Channel::Data, &data).evaluate(wall.flux().unwrap()).unwrap();
    let torque_over_two_pi = radius * radius * (normal[1] * force[0] - normal[0] * force[1]);
    assert_close(&[torque_over_two_pi, force[2]], &[-2.0 * VISCOSITY * b, 0.0]);
}

#[test]
fn a_stretching_wall_feels_the_physical_stress() {
    let (sample, state, normal) = on_circle(|x, y| [x * x * y + y, -x * y * y + 2.0 * x], 1.3, 1.0);
    let wall = boundary(&create(navier_stokes::plugin(), 2), "velocity", false);
    let found = sample.with(Channel::Data, &state).evaluate(wall.flux().unwrap()).unwrap();
    assert_close(&found[..2], &force(&state, normal, 1.0));
}

#[test]
fn slip_is_consistent_with_stress_free_flows_in_a_disc() {
    // The stream function (r − r³) sin θ has a tangential stress on the unit circle; adding
    // ¼(r⁵ − r) sin θ cancels it, and leaves a wall speed that varies.
    let cells = |x: f64, y: f64| {
        let s = x * x + y * y;
        let (f, slope) = (0.75 - s + 0.25 * s * s, -1.0 + 0.5 * s);
        [f + 2.0 * y * y * slope, -2.0 * x * y * slope]
    };
    let wall = boundary(&create(navier_stokes::plugin(), 2), "slip", false);
    let rigid = |x: f64, y: f64| [-y, x];
    for (sample, state, normal) in
        [on_circle(rigid, 2.0, 1.0), on_circle(rigid, 2.0, -1.0), on_circle(cells, 1.0, 1.0)]
    {
        let [x, y] = force(&state, normal, 0.0);
        assert_close(
            &sample.evaluate(wall.form().unwrap()).unwrap(),
            &[x, 0.0, 0.0, y, 0.0, 0.0, 0.0, 0.0, 0.0],
        );
        assert_close(&sample.evaluate(wall.flux().unwrap()).unwrap()[..2], &force(&state, normal, 1.0));
    }
}

#[test]
fn data_come_from_one_place() {
    let exact = flow(2).with_exact(polynomial(&[&[(1.0, &[1])], &[], &[]]));
    let arguments = Arguments::default().with("viscosity", 1.0).with("stabilization", "auto");
    let inlet = |setup: &Setup| {
        let physics = navier_stokes::plugin().create(&arguments, setup)?;
        physics.boundary("velocity", &Arguments::default().with("inflow", false), 1.0)
    };
    assert_eq!(inlet(&exact).unwrap().data().unwrap().outputs(), 2);
    assert_eq!(inlet(&flow(2)).err().unwrap().parameter(), Some("value"));
    let forced = arguments.clone().with("force", polynomial(&[&[], &[]]));
    assert_eq!(navier_stokes::plugin().create(&forced, &exact).err().unwrap().parameter(), Some("force"));
    assert_eq!(navier_stokes::plugin().create(&forced, &flow(2)).unwrap().sources().unwrap().len(), 1);
}
