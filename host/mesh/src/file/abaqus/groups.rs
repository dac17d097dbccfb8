//! Makes groups of cells and of faces from the sets and surfaces of an Abaqus file.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::rc::Rc;

use super::cards::{Card, fields, name};
use super::sets::{Set, Sets};
use super::types;
use crate::file::assembly::Assembly;
use crate::file::contents::{Contents, Element, Groups};
use crate::file::text::excerpt;
use crate::file::{MAX_GROUPS, Result};
use crate::geometry::sorted;

struct Grouper<'a> {
    contents: &'a Contents,
    dim: usize,
    /// The number of each name in capitals, with its first spelling.
    numbers: HashMap<String, (u32, String)>,
    of_cells: Vec<Groups>,
    /// By the sorted corners of a face, its corners in order and its groups.
    of_faces: BTreeMap<Vec<usize>, (Vec<usize>, Groups)>,
    /// The sorted corners of the faces that have one cell.
    outer: HashSet<Vec<usize>>,
    /// The sets of which a surface takes one face of each cell. Cubit writes such a set for each side.
    behind_surfaces: Groups,
}

/// Sets of elements and surfaces come first. A set of nodes names only the outer faces that they leave.
pub(super) fn assign(
    assembly: &mut Assembly,
    nodes: &Sets,
    elements: &mut Sets,
    surfaces: &[&Card],
) -> Result<()> {
    let mut grouper = Grouper::new(&assembly.contents);
    let (automatic, named): (Vec<&Set>, Vec<&Set>) =
        elements.sets.iter().filter(|set| !set.is_internal).partition(|set| is_gmsh_entity(&set.name));
    let mut regions = HashSet::new();
    for set in &named {
        if grouper.add_elements(set, nodes.get(&set.name), false) {
            regions.insert(set.name.to_uppercase());
        }
    }
    for set in automatic.iter().filter(|_| named.is_empty()) {
        grouper.add_elements(set, None, true);
    }
    for card in surfaces {
        grouper.add_surface(card, elements)?;
    }
    let is_boundary = |set: &&Set| !set.is_internal && !regions.contains(&set.name.to_uppercase());
    grouper.add_nodes(&Vec::from_iter(nodes.sets.iter().filter(is_boundary)));

    let Grouper { dim, numbers, of_cells, of_faces, behind_surfaces, .. } = grouper;
    assembly.contents.auxiliary_groups = behind_surfaces;
    let most = of_cells
        .iter()
        .chain(of_faces.values().map(|(_, groups)| groups))
        .map(Groups::len)
        .max()
        .unwrap_or(0);
    if most as u64 > MAX_GROUPS {
        return Err(format!(
            "an element is in {most} sets, and the limit is {MAX_GROUPS}. Remove those that are not needed"
        ));
    }
    for (number, name) in numbers.into_values() {
        assembly.contents.names.extend([dim - 1, dim].map(|dim| ((dim, number), name.clone())));
    }
    for (element, groups) in assembly.contents.elements.iter_mut().zip(of_cells) {
        element.groups = Rc::from_iter(groups);
    }
    for (corners, groups) in of_faces.into_values() {
        let nodes: Vec<u64> = corners.iter().map(|&corner| assembly.contents.node_tags[corner]).collect();
        let (line, polygon) = (3, 7);
        assembly.element(0, if dim == 2 { line } else { polygon }, &nodes, Rc::from_iter(groups))?;
    }
    Ok(())
}

/// Gmsh writes a set for each entity, beside those of the physical groups.
fn is_gmsh_entity(name: &str) -> bool {
    let name = name.to_uppercase();
    ["LINE", "SURFACE", "VOLUME"]
        .iter()
        .any(|kind| name.strip_prefix(kind).is_some_and(|n| n.parse::<u32>().is_ok()))
}

impl<'a> Grouper<'a> {
    fn new(contents: &'a Contents) -> Self {
        let (dim, mut outer) = (contents.dim(), HashSet::new());
        let cells = contents.elements.iter().filter(|element| element.kind.family.dim == dim);
        for facet in cells.flat_map(Element::facets).map(sorted) {
            if !outer.remove(&facet) {
                outer.insert(facet);
            }
        }
        let of_cells = vec![Groups::new(); contents.elements.len()];
        Self {
            contents,
            dim,
            numbers: HashMap::new(),
            of_cells,
            of_faces: BTreeMap::new(),
            outer,
            behind_surfaces: Groups::new(),
        }
    }

    fn number(&mut self, name: &str) -> u32 {
        let next = self.numbers.len() as u32 + 1;
        self.numbers.entry(name.to_uppercase()).or_insert_with(|| (next, name.to_owned())).0
    }

    fn add_face(&mut self, corners: Vec<usize>, group: u32) {
        self.of_faces.entry(sorted(corners.clone())).or_insert((corners, Groups::new())).1.insert(group);
    }

