//! The nodes, elements and groups of a file.

use std::collections::{BTreeSet, HashMap};
use std::rc::Rc;

use super::element::ElementType;
use crate::geometry::Point;

/// The most groups that a message lists.
const MAX_LISTED: usize = 20;

/// The numbers of some groups of one dimension.
pub(super) type Groups = BTreeSet<u32>;

/// The group that Gmsh's format 2 gives to the elements that are in none.
pub(super) const NO_GROUP: u32 = 0;

/// What a file says, whatever its format.
#[derive(Default)]
pub(super) struct Contents {
    pub points: Vec<Point>,
    /// The file's number for each point.
    pub node_tags: Vec<u64>,
    pub elements: Vec<Element>,
    /// The names of physical groups, by dimension and number.
    pub names: HashMap<(usize, u32), String>,
    /// Groups of cells that serve to name faces, and so are no sign of a second region.
    pub auxiliary_groups: Groups,
    /// Why no element is in a group, and the remedy, if the way in which the file was saved may be to blame.
    pub lost_groups: Option<&'static str>,
    /// Whether the `gmsh` program made it with the sizes that suit whole simplices.
    pub is_meant_whole: bool,
}

pub(super) struct Element {
    pub tag: u64,
    pub kind: Rc<ElementType>,
    /// Indices of points.
    pub nodes: Vec<usize>,
    /// The numbers of its physical groups.
    pub groups: Rc<[u32]>,
}

impl Element {
    pub fn corners(&self) -> &[usize] {
        &self.nodes[..self.kind.family.vertices.len()]
    }

    /// The corners of each face of a cell, in order round it.
    pub fn facets(&self) -> Vec<Vec<usize>> {
        let corners = |facet: &[usize]| facet.iter().map(|&corner| self.nodes[corner]).collect();
        self.kind.family.facets().into_iter().map(corners).collect()
    }
}

impl Contents {
    /// That of the cells.
    pub fn dim(&self) -> usize {
        self.elements.iter().map(|element| element.kind.family.dim).max().unwrap_or(0)
    }

    /// The groups with a name, or else the one with that number.
    pub fn groups_named(&self, dim: usize, name: &str, among: &Groups) -> Groups {
        let has_name = |group: &u32| self.names.get(&(dim, *group)).is_some_and(|own| own == name);
        let named: Groups = among.iter().copied().filter(has_name).collect();
        if named.is_empty() {
            among.iter().copied().filter(|group| group.to_string() == name).collect()
        } else {
            named
        }
    }

    /// The names or numbers of groups, for a message.
    pub fn list(&self, dim: usize, groups: &Groups) -> String {
        let label = |group: &u32| match self.names.get(&(dim, *group)) {
            Some(name) => format!("`{name}`"),
            None => format!("`{group}`"),
        };
        let more = (groups.len() > MAX_LISTED).then(|| "...".to_owned());
        groups.iter().take(MAX_LISTED).map(label).chain(more).collect::<Vec<_>>().join(", ")
    }
}
