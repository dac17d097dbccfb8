//! Weights: an adjoint that is solved one degree higher in space, but only lifted in time.

use slabflow_plugin_api::polynomial::radau;
use slabflow_plugin_api::{Plugin, Recipe, Result, Weights, export_library, register};

export_library!();
register!(plugin);

fn plugin() -> Plugin {
    let summary = "Solves the adjoint one degree higher in space, and removes its jumps in time.";
    Plugin::weights("lifted", summary, vec![], |_, _| Ok(Lifting))
}

struct Lifting;

impl Weights for Lifting {
    fn recipe(&self) -> Recipe {
        Recipe { enrich_time: false, enrich_space: true, primal_share: 1.0 }
    }

    fn lifting(&self, degree: usize, points: &[f64]) -> Result<Vec<f64>> {
        let (roots, _) = radau(degree + 1);
        Ok(points.iter().map(|t| roots.iter().map(|root| 1.0 - t / root).product()).collect())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn constants_are_joined_by_lines() -> Result<()> {
        assert_eq!(Lifting.lifting(0, &[0.0, 0.25, 1.0])?, [1.0, 0.75, 0.0]);
        Ok(())
    }
}
