//! `mesh.simplices`: whether triangles and tetrahedra stay whole, as far as the case and its plugins decide that.

use slabflow_core::Chosen;
use slabflow_mesh::Simplices;
use slabflow_plugin_api::{Kind, Setup};

use super::fault::{Fault, Result, join};
use super::picking::{create, pick};
use super::values::{Reader, Section};
use crate::plugins::Registry;

pub(super) const KEY: &str = "simplices";

const WORDS: [(&str, Simplices); 2] = [("whole", Simplices::Whole), ("cut", Simplices::Cut)];

pub(crate) fn word(simplices: Simplices) -> &'static str {
    WORDS[usize::from(simplices == Simplices::Cut)].0
}

pub(crate) fn named(word: &str) -> Option<Simplices> {
    WORDS.iter().find(|(known, _)| *known == word).map(|&(_, simplices)| simplices)
}

/// What is known before the mesh is read.
pub(super) struct Wish {
    /// `None` leaves it to the cost.
    pub simplices: Option<Simplices>,
    /// Why the plugins cannot work on whole simplices.
    obstacle: Option<Fault>,
}

impl Wish {
    /// `inherited` is the way of the run that this one goes on from.
    pub fn new(
        root: &Section,
        registry: &Registry,
        reader: Reader,
        inherited: Option<Simplices>,
    ) -> Result<Self> {
        let stated = root.child("mesh")?.text(KEY)?.and_then(named);
        // A fault in a plugin's table is reported later, when the dimension is known.
        let refusal = |kind: Kind, is_fit: fn(&Chosen) -> slabflow_plugin_api::Result<bool>, cause: &str| {
            let mut section = root.child(&kind.to_string()).ok()?;
            let plugin = pick(registry, kind, &mut section).ok()?;
            let (chosen, _) = [3, 2].into_iter().find_map(|dim| {
                let (setup, reader) = (Setup::new(dim, reader.fields), Reader { dim: Some(dim), ..reader });
                create(plugin, &mut section.clone(), &[], reader, &setup).ok()
            })?;
            let fault = Fault::new(&join("mesh", KEY), format!("the {kind} `{}` {cause}", chosen.name));
            let help = format!("leave `mesh.simplices` out, or change [{kind}]");
            (!is_fit(&chosen).ok()?).then(|| fault.with_help(help))
        };
        let has_bases = |it: &Chosen| Ok(it.instance.simplex_pair(it.instance.degree()?)?.is_some());
        let obstacle = (root.child("element")?.has("name"))
            .then(|| refusal(Kind::ELEMENT, has_bases, "has no bases on whole triangles and tetrahedra"))
            .flatten()
            .or_else(|| {
                let cause = "need patches of cells, which whole triangles and tetrahedra do not form";
                refusal(Kind::WEIGHTS, |it| Ok(it.instance.recipe()?.enrich_space), cause)
            });
        Ok(Self { simplices: stated.or(obstacle.as_ref().map(|_| Simplices::Cut)).or(inherited), obstacle })
    }

    /// Refuses what has become of the mesh, if the plugins cannot work on that.
    pub fn admit(self, found: Option<Simplices>) -> Result<()> {
        self.obstacle.filter(|_| found == Some(Simplices::Whole)).map_or(Ok(()), Err)
    }
}
