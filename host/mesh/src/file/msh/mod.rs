//! The sections of Gmsh's formats 2.2, 4.0 and 4.1.

mod cursor;

use std::collections::HashMap;
use std::rc::Rc;

use super::contents::{Contents, Element, NO_GROUP};
use super::element::ElementType;
use super::text::{decode_name, excerpt};
use super::{MAX_GROUPS, Result};
use cursor::{Binary, Cursor};

const SAVED_ALL: &str = "no element is in a physical group. Gmsh drops the groups from format 2.2 under `Mesh.SaveAll`, \
                         `-save_all` or \"Save all elements\": save the mesh without that, or in format 4.1";

#[derive(Clone, Copy, PartialEq)]
enum Version {
    V2,
    V40,
    V41,
}

struct Parser<'a> {
    cursor: Cursor<'a>,
    version: Version,
    contents: Contents,
    node_indices: HashMap<u64, usize>,
    /// The physical groups of each entity, by dimension and number.
    entities: HashMap<(i32, i32), Rc<[u32]>>,
    types: HashMap<i32, Rc<ElementType>>,
}

pub(super) fn parse(bytes: &[u8]) -> Result<Contents> {
    let mut cursor = Cursor::new(bytes);
    let version = header(&mut cursor)?;
    let (contents, node_indices, entities, types) = Default::default();
    let mut parser = Parser { cursor, version, contents, node_indices, entities, types };
    let mut has_elements = false;
    while let Some(word) = parser.cursor.word() {
        // Like Gmsh, pass over text between sections.
        parser.cursor.line();
        if let Some(name) = word.strip_prefix(b"$") {
            parser.section(&excerpt(name))?;
            has_elements |= name == b"Elements";
            parser.contents.is_meant_whole |= name == b"SlabflowWhole";
        }
    }
    if !has_elements {
        let cause = "the file ends without an $Elements section, so it is cut off or holds no mesh";
        return Err(format!("{cause}. Mesh the geometry, as with `gmsh -2` or `gmsh -3`, and save it again"));
    }
    let is_bare = |element: &Element| element.groups.iter().all(|&group| group == NO_GROUP);
    if version == Version::V2 && parser.contents.elements.iter().all(is_bare) {
        parser.contents.lost_groups = Some(SAVED_ALL);
    }
    Ok(parser.contents)
}

fn header(cursor: &mut Cursor) -> Result<Version> {
    const SAVE: &str = "Save it from Gmsh with `-format msh41`";
    loop {
        match cursor.word() {
            Some(b"$MeshFormat") => break,
            Some(b"$NOD") => return Err(format!("this is Gmsh's format 1, which is not read. {SAVE}")),
            Some(_) => _ = cursor.line(),
            None => {
                return Err("this is not a Gmsh mesh, since it has no $MeshFormat line. From a geometry, \
                            `gmsh -2 NAME.geo` or `gmsh -3 NAME.geo` makes one. Other formats are known by \
                            their extensions: .su2, .inp, .vtu, .vtk, .geo, .step, .brep, .unv, .med, .cgns \
                            and .mesh"
                    .into());
            }
        }
    }
    cursor.section = "MeshFormat".into();
    let number: f64 = cursor.text("a version")?;
    let (binary, size): (u8, u8) = (cursor.text("0 or 1")?, cursor.text("4 or 8")?);
    let version = match number {
        2.0..3.0 => Version::V2,
        4.0 => Version::V40,
        4.1 => Version::V41,
        _ => return Err(format!("the file has format {number}, and 2.2, 4.0 and 4.1 are read. {SAVE}")),
    };
    if binary != 0 {
        cursor.line();
        let big_endian = match cursor.raw()? {
            [1, 0, 0, 0] => false,
            [0, 0, 0, 1] => true,
            _ => return Err(cursor.damaged("the header says binary, but no binary 1 follows it")),
        };
        if size != 8 && (size, version) != (4, Version::V41) {
            return Err(cursor.damaged(format!("numbers of {size} bytes are not read")));
        }
        cursor.binary = Some(Binary { big_endian, wide: size == 8 });
    }
    cursor.end_section()?;
    Ok(version)
}

