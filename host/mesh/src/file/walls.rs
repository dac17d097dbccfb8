//! Finds the faces that bound the fluid: the outer ones, and both sides of each wall of no thickness.
//!
//! Such a wall is either a *crack*, along which the file has two sets of nodes, or a group of inner faces that the case gives
//! a table. The trees on the two sides of the latter keep their common vertices, so that a shape bends both alike.

use std::collections::{HashMap, HashSet};

use slabflow_fem::mesh::Face;

use super::contents::{Contents, Element, Groups, NO_GROUP};
use super::split::Pieces;
use super::{Result, conformity};
use crate::geometry::sorted;

/// Each face with its groups, the outer ones first. `dropped` are the cells of the regions that are left out.
pub(super) fn sides(
    contents: &Contents,
    pieces: &Pieces,
    outer: &[Face],
    dropped: &[&Element],
    tables: &[String],
    warnings: &mut Vec<String>,
) -> Result<Vec<(Face, Groups)>> {
    let dim = pieces.shape.dim() - 1;
    let mut tagged: HashMap<Vec<usize>, Groups> = HashMap::new();
    for facet in contents.elements.iter().filter(|element| element.kind.family.dim == dim) {
        tagged.entry(sorted(facet.corners().to_vec())).or_default().extend(facet.groups.iter());
    }
    let all: Groups = tagged.values().flatten().copied().collect();
    let named: Vec<Groups> = tables.iter().map(|name| contents.groups_named(dim, name, &all)).collect();
    let with_table: Groups = named.iter().flatten().copied().collect();
    let is_meant = |group: &u32| *group != NO_GROUP || with_table.contains(group);

    let groups_of = |face: Face| tagged.get(&pieces.facet(face)).cloned().unwrap_or_default();
    let mut sides: Vec<(Face, Groups)> = outer.iter().map(|&face| (face, groups_of(face))).collect();
    let mut is_crack = vec![false; outer.len()];
    for [own, twin] in conformity::twins(pieces, outer) {
        if sides[own].1.iter().any(is_meant) {
            (is_crack[own], is_crack[twin]) = (true, true);
            if !sides[twin].1.iter().any(is_meant) {
                sides[twin].1 = sides[own].1.clone();
            }
        }
    }
    let whole: Vec<Face> =
        outer.iter().zip(&is_crack).filter(|(_, is)| !**is).map(|(&face, _)| face).collect();
    conformity::check_outside(pieces, &whole)?;

    // A group on the outside of the file's mesh often holds inner faces by accident, as all the curves of a geometry do.
    let interfaces: HashSet<Vec<usize>> = dropped.iter().flat_map(|cell| cell.facets()).map(sorted).collect();
    let (mut cracked, mut outside, mut unasked) = (Groups::new(), Groups::new(), Groups::new());
    for ((face, groups), is_crack) in sides.iter().zip(is_crack) {
        if is_crack {
            cracked.extend(groups);
            unasked.extend(groups.iter().filter(|_| groups.is_disjoint(&with_table)));
        } else if !interfaces.contains(&pieces.facet(*face)) {
            outside.extend(groups);
        }
    }
    let inside = named.iter().filter(|groups| groups.is_disjoint(&outside));
    let walls: Groups = inside.flatten().chain(&cracked).copied().collect();

    let mut unused = Groups::new();
    for (face, groups) in tagged_inner_faces(pieces, outer, &tagged) {
        if groups.is_disjoint(&walls) {
            unused.extend(groups.iter().filter(|&&group| group != NO_GROUP));
        } else {
            sides.push((
                face,
                groups.iter().filter(|g| walls.contains(g) || !outside.contains(g)).copied().collect(),
            ));
        }
    }

    let (mixed, inner): (Groups, Groups) = unused.iter().partition(|group| outside.contains(group));
    let mut warn = |groups: &Groups, text: &str| {
        warnings.extend((!groups.is_empty()).then(|| text.replace("{}", &contents.list(dim, groups))));
    };
    warn(&inner, UNUSED);
    warn(&mixed, MIXED);
    warn(&unasked, UNASKED);
    Ok(sides)
}

const UNUSED: &str = "The faces of {} lie inside the domain and are not used: the flow passes through them. A group with a \
                      [boundary.NAME] table of its own is a wall of no thickness.";
const MIXED: &str = "Some faces of {} lie inside the domain and are not used: the flow passes through them. For a wall of no \
                     thickness, give them a group and a [boundary.NAME] table of their own.";
const UNASKED: &str = "The mesh is split along {}, which makes a wall of no thickness. If that is meant, give the group a \
                       [boundary.NAME] table of its own. If not, join the parts with `Coherence` or `BooleanFragments`.";

/// Both sides of each.
fn tagged_inner_faces<'a>(
    pieces: &Pieces,
    outer: &[Face],
    tagged: &'a HashMap<Vec<usize>, Groups>,
) -> Vec<(Face, &'a Groups)> {
    let outer_facets: HashSet<Vec<usize>> = outer.iter().map(|&face| pieces.facet(face)).collect();
    if tagged.keys().all(|facet| outer_facets.contains(facet)) {
        return Vec::new();
    }
    let inner = |face: Face| {
        let facet = pieces.facet(face);
        tagged
            .get(&facet)
            .filter(|_| pieces.is_on_facet(face) && !outer_facets.contains(&facet))
            .map(|groups| (face, groups))
    };
    pieces.faces().filter_map(inner).collect()
}
