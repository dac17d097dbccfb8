use slabflow_plugin_api::testing::{Sample, flow, polynomial};
use slabflow_plugin_api::{Arguments, Channel, Form, Formula, Functional, Plugin, Result, Setup, Value};

use super::*;

fn create(plugin: Plugin, setup: &Setup, given: &[(&str, Value)]) -> Result<Functional> {
    let defaults = Arguments::defaults(plugin.parameters());
    let arguments = given.iter().fold(defaults, |all, (name, value)| all.with(name, value.clone()));
    plugin.create(&arguments, setup)?.functional()
}

fn list(numbers: &[f64]) -> Value {
    numbers.to_vec().into()
}

/// The value at (1, 2, 3), where input i is i + 1, once the derivative has been checked.
fn value(setup: &Setup, form: &Form) -> f64 {
    Sample::random(setup).check_derivative(form).unwrap();
    let state: Vec<f64> = (1..=setup.slots() + setup.components()).map(|input| input as f64).collect();
    let sample = Sample::point(setup).with(Channel::Position, &[1.0, 2.0, 3.0][..setup.dim()]);
    sample.with(Channel::State, &state).evaluate(form).unwrap()[0]
}

fn on_body(plugin: Plugin, dim: usize, given: &[(&str, Value)]) -> f64 {
    let goal = create(plugin, &flow(dim), &[given, &[("boundary", 0.into())]].concat()).unwrap();
    value(&flow(dim), goal.boundary_terms().next().unwrap().1)
}

#[test]
fn forces_and_torques_read_the_numerical_flux() {
    // The flux is (10, 11) in 2D and (17, 18, 19) in 3D.
    assert_eq!(on_body(mean_force::drag(), 2, &[("scale", 20.into())]), 200.0);
    assert_eq!(on_body(mean_force::lift(), 3, &[]), 18.0);
    assert_eq!(on_body(mean_force::drag(), 3, &[("direction", list(&[0.0, 0.0, -5.0]))]), -19.0);
    assert_eq!(on_body(mean_torque::plugin(), 2, &[("center", list(&[0.0, 2.0]))]), 11.0);
    assert_eq!(on_body(mean_torque::plugin(), 3, &[]), 18.0 - 2.0 * 17.0);
    assert_eq!(
        on_body(mean_torque::plugin(), 3, &[("axis", list(&[2.0, 0.0, 0.0]))]),
        2.0 * 19.0 - 3.0 * 18.0
    );
}

#[test]
fn each_named_boundary_counts_once() {
    let goal = create(mean_force::drag(), &flow(2), &[("boundary", list(&[3.0, 1.0, 3.0]))]).unwrap();
    assert_eq!(goal.boundary_terms().map(|(boundary, _)| boundary).collect::<Vec<_>>(), [1, 3]);
}

#[test]
fn the_pressure_difference_is_first_minus_second() {
    let goal =
        create(pressure_difference::plugin(), &flow(2), &[("points", list(&[1.0, 2.0, 3.0, 4.0]))]).unwrap();
    let terms: Vec<_> =
        goal.point_terms().iter().map(|term| (term.position, value(&flow(2), &term.form))).collect();
    assert_eq!(terms, [([1.0, 2.0, 0.0], 7.0), ([3.0, 4.0, 0.0], -7.0)]);
}

#[test]
fn an_integrand_serves_in_cells_on_boundaries_and_at_points() {
    // y·vx·vx_y + p²
    let slot = |slot: usize| Formula::STATE + slot;
    let integrand = polynomial(&[&[(1.0, &[1, slot(0), slot(2)]), (1.0, &[slot(6), slot(6)])]]);
    let given = [("integrand", integrand.into()), ("scale", 2.into()), ("point", list(&[0.5, 0.5]))];
    let in_cells = create(integral::plugin(), &flow(2), &given).unwrap();
    assert_eq!(value(&flow(2), in_cells.cell_term().unwrap()), 110.0);
    assert_eq!(in_cells.cell_term().unwrap().stored(), 3);
    assert_eq!(on_body(integral::plugin(), 2, &given), 110.0);
    let at_point = create(point_value::plugin(), &flow(2), &given).unwrap();
    assert_eq!(value(&flow(2), &at_point.point_terms()[0].form), 110.0);
    assert_eq!(on_body(integral::plugin(), 2, &[("integrand", polynomial(&[&[(4.0, &[])]]).into())]), 4.0);
}

#[test]
fn the_error_of_l2_final_is_the_norm() {
    let setup = flow(2).with_exact(polynomial(&[&[(4.0, &[])], &[(6.0, &[])], &[]]));
    let goal = create(l2_final::plugin(), &setup, &[]).unwrap();
    for (computed, norm, weight) in [([1.0, 2.0], 5.0, [0.6, 0.8]), ([4.0, 6.0], 0.0, [0.0, 0.0])] {
        let sample = Sample::point(&setup).with(Channel::State, &[computed[0], 0.0, 0.0, computed[1]]);
        let squared = sample.evaluate(goal.preliminary_term().unwrap()).unwrap();
        let sample = sample.with(Channel::Integrals, &squared);
        let of = |form: Option<&Form>| sample.evaluate(form.unwrap()).unwrap()[0];
        assert!((of(goal.reference_term()) - of(goal.end_term()) - norm).abs() < 1e-14);
        let slopes = sample.derivative(goal.end_term().unwrap()).unwrap();
        assert_eq!([slopes[0], slopes[3]], weight);
    }
}

#[test]
fn bad_arguments_are_blamed() {
    let check = |plugin: fn() -> Plugin, setup: &Setup, name: &str, numbers: &[f64]| {
        let error = create(plugin(), setup, &[("boundary", 0.into()), (name, list(numbers))]).err().unwrap();
        assert_eq!(error.parameter(), Some(name), "{error}");
    };
    let (steady, unsteady) = (flow(2), flow(2).with_end(8.0));
    check(mean_force::drag, &steady, "window", &[0.0, 1.0]);
    for window in [[-1.0, 1.0], [2.0, 2.0], [3.0, 2.0], [7.0, 8.5]] {
        check(mean_force::drag, &unsteady, "window", &window);
    }
    check(mean_force::lift, &steady, "direction", &[0.0, 0.0]);
    check(mean_torque::plugin, &steady, "axis", &[0.0, 1.0]);
    check(pressure_difference::plugin, &steady, "points", &[0.0, 1.0]);
    check(l2_final::plugin, &steady, "name", &[]);

    let goal =
        create(mean_force::drag(), &unsteady, &[("boundary", 0.into()), ("window", list(&[0.0, 8.0]))]);
    assert_eq!(goal.unwrap().time_window(), Some([0.0, 8.0]));
}
