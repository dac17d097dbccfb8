//! A goal: the time mean of the kinetic energy.

use slabflow_plugin_api::{
    Arguments, Dual, Form, Functional, Parameter, Plugin, Point, Result, Setup, export_library, register,
};

export_library!();
register!(plugin);

fn plugin() -> Plugin {
    let parameters = vec![Parameter::real("density", "Mass per volume.").default(1.0).positive()];
    Plugin::goal("frozen", "The time mean of the kinetic energy.", parameters, functional)
}

fn functional(arguments: &Arguments, setup: &Setup) -> Result<Functional> {
    let density = arguments.real("density")?;
    let velocity = setup.components_of("velocity")?;

    // The integrand at one point. Dual numbers carry its derivative, which drives the adjoint.
    let energy = move |point: &Point, out: &mut [Dual]| {
        let speed_squared: Dual = velocity.clone().map(|c| point.value(c) * point.value(c)).sum();
        out[0] = speed_squared * (0.5 * density);
    };
    Ok(Functional::new().cells(Form::pointwise(setup, 1, energy).build()))
}

#[cfg(test)]
mod tests {
    use slabflow_plugin_api::Channel;
    use slabflow_plugin_api::testing::{Sample, flow};

    use super::*;

    #[test]
    fn value_and_derivative() -> Result<()> {
        let setup = flow(2);
        let goal = functional(&Arguments::default().with("density", 2.0), &setup)?;
        let form = goal.cell_term().unwrap();
        // Each component has its value and then its gradient, so this is v = (3, 4).
        let point = Sample::point(&setup).with(Channel::State, &[3.0, 0.0, 0.0, 4.0]);
        assert_eq!(point.evaluate(form)?, [25.0]);
        Sample::random(&setup).check_derivative(form)?;
        Ok(())
    }
}
