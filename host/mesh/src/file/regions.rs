//! Picks the cells of the regions that a case names.

use std::collections::{BTreeSet, HashMap};

use super::Result;
use super::contents::{Contents, Element, Groups};
use crate::geometry::sorted;

/// Both in the file's order.
pub(super) struct Cells<'a> {
    pub kept: Vec<&'a Element>,
    pub dropped: Vec<&'a Element>,
}

/// Without `regions` all cells are kept, with a warning if they are not all in the same groups.
pub(super) fn select<'a>(
    contents: &'a Contents,
    regions: Option<&[String]>,
    warnings: &mut Vec<String>,
) -> Result<Cells<'a>> {
    let dim = contents.dim();
    if dim < 2 {
        return Err("the file has no 2D or 3D elements. Once there is a physical group, Gmsh saves only what is in one: \
                    add a `Physical Surface` or `Physical Volume` for the fluid, and mesh with `gmsh -2` or `gmsh -3`"
            .into());
    }
    // Gmsh's format 2 repeats a cell for each group that it is in.
    let (mut cells, mut places) = (Vec::<(&Element, Groups)>::new(), HashMap::new());
    for cell in contents.elements.iter().filter(|element| element.kind.family.dim == dim) {
        let place = *places.entry(sorted(cell.corners().to_vec())).or_insert(cells.len());
        if place == cells.len() {
            cells.push((cell, Groups::new()));
        }
        cells[place].1.extend(cell.groups.iter());
    }
    let all: Groups = cells.iter().flat_map(|(_, groups)| groups).copied().collect();
    let Some(regions) = regions else {
        let regions = |groups: &Groups| groups - &contents.auxiliary_groups;
        if cells.iter().any(|(_, groups)| regions(groups) != regions(&cells[0].1)) {
            warnings.push(format!(
                "The mesh has more than one region ({}), and the fluid fills them all. List those that are fluid in \
                 `mesh.regions`.",
                contents.list(dim, &regions(&all))
            ));
        }
        return Ok(Cells { kept: cells.into_iter().map(|(cell, _)| cell).collect(), dropped: Vec::new() });
    };

    let mut chosen = BTreeSet::new();
    for name in regions {
        let groups = contents.groups_named(dim, name, &all);
        if groups.is_empty() {
            let known = match (contents.lost_groups, all.is_empty()) {
                (Some(cause), _) => format!("In this file {cause}"),
                (None, true) => "Its cells are in no group: leave `regions` out".to_owned(),
                (None, false) => format!("Its groups of cells are {}", contents.list(dim, &all)),
            };
            return Err(format!("there is no region `{name}`. {known}"));
        }
        chosen.extend(groups);
    }
    let (kept, dropped): (Vec<_>, Vec<_>) =
        cells.into_iter().partition(|(_, groups)| !groups.is_disjoint(&chosen));
    let [kept, dropped] = [kept, dropped].map(|cells| cells.into_iter().map(|(cell, _)| cell).collect());
    Ok(Cells { kept, dropped })
}
