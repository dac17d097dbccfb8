//! A form made of the user's expression in the solution.

use slabflow_plugin_api::{
    Arguments, Batch, Coefficient, Coupling, Derivative, Flux, Form, Formula, Parameter, Result, Setup,
    ValueKind,
};

const SUMMARY: &str =
    "An expression in x, y, z, t, the solution (vx, vy, vz, p, speed) and its gradient (such as vx_y).";

pub(crate) fn parameter() -> Parameter {
    Parameter::new("integrand", ValueKind::INTEGRAND, SUMMARY)
}

pub(crate) fn wall_parameter() -> Parameter {
    let summary = format!("{SUMMARY} On a boundary also nx, ny, nz, fx, fy, fz and wss.");
    Parameter::new("integrand", ValueKind::WALL_INTEGRAND, &summary)
}

/// Whether the integrand uses the numerical flux or the normal.
pub(crate) fn needs_wall(arguments: &Arguments, setup: &Setup) -> Result<bool> {
    let value = arguments.formula("integrand")?;
    Ok((0..setup.components() + setup.dim()).any(|row| value.uses(Formula::STATE + setup.slots() + row)))
}

/// `scale` times `integrand`, coupled to just the slots and fluxes that it names.
pub(crate) fn form(arguments: &Arguments, setup: &Setup) -> Result<Form> {
    let value = arguments.formula("integrand")?.clone();
    let used = (0..setup.slots() + setup.components()).filter(|slot| value.uses(Formula::STATE + slot));
    let (couplings, derivatives): (Vec<_>, Vec<_>) = used
        .enumerate()
        .map(|(row, slot)| {
            let coupling = Coupling { output: 0, input: slot, coefficient: Coefficient::Stored(row) };
            (coupling, Derivative::new(0, &[Formula::STATE + slot]))
        })
        .unzip();
    let slopes = (!derivatives.is_empty()).then(|| value.derive(&derivatives)).transpose()?;
    Ok(Form::new(1, couplings, Integrand { value, slopes, scale: arguments.real("scale")? }))
}

struct Integrand {
    value: Formula,
    slopes: Option<Formula>,
    scale: f64,
}

impl Integrand {
    fn write(&self, formula: &Formula, batch: &Batch, out: &mut [f64]) -> Result<()> {
        out.iter_mut().zip(batch.formula(formula)?).for_each(|(out, value)| *out = self.scale * value);
        Ok(())
    }
}

impl Flux for Integrand {
    fn evaluate(&self, batch: &Batch, out: &mut [f64]) -> Result<()> {
        self.write(&self.value, batch, out)
    }

    fn linearize(&self, batch: &Batch, out: &mut [f64]) -> Result<()> {
        self.slopes.as_ref().map_or(Ok(()), |slopes| self.write(slopes, batch, out))
    }
}
