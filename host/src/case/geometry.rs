//! The `[mesh]` table, and the true shapes of boundaries.

use std::path::PathBuf;
use std::sync::Arc;

use slabflow_mesh::{Draft, Mesh, MeshFile, Mesher, Shape, Simplices, Source};
use slabflow_plugin_api::{Arguments, Value};
use slabflow_text::suggest;

use super::fault::{Fault, Result};
use super::simplices;
use super::tables::{self, MAX_FIRST_CELLS, PERIODIC, REGIONS, SHAPES, SMOOTH};
use super::values::{Reader, Section, boundary_name, mismatch, show};

const FILE_KEYS: [&str; 5] = ["scale", "order", "size", simplices::KEY, REGIONS];
const BOX_KEYS: [&str; 3] = ["lower", "upper", "cells"];

/// What a case takes from the run that it goes on from.
#[derive(Clone, Debug, Default)]
pub(crate) struct Inherited {
    pub mesher: Mesher,
    /// The order of that run's elements.
    pub order: Option<Arc<[u32]>>,
    /// The order of the vertices of its simplices.
    pub vertex_order: Option<Arc<[u32]>>,
    /// What that run made of its simplices.
    pub simplices: Option<Simplices>,
}

pub(super) struct Drafted {
    pub draft: Draft,
    pub refine: u8,
    /// The order of the elements, unless it is the file's.
    pub order: Option<Arc<[u32]>>,
}

/// Loads or generates the mesh, within a budget of `memory` bytes. `resolve` takes the key and
/// the text of a path. `boundaries` is the table `[boundary]`.
pub(super) fn draft(
    section: &mut Section,
    boundaries: &Section,
    inherited: &Inherited,
    memory: Option<u64>,
    reader: Reader,
    resolve: impl Fn(&str, &str) -> PathBuf,
) -> Result<Drafted> {
    let arguments = reader.arguments(section, &tables::mesh(), &[REGIONS])?;
    let (source, own_keys): (_, &[&str]) =
        match (arguments.text("generator").ok(), arguments.text("file").ok()) {
            (Some(_), Some(_)) => {
                return Err(Fault::new("mesh.file", "give `generator` or `file`, not both"));
            }
            (None, None) => {
                let fault = Fault::new("mesh", "the mesh is missing").at_key();
                return Err(fault.with_help("give `generator` or `file` in [mesh]"));
            }
            (None, Some(file)) => {
                let path = resolve("mesh.file", file);
                let absolute = std::path::absolute(&path).unwrap_or_else(|_| path.clone());
                section.values.insert("file".to_owned(), absolute.to_string_lossy().as_ref().into());
                section.values.entry("order").or_insert("curve".into());
                let file = MeshFile {
                    scale: arguments.real("scale").unwrap_or(1.0),
                    regions: regions(section)?,
                    tables: boundaries.values.keys().filter(|name| *name != "default").cloned().collect(),
                    periodic: periodic_names(boundaries),
                    simplices: inherited.simplices,
                    size: arguments.real("size").ok(),
                    mesher: inherited.mesher.clone(),
                    memory,
                    ..MeshFile::new(path)
                };
                (Source::File(file), &FILE_KEYS)
            }
            (Some("box"), None) => (box_source(&arguments)?, &BOX_KEYS),
            (Some("dfg-2d"), None) => (Source::Dfg2d, &[]),
            (Some("dfg-3d"), None) => (Source::Dfg3d, &[]),
            (Some(_), None) => (Source::Step, &[]),
        };
    for name in FILE_KEYS.into_iter().chain(BOX_KEYS) {
        if section.has(name) && !own_keys.contains(&name) {
            let owner = if FILE_KEYS.contains(&name) { "a mesh `file`" } else { "the `box` generator" };
            return Err(Fault::new(&section.key_of(name), format!("`{name}` is only for {owner}")).at_key());
        }
    }
    let key = if section.has("file") { "mesh.file" } else { "mesh.cells" };
    let mut draft = Draft::load(&source).map_err(|fault| Fault::new(key, fault))?;
    section
        .values
        .extend(draft.simplices().map(|it| (simplices::KEY.to_owned(), simplices::word(it).into())));
    draft.order_vertices_as(inherited.vertex_order.clone());
    let order = (section.text("order")? == Some("curve")).then(|| match &inherited.order {
        Some(order) if draft.order_as(order) => order.clone(),
        _ => draft.order_along_curve().into(),
    });
    Ok(Drafted { draft, refine: arguments.index("refine").unwrap_or(0) as u8, order })
}

/// Those of both sides of each pair. The tables are checked later.
fn periodic_names(boundaries: &Section) -> Vec<String> {
    let pair = |(name, table): (&String, &toml::Value)| {
        let partner = boundary_name("", table.get("partner")?).ok()?;
        (table.get("type")?.as_str()? == PERIODIC).then(|| [name.clone(), partner])
    };
    boundaries.values.iter().filter_map(pair).flatten().collect()
}