impl Parser<'_> {
    fn section(&mut self, name: &str) -> Result<()> {
        (self.cursor.section, self.cursor.item) = (name.to_owned(), None);
        match (name, self.version) {
            ("PhysicalNames", _) => self.names()?,
            ("Nodes", Version::V2) => self.node_list(false)?,
            ("ParametricNodes", Version::V2) => self.node_list(true)?,
            ("Elements", Version::V2) => self.element_list()?,
            ("Entities", Version::V40 | Version::V41) => self.entities(false)?,
            ("PartitionedEntities", Version::V40 | Version::V41) => self.entities(true)?,
            ("Nodes", _) => self.blocks("nodes", Self::node_block)?,
            ("Elements", _) => self.blocks("elements", Self::element_block)?,
            _ => return self.cursor.skip_section(),
        }
        self.cursor.end_section()
    }

    fn names(&mut self) -> Result<()> {
        for _ in 0..self.cursor.count_line("names")? {
            let dim = self.cursor.text("a dimension")?;
            let tag: i32 = self.cursor.text("a group's number")?;
            let line = self.cursor.line();
            let name =
                decode_name(line.strip_prefix(b"\"").and_then(|l| l.strip_suffix(b"\"")).unwrap_or(line));
            if !name.is_empty() {
                self.contents.names.insert((dim, tag.unsigned_abs()), name);
            }
        }
        Ok(())
    }

    fn entities(&mut self, partitioned: bool) -> Result<()> {
        if partitioned {
            self.cursor.count("partitions")?;
            let ghosts = self.cursor.count("ghost entities")?;
            self.skip_ints(2 * ghosts)?;
        }
        let counts: Vec<u64> = (0..4).map(|_| self.cursor.count("entities")).collect::<Result<_>>()?;
        for (dim, count) in (0..).zip(counts) {
            for _ in 0..count {
                let tag = self.cursor.int()?;
                if partitioned {
                    self.skip_ints(2)?;
                    let partitions = self.cursor.count("partitions")?;
                    self.skip_ints(partitions)?;
                }
                self.skip_reals(if dim == 0 && self.version == Version::V41 { 3 } else { 6 })?;
                let count = self.cursor.size()?;
                if count > MAX_GROUPS {
                    let cause = format!("entity {tag} is in {count} groups, and the limit is {MAX_GROUPS}");
                    return Err(self.cursor.damaged(cause));
                }
                // A minus sign only reverses the entity within its group.
                let groups = (0..count).map(|_| self.cursor.int().map(i32::unsigned_abs));
                self.entities.insert((dim, tag), groups.collect::<Result<_>>()?);
                let bounding = if dim > 0 { self.cursor.count("bounding entities")? } else { 0 };
                self.skip_ints(bounding)?;
            }
        }
        Ok(())
    }

    fn node_list(&mut self, parametric: bool) -> Result<()> {
        for _ in 0..self.cursor.count_line("nodes")? {
            let tag = self.tag()?;
            self.node(tag)?;
            if parametric {
                let (dim, _entity) = (self.cursor.int()?, self.cursor.int()?);
                self.skip_reals(if dim < 3 { dim } else { 0 })?;
            }
        }
        Ok(())
    }

    /// In format 2 an element carries its own group, and is repeated for each further one.
    fn element_list(&mut self) -> Result<()> {
        let mut left = self.cursor.count_line("elements")?;
        while left > 0 {
            // A binary file gives the type and the number of labels once for a run of elements.
            let (shared, run) = match self.cursor.binary {
                Some(_) => {
                    let (kind, run) = (self.cursor.int()?, self.cursor.short_size()?);
                    (Some((kind, self.cursor.short_size()?)), run)
                }
                None => (None, 1),
            };
            left = left.checked_sub(run).ok_or_else(|| self.cursor.damaged("more elements than declared"))?;
            for _ in 0..run {
                let tag = self.tag()?;
                self.cursor.item = Some(("element", tag));
                let (kind, labels) = match shared {
                    Some(shared) => shared,
                    None => (self.cursor.int()?, self.cursor.short_size()?),
                };
                let group = (labels > 0).then(|| self.cursor.int().map(i32::unsigned_abs)).transpose()?;
                self.skip_ints(labels.saturating_sub(1))?;
                self.element(tag, kind, group.as_slice().into())?;
            }
        }
        Ok(())
    }

    /// A section of format 4. `block` takes the entity, the third number of its header, and its length.
    fn blocks(&mut self, what: &str, block: fn(&mut Self, (i32, i32), i32, u64) -> Result<()>) -> Result<()> {
        let blocks = self.cursor.size()?;
        self.cursor.count(what)?;
        if self.version == Version::V41 {
            let _range_of_tags = (self.cursor.size()?, self.cursor.size()?);
        }
        for _ in 0..self.cursor.limited(blocks, "blocks")? {
            let (first, second, third) = (self.cursor.int()?, self.cursor.int()?, self.cursor.int()?);
            let entity = if self.version == Version::V41 { (first, second) } else { (second, first) };
            let count = self.cursor.count(what)?;
            block(self, entity, third, count)?;
        }
        Ok(())
    }

    fn node_block(&mut self, (dim, _): (i32, i32), parametric: i32, count: u64) -> Result<()> {
        // Format 4.0 has no parameters for the nodes of a volume.
        let parameters = if parametric != 0 && (dim < 3 || self.version == Version::V41) { dim } else { 0 };
        let ahead = if self.version == Version::V41 { count } else { 0 };
        let mut tags = (0..ahead).map(|_| self.tag()).collect::<Result<Vec<_>>>()?.into_iter();
        for _ in 0..count {
            let tag = tags.next().map_or_else(|| self.tag(), Ok)?;
            self.node(tag)?;
            self.skip_reals(parameters)?;
        }
        Ok(())
    }

    fn element_block(&mut self, entity: (i32, i32), kind: i32, count: u64) -> Result<()> {
        let groups = self.entities.get(&entity).cloned().unwrap_or_default();
        (0..count).try_for_each(|_| self.tag().and_then(|tag| self.element(tag, kind, groups.clone())))
    }

    fn node(&mut self, tag: u64) -> Result<()> {
        self.cursor.item = Some(("node", tag));
        let point = [self.cursor.real()?, self.cursor.real()?, self.cursor.real()?];
        if !point.iter().all(|x| x.is_finite()) {
            return Err(self.cursor.damaged("a coordinate is not finite"));
        }
        let Contents { points, node_tags, .. } = &mut self.contents;
        let index = *self.node_indices.entry(tag).or_insert(points.len());
        if index == points.len() {
            points.push(point);
            node_tags.push(tag);
        } else if points[index] != point {
            return Err(self.cursor.damaged(format!("two nodes have the number {tag}")));
        }
        Ok(())
    }

    fn element(&mut self, tag: u64, number: i32, groups: Rc<[u32]>) -> Result<()> {
        self.cursor.item = Some(("element", tag));
        let kind = self.element_type(tag, number)?;
        let mut node = || {
            let node = self.tag()?;
            let missing = || self.cursor.damaged(format!("node {node} is not in $Nodes"));
            self.node_indices.get(&node).copied().ok_or_else(missing)
        };
        let nodes = (0..kind.node_count()).map(|_| node()).collect::<Result<_>>()?;
        self.contents.elements.push(Element { tag, kind, nodes, groups });
        Ok(())
    }

    fn element_type(&mut self, tag: u64, number: i32) -> Result<Rc<ElementType>> {
        if let Some(kind) = self.types.get(&number) {
            return Ok(kind.clone());
        }
        let kind = Rc::new(ElementType::new(number).ok_or_else(|| {
            format!(
                "element {tag} has the type {number}, which is not read. Mesh with triangles, quadrilaterals, \
                 tetrahedra, pyramids, prisms or hexahedra"
            )
        })?);
        self.types.insert(number, kind.clone());
        Ok(kind)
    }

    /// The number of a node or element.
    fn tag(&mut self) -> Result<u64> {
        if self.version == Version::V41 { self.cursor.size() } else { self.cursor.short_size() }
    }

    fn skip_ints(&mut self, count: u64) -> Result<()> {
        (0..count).try_for_each(|_| self.cursor.int().map(drop))
    }

    fn skip_reals(&mut self, count: i32) -> Result<()> {
        (0..count).try_for_each(|_| self.cursor.real().map(drop))
    }
}
