//! Turns the flow rates of boundary conditions into velocities, once it is known which boundaries are walls.

use slabflow_core::Condition;
use slabflow_core::mesh::CoarseMesh;
use slabflow_plugin_api::{Plugin, ValueKind};

use super::fault::{Fault, Result, join};
use crate::developed;
use crate::plugins::Registry;

/// Developed flow has no slope towards a boundary of this type, and vanishes on those of all others.
const SLIP: &str = "slip";

pub(super) fn develop(
    conditions: &mut [Option<Condition>],
    mesh: &CoarseMesh,
    physics: &Plugin,
    registry: &Registry,
    warnings: &mut Vec<String>,
) -> Result<()> {
    let is_wall: Vec<bool> =
        conditions.iter().map(|condition| condition.as_ref().is_some_and(|own| own.kind != SLIP)).collect();
    for first in 0..conditions.len() {
        let Some(mut condition) = conditions[first].clone() else { continue };
        let shares_table =
            |&other: &usize| conditions[other].as_ref().is_some_and(|own| own.key == condition.key);
        let boundaries: Vec<usize> = (0..conditions.len()).filter(shares_table).collect();
        let declared = physics
            .boundary_types()
            .iter()
            .filter(|kind| kind.name() == condition.kind && boundaries[0] == first);
        for parameter in
            declared.flat_map(|kind| kind.parameters()).filter(|it| it.kind() == ValueKind::FLOW_RATE)
        {
            let Ok(rate) = condition.arguments.formula(parameter.name()) else { continue };
            let key = join(&condition.key, parameter.name());
            let inlet = developed::inlet(mesh, &boundaries, &is_wall, registry)
                .map_err(|cause| Fault::new(&key, cause))?;
            warnings.extend(inlet.warning.as_ref().map(|warning| format!("`{key}`: {warning}")));
            let velocity = inlet.velocity(rate.clone());
            condition.arguments = condition.arguments.with(parameter.name(), velocity);
            boundaries.iter().for_each(|&boundary| conditions[boundary] = Some(condition.clone()));
        }
    }
    Ok(())
}
