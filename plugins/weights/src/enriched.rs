//! η = ρ(u_h)(z⁺), with z⁺ solved one degree higher in space and in time.

use slabflow_plugin_api::{Plugin, Recipe, Weights, register};

register!(plugin);

fn plugin() -> Plugin {
    let summary = "Solves the adjoint one degree higher in space and time: the more accurate estimate.";
    Plugin::weights("enriched", summary, vec![], |_, _| Ok(Enriched))
}

struct Enriched;

impl Weights for Enriched {
    fn recipe(&self) -> Recipe {
        Recipe { enrich_time: true, enrich_space: true, primal_share: 1.0 }
    }
}
