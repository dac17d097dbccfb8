//! Bends trees so that boundaries take their true shapes.
//!
//! The trees at a shape take up its bulge themselves if they can. Where that folds one, the bulge is carried on
//! through thin layers, corners that the shape flattens are padded with more trees, and inner vertices give way.

mod blend;
mod carry;
mod flats;
mod padding;
mod targets;
mod untangle;

use std::collections::BTreeMap;

use slabflow_core::mesh::Tree;

use super::surface::Surface;
use super::{Draft, Fault, Shape};
use carry::Carry;
use flats::Flats;
use targets::{Surfaces, Targets};

/// The draft with the shapes applied. Its other boundaries stay in place, and the `periodic` ones alike.
pub(super) fn bend(draft: &Draft, shapes: &[(usize, Shape)], periodic: &[usize]) -> Result<Draft, Fault> {
    if shapes.is_empty() {
        return Ok(draft.with_trees(draft.trees.clone()));
    }
    let surfaces = surfaces(draft, shapes)?;
    let targets = targets::find(draft, &surfaces)?;
    let bent = blend::onto_targets(draft, &targets);
    let Some(&(first, boundary)) = bent.folded.first() else { return Ok(draft.with_trees(bent.trees)) };

    let carry = Carry::new(draft, &surfaces, periodic);
    let is_layered = bent.folded.iter().any(|&(tree, _)| carry.is_thin(&draft.trees[tree]));
    let flats = Flats::new(draft, |boundary| surfaces.contains_key(&boundary), periodic);
    let carried = || {
        let carried = carry.apply(draft);
        let targets = targets::find(&carried, &surfaces).ok()?;
        mend(draft, blend::onto_targets(&carried, &targets).trees, &targets, &flats)
    };
    let plain = || mend(draft, bent.trees, &targets, &flats);
    // Moving vertices alone would pull thin layers apart, and carrying makes the maps of thick cells dear.
    let mended = if is_layered { carried().or_else(plain) } else { plain().or_else(carried) };
    mended.ok_or_else(|| {
        let cause = format!(
            "its shape folds or flattens {}, and the cells behind that cannot make room. Use more cells along the \
             boundary, and check that the shape stays clear of the other boundaries",
            draft.cell(first)
        );
        draft.blame(boundary, cause)
    })
}

fn surfaces(draft: &Draft, shapes: &[(usize, Shape)]) -> Result<Surfaces, Fault> {
    let mut surfaces = BTreeMap::new();
    for &(boundary, shape) in shapes {
        let surface = Surface::new(draft.dim, shape).map_err(|cause| draft.blame(boundary, cause))?;
        if surfaces.insert(boundary, surface).is_some_and(|other| other != surface) {
            return Err(draft.blame(boundary, "it is given two different shapes. Keep one"));
        }
    }
    Ok(surfaces)
}

/// Makes a sound mesh of the draft's trees after they were bent, if that can be done.
fn mend(draft: &Draft, bent: Vec<Tree>, targets: &Targets, flats: &Flats) -> Option<Draft> {
    let mut padded = padding::pad(draft.with_trees(bent), targets, flats);
    let models = Vec::from_iter(padded.origins.iter().map(|&(tree, share)| (&draft.trees[tree].map, share)));
    let freedom = |vertex: usize| match padded.copies.get(&vertex) {
        Some(planes) => Some(&planes[..]),
        None if targets.contains_key(&[vertex][..]) => None,
        None => flats.normals(vertex),
    };
    untangle::untangle(draft.dim, &mut padded.draft.trees, &models, freedom).then_some(padded.draft)
}
