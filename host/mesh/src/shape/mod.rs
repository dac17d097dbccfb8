//! Bends trees so that boundaries take their true shapes.
//!
//! The trees at a shape take up its bulge themselves if they can. Where that folds one, the bulge is carried on
//! through thin layers, corners that the shape flattens are padded with more trees, and inner vertices give way.

mod blend;
mod carry;
mod chains;
mod flats;
mod padding;
mod smooth;
mod spline;
mod targets;
mod untangle;

use std::collections::BTreeMap;

use slabflow_fem::mesh::Tree;

use super::geometry::is_sound;
use super::surface::Surface;
use super::{Draft, Fault, Shape};
use carry::Carry;
use flats::Flats;
use smooth::Smoothing;
use targets::{Surfaces, Targets};

/// The draft with the shapes applied. Its other boundaries stay in place, and the `periodic` ones alike.
pub(super) fn bend(draft: &Draft, shapes: &[(usize, Shape)], periodic: &[usize]) -> Result<Draft, Fault> {
    let (smooth, exact): (Vec<_>, Vec<_>) = shapes.iter().partition(|(_, shape)| *shape == Shape::Smooth);
    if smooth.is_empty() {
        return onto_surfaces(draft, &exact, periodic);
    }
    let boundaries = |shapes: &[(usize, Shape)]| Vec::from_iter(shapes.iter().map(|&(boundary, _)| boundary));
    let smoothed = along_curves(draft, &boundaries(&smooth), &[periodic, &boundaries(&exact)].concat())?;
    onto_surfaces(&smoothed, &exact, periodic)
}

/// Makes the boundaries `smooth` follow curves through their nodes. The `pinned` ones do not move at all.
fn along_curves(draft: &Draft, smooth: &[usize], pinned: &[usize]) -> Result<Draft, Fault> {
    if draft.dim != 2 {
        return Err(draft.blame(
            smooth[0],
            "`smooth` needs a 2D mesh. Give a `cylinder` or a `sphere`, or use curved elements",
        ));
    }
    let smoothing = Smoothing::new(draft, smooth);
    let bent = smoothing.trees(false);
    let folded =
        bent.iter().zip(&draft.trees).position(|(tree, before)| !is_sound(2, &tree.map, &before.map));
    let Some(first) = folded else { return Ok(draft.with_trees(bent)) };

    let (targets, flats) =
        (smoothing.targets(), Flats::new(draft, |boundary| smooth.contains(&boundary), pinned));
    let mended =
        mend(draft, smoothing.trees(true), &targets, &flats).or_else(|| mend(draft, bent, &targets, &flats));
    mended.ok_or_else(|| {
        let touched = draft.trees[first].vertices.iter().find_map(|&vertex| targets.get(&[vertex][..]));
        no_room(draft, touched.map_or(smooth[0], |target| target.boundary), first)
    })
}

fn onto_surfaces(draft: &Draft, shapes: &[(usize, Shape)], periodic: &[usize]) -> Result<Draft, Fault> {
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
    mended.ok_or_else(|| no_room(draft, boundary, first))
}

fn no_room(draft: &Draft, boundary: usize, tree: usize) -> Fault {
    let cause = format!(
        "its shape folds or flattens {}, and the cells behind that cannot make room. Use more cells along the \
             boundary, and check that the shape stays clear of the other boundaries",
        draft.cell(tree)
    );
    draft.blame(boundary, cause)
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
