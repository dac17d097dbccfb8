//! What the weights plugin asks for.

use slabflow_fem::{Chosen, Degrees, Error, Model, Result};
use slabflow_plugin_api::Recipe;

/// The plugin that says how the residuals are weighted.
#[derive(Clone)]
pub struct Weights(pub Chosen);

impl Weights {
    pub(crate) fn recipe(&self) -> Result<Recipe> {
        let Chosen { name, instance } = &self.0;
        let recipe = instance.recipe().map_err(|error| Error::from_plugin(name, error))?;
        let least = f64::from(recipe.enrich_time || recipe.enrich_space);
        if !(least..=1.0).contains(&recipe.primal_share) {
            let message =
                "the primal residual's share must lie between 0 and 1, and be 1 with an enriched adjoint"
                    .into();
            return Err(Error::Plugin { name: name.clone(), message });
        }
        Ok(recipe)
    }

    /// The degrees of the adjoint on a slab with these primal ones.
    pub(crate) fn adjoint_degrees(&self, model: &Model, primal: Degrees) -> Result<Degrees> {
        let recipe = self.recipe()?;
        Ok(Degrees {
            space: if recipe.enrich_space { model.pair(primal.space)?.higher } else { primal.space },
            time: primal.time + usize::from(recipe.enrich_time && model.time.is_some()),
        })
    }

    /// Whether every cell must come with all its siblings.
    pub(crate) fn need_patches(&self) -> Result<bool> {
        Ok(!self.recipe()?.enrich_space)
    }
}