fn regions(section: &Section) -> Result<Option<Vec<String>>> {
    let Some(value) = section.values.get(REGIONS) else { return Ok(None) };
    let key = section.key_of(REGIONS);
    let name = |item: &toml::Value| match item {
        toml::Value::String(name) => Ok(name.clone()),
        toml::Value::Integer(number) => Ok(number.to_string()),
        _ => Err(mismatch(&key, "a list of names or numbers", item)),
    };
    match value.as_array().map_or(std::slice::from_ref(value), Vec::as_slice) {
        [] => {
            Err(Fault::new(&key, "no region is kept").with_help("name at least one, or leave `regions` out"))
        }
        items => items.iter().map(name).collect::<Result<_>>().map(Some),
    }
}

fn box_source(arguments: &Arguments) -> Result<Source> {
    let given = |name: &str| arguments.get(name).map(Value::numbers);
    let (leader, dim) =
        (BOX_KEYS.into_iter()).find_map(|name| Some((name, given(name)?.len()))).unwrap_or(("", 2));
    let axes = |name: &str, default: f64| match given(name) {
        Some(numbers) if numbers.len() != dim => {
            let message =
                format!("`mesh.{name}` has {} components, but `mesh.{leader}` has {dim}", numbers.len());
            Err(Fault::new(&format!("mesh.{name}"), message))
        }
        numbers => Ok(numbers.map_or(vec![default; dim], <[f64]>::to_vec)),
    };
    let (lower, upper, cells) = (axes("lower", 0.0)?, axes("upper", 1.0)?, axes("cells", 4.0)?);
    if lower.iter().zip(&upper).any(|(lower, upper)| lower >= upper) {
        return Err(Fault::new("mesh.upper", "`mesh.upper` must lie above `mesh.lower` on every axis"));
    }
    if let Some(fraction) = cells.iter().find(|count| count.fract() != 0.0) {
        return Err(Fault::new(
            "mesh.cells",
            format!("a count of cells must be a whole number, not {fraction}"),
        ));
    }
    let (count, refine) = (cells.iter().product(), arguments.real("refine").unwrap_or(0.0));
    limit_cells("mesh.cells", count)?;
    limit_cells("mesh.refine", count * (dim as f64 * refine).exp2())?;
    Ok(Source::Box { lower, upper, cells: cells.into_iter().map(|count| count as usize).collect() })
}

/// How often the trees are halved to make the first mesh.
pub(super) fn total_refinement(mesh: &Mesh, refine: u8) -> Result<u8> {
    let total = mesh.refine + refine;
    let per_tree = 2f64.powi(mesh.coarse.dim() as i32 * i32::from(total));
    limit_cells("mesh.refine", mesh.coarse.trees().len() as f64 * per_tree).map(|()| total)
}

fn limit_cells(key: &str, cells: f64) -> Result<()> {
    if cells <= MAX_FIRST_CELLS as f64 {
        return Ok(());
    }
    let message =
        format!("the first mesh would have {} cells, over the limit of {MAX_FIRST_CELLS}", show(cells));
    Err(Fault::new(key, message).with_help("start coarse: the adaptive loop refines where the goal needs it"))
}

/// The shape that a boundary's table states, with its key.
pub(super) fn shape(boundary: &Section, reader: Reader) -> Result<Option<(String, Shape)>> {
    let smooth = boundary.values.get(SMOOTH).unwrap_or(&toml::Value::Boolean(false));
    let is_smooth =
        smooth.as_bool().ok_or_else(|| mismatch(&boundary.key_of(SMOOTH), "true or false", smooth))?;
    let given: Vec<&str> =
        SHAPES.into_iter().filter(|name| boundary.has(name)).chain(is_smooth.then_some(SMOOTH)).collect();
    let Some(&name) = given.last() else { return Ok(None) };
    let fault = |message: String| Err(Fault::new(&boundary.key_of(name), message).at_key());
    if given.len() > 1 {
        return fault(format!("a boundary has one shape, not {}", suggest::list(given)));
    }
    if is_smooth {
        return Ok(Some((boundary.key_of(SMOOTH), Shape::Smooth)));
    }
    let mut section = boundary.child(name)?;
    let dim = if name == "circle" { 2 } else { 3 };
    if reader.dim != Some(dim) {
        return fault(format!("a `{name}` needs a {dim}D mesh"));
    }
    let arguments = reader.arguments(&mut section, &tables::shape(name), &[])?;
    let vector = |name: &str| -> [f64; 3] {
        let numbers = arguments.numbers(name).unwrap_or_default();
        std::array::from_fn(|axis| numbers.get(axis).copied().unwrap_or(0.0))
    };
    let (center, [radius, ..], axis) = (vector("center"), vector("radius"), vector("axis"));
    let shape = match name {
        "circle" => Shape::Circle { center: [center[0], center[1]], radius },
        "sphere" => Shape::Sphere { center, radius },
        _ if axis == [0.0; 3] => {
            return Err(Fault::new(&section.key_of("axis"), "the axis has no direction"));
        }
        _ => Shape::Cylinder { center, axis, radius },
    };
    Ok(Some((section.key, shape)))
}
