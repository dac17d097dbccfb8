//! Bends trees so that boundaries take their true shapes.
//!
//! The trees at a shape take up its bulge themselves if they can. Where that folds one, the bulge is carried on
//! through thin layers, corners that the shape flattens are padded or divided, and inner vertices give way.

mod blend;
mod carry;
mod chains;
mod flats;
mod padding;
mod reblend;
mod smooth;
mod spline;
mod stellar;
mod targets;
mod untangle;

use std::collections::BTreeMap;

use slabflow_fem::mesh::{Tree, TreeMap};

use super::geometry::is_sound;
use super::simplex::skeleton;
use super::surface::Surface;
use super::{Draft, Fault, Shape};
use carry::Carry;
use flats::Flats;
use smooth::Smoothing;
use targets::{Surfaces, Targets};
use untangle::{is_poor, untangle};

/// The draft with the shapes applied. Its other boundaries stay in place, and the `periodic` ones alike.
pub(super) fn bend(draft: &Draft, shapes: &[(usize, Shape)], periodic: &[usize]) -> Result<Draft, Fault> {
    let (smooth, exact): (Vec<_>, Vec<_>) = shapes.iter().partition(|(_, shape)| *shape == Shape::Smooth);
    let boundaries = |shapes: &[(usize, Shape)]| Vec::from_iter(shapes.iter().map(|&(boundary, _)| boundary));
    let pinned = [periodic, &boundaries(&exact)].concat();
    let smoothed =
        (!smooth.is_empty()).then(|| along_curves(draft, &boundaries(&smooth), &pinned)).transpose()?;
    onto_surfaces(smoothed.as_ref().unwrap_or(draft), &exact, periodic)
}

/// The simplices that the `gmsh` program has curved, with the folded and the poor ones mended, if that can be done. The
/// boundaries stay in place, and the `periodic` ones alike.
pub(super) fn improve(draft: &Draft, periodic: &[usize]) -> Option<Draft> {
    let models = Vec::from_iter(draft.trees.iter().map(|tree| skeleton(&tree.map)));
    mend_simplices(draft.with_trees(reblend::trees(draft)), models.iter(), periodic)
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
    let folded = bent.iter().zip(&draft.trees).position(|(tree, before)| is_poor(&tree.map, &before.map));
    let Some(first) = folded else { return Ok(draft.with_trees(bent)) };

    let targets = smoothing.targets();
    let mend = |trees| mend(draft, trees, &targets, |boundary| smooth.contains(&boundary), pinned);
    let mended = mend(smoothing.trees(true)).or_else(|| mend(bent));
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
    let is_shaped = |boundary: usize| surfaces.contains_key(&boundary);
    let carried = || {
        let carried = carry.apply(draft);
        let targets = targets::find(&carried, &surfaces).ok()?;
        mend(draft, blend::onto_targets(&carried, &targets).trees, &targets, is_shaped, periodic)
    };
    let plain = || mend(draft, bent.trees, &targets, is_shaped, periodic);
    // Moving vertices alone would pull thin layers apart, and carrying makes the maps of thick cells dear.
    let mended = if is_layered { carried().or_else(plain) } else { plain().or_else(carried) };
    mended.ok_or_else(|| no_room(draft, boundary, first))
}

/// What is said if a shape cannot be applied to cells of this kind.
pub const NO_ROOM: &str = "the cells behind that cannot make room";

fn no_room(draft: &Draft, boundary: usize, tree: usize) -> Fault {
    let cause = format!(
        "its shape folds or flattens {}, and {NO_ROOM}. Use more cells along the \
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
fn mend(
    draft: &Draft,
    bent: Vec<Tree>,
    targets: &Targets,
    is_shaped: impl Fn(usize) -> bool,
    pinned: &[usize],
) -> Option<Draft> {
    if draft.shape().is_simplex() {
        return mend_simplices(draft.with_trees(bent), draft.trees.iter().map(|tree| &tree.map), pinned);
    }
    let flats = Flats::new(draft, is_shaped, pinned);
    let mut padded = padding::pad(draft.with_trees(bent), targets, &flats);
    let models = Vec::from_iter(padded.origins.iter().map(|&(tree, share)| (&draft.trees[tree].map, share)));
    let freedom = |[vertex, _]: [usize; 2]| match padded.copies.get(&vertex) {
        Some(planes) => Some(&planes[..]),
        None if targets.contains_key(&[vertex][..]) => None,
        None => flats.normals(vertex),
    };
    untangle(&mut padded.draft.trees, &models, freedom).then_some(padded.draft)
}

/// The same for simplices, whose determinants should be near those of their `models`. A poor cell that cannot be helped stays.
fn mend_simplices<'a>(
    mut draft: Draft,
    models: impl Iterator<Item = &'a TreeMap>,
    pinned: &[usize],
) -> Option<Draft> {
    let mut models = Vec::from_iter(models.map(|model| (model, 1.0)));
    let mut poor = untangle::poor(&draft.trees, &models, 0..models.len());
    if poor.is_empty() {
        return Some(draft);
    }
    let is_valid = poor.iter().all(|&tree| is_sound(&draft.trees[tree].map, models[tree].0));
    let mut flats = Flats::new(&draft, |_| false, pinned);
    // The parts of a tree may have flat corners again, if it had several.
    for _ in 0..draft.dim {
        let count = models.len();
        if !stellar::divide(&mut draft, &poor, &mut models, &flats) {
            break;
        }
        poor = untangle::poor(&draft.trees, &models, poor.into_iter().chain(count..models.len()));
        flats = Flats::new(&draft, |_| false, pinned);
    }
    (untangle(&mut draft.trees, &models, |ends| flats.normals_of(ends)) || is_valid).then_some(draft)
}