    /// Returns whether the set is a region. Abaqus/CAE writes a set of faces as their nodes, and under the same name as the
    /// cells behind them, which are no region.
    fn add_elements(&mut self, set: &Set, nodes: Option<&Set>, only_faces: bool) -> bool {
        let (group, elements) = (self.number(&set.name), &self.contents.elements);
        let is_held = |&index: &usize| {
            nodes
                .is_none_or(|nodes| elements[index].corners().iter().all(|node| nodes.members.contains(node)))
        };
        let (holds_cells, mut is_region) = (!only_faces && set.members.iter().all(is_held), false);
        for &index in &set.members {
            match self.dim - elements[index].kind.family.dim {
                0 if holds_cells => is_region |= self.of_cells[index].insert(group),
                1 => self.add_face(elements[index].corners().to_vec(), group),
                _ => {}
            }
        }
        is_region
    }

    fn add_surface(&mut self, card: &Card, sets: &mut Sets) -> Result<()> {
        let own = card.get("NAME").ok_or_else(|| card.line.fault("the surface has no name. Add `NAME=`"))?;
        let (group, contents) = (self.number(own), self.contents);
        if let Some(operation) = card.get("COMBINE") {
            return self.combine(card, &operation.to_uppercase(), group);
        }
        for row in &card.rows {
            let mut fields = fields(row.text);
            let set = fields.next().unwrap_or_default();
            let members = sets.members(set).map_err(|cause| row.fault(cause))?;
            let side = fields.next().unwrap_or_default().to_ascii_uppercase();
            if side.last().is_some_and(u8::is_ascii_digit) {
                self.behind_surfaces.extend(self.known_number(set));
            }
            for element in members.into_iter().map(|index| &contents.elements[index]) {
                let faces = match self.dim - element.kind.family.dim {
                    0 => self.faces_of(element, &side).map_err(|cause| row.fault(cause))?,
                    1 => vec![element.corners().to_vec()],
                    _ => Vec::new(),
                };
                faces.into_iter().for_each(|corners| self.add_face(corners, group));
            }
        }
        Ok(())
    }

    /// That of a name, with or without the name of an instance before it.
    fn known_number(&self, field: &[u8]) -> Option<u32> {
        let full = name(field).to_uppercase();
        self.numbers
            .get(&full)
            .or_else(|| self.numbers.get(full.rsplit('.').next()?))
            .map(|(number, _)| *number)
    }

    /// Makes a surface of others. One that is made of nodes has no faces.
    fn combine(&mut self, card: &Card, operation: &str, group: u32) -> Result<()> {
        let parts = card.rows.iter().flat_map(|row| fields(row.text)).map(|field| self.known_number(field));
        let parts: Vec<Option<u32>> = parts.collect();
        if parts.len() as u64 > MAX_GROUPS {
            return Err(card
                .line
                .fault(format!("more surfaces are combined than the limit of {MAX_GROUPS}")));
        }
        for (_, groups) in self.of_faces.values_mut() {
            let mut holds = parts.iter().map(|part| part.is_some_and(|part| groups.contains(&part)));
            let is_member = match operation {
                "INTERSECTION" => holds.all(|holds| holds),
                "DIFFERENCE" => holds.next() == Some(true) && !holds.any(|holds| holds),
                _ => holds.any(|holds| holds),
            };
            groups.extend(is_member.then_some(group));
        }
        Ok(())
    }

    /// The face with a label such as `S3`, or without a label all outer ones.
    fn faces_of(&self, cell: &Element, side: &[u8]) -> Result<Vec<Vec<usize>>> {
        let faces = types::faces(self.dim, cell.corners().len());
        let corners = |face: &&[usize]| Vec::from_iter(face.iter().map(|&corner| cell.nodes[corner]));
        match *side {
            [] => Ok(faces
                .iter()
                .map(corners)
                .filter(|face| self.outer.contains(&sorted(face.clone())))
                .collect()),
            [b'S' | b'E', digit @ b'1'..=b'6'] if usize::from(digit - b'1') < faces.len() => {
                Ok(vec![corners(&faces[usize::from(digit - b'1')])])
            }
            // The two sides of a shell are the cell itself.
            _ if side == b"SPOS" || side == b"SNEG" => Ok(Vec::new()),
            _ => Err(format!("element {} has no face `{}`", cell.tag, excerpt(side))),
        }
    }

    fn add_nodes(&mut self, sets: &[&Set]) {
        let contents = self.contents;
        let mut groups_of = vec![Groups::new(); contents.points.len()];
        for set in sets.iter().filter(|set| set.members.len() < contents.points.len()) {
            let group = self.number(&set.name);
            set.members.iter().for_each(|&node| _ = groups_of[node].insert(group));
        }
        let dim = self.dim;
        for corners in
            contents.elements.iter().filter(|cell| cell.kind.family.dim == dim).flat_map(Element::facets)
        {
            let key = sorted(corners.clone());
            if self.outer.contains(&key) && !self.of_faces.contains_key(&key) {
                let shared = groups_of[key[0]]
                    .iter()
                    .filter(|group| key.iter().all(|&n| groups_of[n].contains(group)));
                shared.for_each(|&group| self.add_face(corners.clone(), group));
            }
        }
    }
}
