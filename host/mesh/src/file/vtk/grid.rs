//! The arrays of an unstructured grid, whichever format held them.

use std::rc::Rc;

use crate::file::Result;
use crate::file::assembly::Assembly;
use crate::file::contents::Contents;

/// The names under which meshers write the groups of cells, in lower case. The first that a file has is taken.
const GROUP_ARRAYS: [&str; 6] =
    ["gmsh:physical", "cellentityids", "medit:ref", "su2:tag", "materialids", "materialid"];

pub(super) const UNSTRUCTURED: &str =
    "Save it as an unstructured grid: in ParaView, apply `Append Datasets` first";

#[derive(Default)]
pub(super) struct Grid {
    /// Three for each point.
    pub coordinates: Vec<f64>,
    pub connectivity: Vec<f64>,
    /// Where each cell ends in `connectivity`.
    pub ends: Vec<f64>,
    pub types: Vec<f64>,
    /// The arrays of cell data for which [`may_hold_groups`] is true, with their names.
    pub labels: Vec<(String, Vec<f64>)>,
}

pub(super) fn may_hold_groups(name: &str, is_integer: bool) -> bool {
    is_integer && !name.starts_with("vtk") || GROUP_ARRAYS.contains(&&name.to_lowercase()[..])
}

/// A number that counts or indexes.
pub(super) fn index(value: f64) -> Option<u64> {
    (value >= 0.0 && value.fract() == 0.0).then_some(value as u64)
}

impl Grid {
    /// Points and cells are numbered from 0.
    pub fn contents(&self) -> Result<Contents> {
        let (cells, groups) = (self.types.len(), self.groups());
        if cells == 0 || self.coordinates.is_empty() || self.ends.len() != cells {
            return Err("the file lacks points, cells or their types, so it is cut off or holds no mesh. Save it again".into());
        }
        if groups.is_some_and(|groups| groups.len() != cells) {
            return Err("the cell data do not have one value for each cell. Save the file again".into());
        }
        let mut assembly = Assembly::default();
        for (tag, &point) in (0..).zip(self.coordinates.as_chunks().0) {
            assembly.node(tag, point)?;
        }
        let mut start = 0;
        for cell in 0..cells {
            let damaged = || {
                format!("the offset, the type or a node of element {cell} is damaged. Save the file again")
            };
            let end = index(self.ends[cell]).ok_or_else(damaged)? as usize;
            let nodes = self.connectivity.get(start..end).ok_or_else(damaged)?;
            let nodes: Vec<u64> =
                nodes.iter().map(|&node| index(node)).collect::<Option<_>>().ok_or_else(damaged)?;
            // A negative label is no group.
            let group = groups.and_then(|groups| u32::try_from(index(groups[cell])?).ok());
            assembly.element(
                cell as u64,
                index(self.types[cell]).ok_or_else(damaged)?,
                &nodes,
                Rc::from_iter(group),
            )?;
            start = end;
        }
        Ok(assembly.contents)
    }

    /// An array with a known name, or else the only one of integers.
    fn groups(&self) -> Option<&[f64]> {
        let named = |known: &&str| self.labels.iter().find(|(name, _)| name.eq_ignore_ascii_case(known));
        let only = self.labels.first().filter(|_| self.labels.len() == 1);
        GROUP_ARRAYS.iter().find_map(named).or(only).map(|(_, values)| &values[..])
    }
}
