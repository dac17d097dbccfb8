//! The arrays of an unstructured grid, whichever format held them.

use std::collections::HashMap;
use std::rc::Rc;

use crate::file::Result;
use crate::file::assembly::{Assembly, POLYHEDRON};
use crate::file::contents::Contents;

/// The names under which meshers write the groups of cells, in lower case. The first that a file has is taken.
const GROUP_ARRAYS: [&str; 6] =
    ["gmsh:physical", "cellentityids", "medit:ref", "su2:tag", "materialids", "materialid"];

/// Those of the XML format, before its version 2.3 and since.
pub(super) const POLYHEDRON_ARRAYS: [&str; 6] = [
    "faces",
    "faceoffsets",
    "face_connectivity",
    "face_offsets",
    "polyhedron_to_faces",
    "polyhedron_offsets",
];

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
    /// The arrays of an XML file that describe polyhedra, by their names.
    pub polyhedra: HashMap<String, Vec<f64>>,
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

fn indices(values: &[f64]) -> Option<Vec<u64>> {
    values.iter().map(|&value| index(value)).collect()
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
        let (mut start, mut first_face) = (0, 0);
        for cell in 0..cells {
            let damaged = || {
                format!("the offset, the type or a node of element {cell} is damaged. Save the file again")
            };
            let end = index(self.ends[cell]).ok_or_else(damaged)? as usize;
            let nodes = self.connectivity.get(start..end).ok_or_else(damaged)?;
            // A negative label is no group.
            let groups = Rc::from_iter(groups.and_then(|groups| u32::try_from(index(groups[cell])?).ok()));
            match index(self.types[cell]).ok_or_else(damaged)? {
                POLYHEDRON => {
                    let faces = self.faces(cell, nodes, &mut first_face).ok_or_else(damaged)?;
                    assembly.polyhedron(cell as u64, &faces, groups)?;
                }
                vtk_type => {
                    assembly.element(cell as u64, vtk_type, &indices(nodes).ok_or_else(damaged)?, groups)?
                }
            }
            start = end;
        }
        Ok(assembly.contents)
    }

    /// The nodes of each face of a polyhedron. `start` is where the one before it ended in the arrays of an XML file.
    ///
    /// The older formats list the count of faces, and then the count and the nodes of each. A legacy file has that in place of
    /// the cell's `nodes`.
    fn faces(&self, cell: usize, nodes: &[f64], start: &mut usize) -> Option<Vec<Vec<u64>>> {
        let [stream, stream_ends, face_nodes, face_ends, faces, ends] =
            POLYHEDRON_ARRAYS.map(|name| self.polyhedra.get(name));
        let end = |ends: &[f64], item: usize| Some(index(*ends.get(item)?)? as usize);
        let list = match stream.zip(stream_ends).or(faces.zip(ends)) {
            Some((all, ends)) => all.get(std::mem::replace(start, end(ends, cell)?)..*start)?,
            None => nodes,
        };
        if stream.is_none() && faces.is_some() {
            let (face_nodes, face_ends) = face_nodes.zip(face_ends)?;
            // By Euler's formula, the faces have fewer than six corners for each node.
            let mut room = 6 * nodes.len();
            let face = |face: u64| {
                let first =
                    (face as usize).checked_sub(1).map_or(Some(0), |before| end(face_ends, before))?;
                let ring = face_nodes.get(first..end(face_ends, face as usize)?)?;
                room = room.checked_sub(ring.len())?;
                indices(ring)
            };
            return indices(list)?.into_iter().map(face).collect();
        }
        let (&count, mut rest) = list.split_first()?;
        let face = |_| {
            let (&length, others) = rest.split_first()?;
            let ring;
            (ring, rest) = others.split_at_checked(index(length)? as usize)?;
            indices(ring)
        };
        (0..index(count)?).map(face).collect()
    }

    /// An array with a known name, or else the only one of integers.
    fn groups(&self) -> Option<&[f64]> {
        let named = |known: &&str| self.labels.iter().find(|(name, _)| name.eq_ignore_ascii_case(known));
        let only = self.labels.first().filter(|_| self.labels.len() == 1);
        GROUP_ARRAYS.iter().find_map(named).or(only).map(|(_, values)| &values[..])
    }
}
