//! The `[boundary.NAME]` tables: which boundary takes which, and what each says to the mesh and the physics.

use slabflow_core::data::{Datum, Support};
use slabflow_core::mesh::{CoarseMesh, Face};
use slabflow_core::{Chosen, Condition};
use slabflow_mesh::{Draft, Mesh};
use slabflow_plugin_api::{BoundaryType, Plugin};
use slabflow_text::suggest;
use toml::Table;

use super::fault::{Fault, Result};
use super::tables::{self, PERIODIC, SHAPE_KEYS};
use super::values::{Reader, Section, boundary_name};
use super::{axis, geometry};

const DEFAULT: &str = "default";

pub(super) struct Boundaries {
    /// Each table with its name and the boundaries that it names.
    tables: Vec<(String, Section, Vec<usize>)>,
    /// For each boundary, whether it is glued to another.
    pub glued: Vec<bool>,
}

/// The boundaries that a name or a number stands for.
pub(super) fn find(draft: &Draft, key: &str, name: &str) -> Result<Vec<usize>> {
    let found = draft.boundaries_named(name);
    if found.is_empty() { Err(unknown(draft, key, name, &[])) } else { Ok(found) }
}

fn unknown(draft: &Draft, key: &str, name: &str, other_names: &[&str]) -> Fault {
    let known = draft.boundary_names().iter().map(String::as_str).chain(other_names.iter().copied());
    let fault = Fault::unknown(key, "boundary", name, known);
    match draft.lost_groups() {
        Some(cause) => fault.with_help(format!("in the mesh file {cause}")),
        None => fault,
    }
}

/// For each boundary, whether any face lies on it.
pub(super) fn in_use(mesh: &CoarseMesh) -> Vec<bool> {
    let (mut used, count) = (vec![false; mesh.boundary_names().len()], mesh.shape().face_count());
    let faces = (0..mesh.trees().len()).flat_map(|tree| (0..count).map(move |number| Face { tree, number }));
    faces.filter_map(|face| mesh.boundary(face)).for_each(|boundary| used[boundary] = true);
    used
}

impl Boundaries {
    /// Gives each table its boundaries.
    pub fn new(all: &Section, draft: &Draft) -> Result<Self> {
        let mut tables: Vec<(String, Section, Vec<usize>)> = Vec::new();
        for name in all.values.keys() {
            let section = all.child(name)?;
            let named = if name == DEFAULT { Vec::new() } else { draft.boundaries_named(name) };
            if named.is_empty() && name != DEFAULT {
                return Err(unknown(draft, &section.key, name, &[DEFAULT]).at_key());
            }
            if let Some((_, other, _)) =
                tables.iter().find(|(.., taken)| taken.iter().any(|b| named.contains(b)))
            {
                let message = format!("[{}] and [{}] name the same faces", other.key, section.key);
                return Err(Fault::new(&section.key, message)
                    .with_help("a face takes one condition")
                    .at_key());
            }
            tables.push((name.clone(), section, named));
        }
        Ok(Self { tables, glued: vec![false; draft.boundary_names().len()] })
    }

    /// A warning if the mesh has a group called `default`, whose table other boundaries take too.
    pub fn shared_default(&self, draft: &Draft) -> Option<String> {
        self.tables.iter().find(|(name, ..)| name == DEFAULT)?;
        let takes_default = |boundary: &usize| {
            let own = self.tables.iter().find(|(.., named)| named.contains(boundary));
            !self.glued[*boundary] && own.is_none_or(|(_, section, _)| !section.has("type"))
        };
        let group = draft.boundaries_named(DEFAULT);
        let others =
            (0..self.glued.len()).filter(|boundary| takes_default(boundary) && !group.contains(boundary));
        let others: Vec<&String> = others.map(|boundary| &draft.boundary_names()[boundary]).collect();
        (group.iter().any(takes_default) && !others.is_empty()).then(|| {
            format!(
                "The mesh has a group called `default`, but [boundary.default] stands for every boundary without a table, and so \
                 also for {}. {}",
                suggest::list(others),
                default_by_number(draft)
            )
        })
    }

    /// Reads the shapes and the periodic pairs. What it returns takes the draft's cells, and bends and glues them.
    pub fn finisher(
        &mut self,
        draft: &Draft,
        reader: Reader,
    ) -> Result<impl FnOnce(&mut Draft) -> Result<Mesh> + use<>> {
        let (mut shapes, mut pairs, mut blamed) = (Vec::new(), Vec::new(), Vec::new());
        for (name, section, named) in &self.tables {
            let periodic = is_periodic(section);
            if name == DEFAULT && (periodic || SHAPE_KEYS.iter().any(|shape| section.has(shape))) {
                let fault = Fault::new(&section.key, "only a named boundary can be periodic or have a shape");
                let has_group = !draft.boundaries_named(DEFAULT).is_empty();
                return Err(Fault { help: has_group.then(|| default_by_number(draft)), ..fault });
            }
            for &boundary in named {
                if let Some((key, shape)) = geometry::shape(section, reader)? {
                    shapes.push((boundary, shape));
                    blamed.push((boundary, key));
                }
            }
            if periodic {
                let (own, partner) = self.pair(section, named, draft)?;
                if !pairs.contains(&(partner, own)) {
                    pairs.push((own, partner));
                    blamed.extend([own, partner].map(|boundary| (boundary, section.key_of("partner"))));
                }
            }
        }
        for boundary in pairs.iter().flat_map(|&(own, partner)| [own, partner]) {
            if std::mem::replace(&mut self.glued[boundary], true) {
                let key =
                    blamed.iter().rfind(|(other, _)| *other == boundary).map_or("boundary", |(_, key)| key);
                return Err(Fault::new(
                    key,
                    format!("`{}` has two partners", draft.boundary_names()[boundary]),
                ));
            }
        }
        Ok(move |draft: &mut Draft| {
            draft.take_mesh(&shapes, &pairs).map_err(|fault| {
                let key = blamed.iter().find(|(boundary, _)| Some(*boundary) == fault.boundary);
                Fault::new(key.map_or("mesh", |(_, key)| key), fault)
            })
        })
    }

    fn pair(&self, section: &Section, named: &[usize], draft: &Draft) -> Result<(usize, usize)> {
        section.allow_only(&[&["type", "partner"][..], &SHAPE_KEYS].concat())?;
        let key = section.key_of("partner");
        let missing = || section.missing("partner", tables::periodic()[0].summary());
        let name = boundary_name(&key, section.values.get("partner").ok_or_else(missing)?)?;
        let (&[own], &[partner]) = (named, &find(draft, &key, &name)?[..]) else {
            return Err(Fault::new(
                &key,
                "a periodic boundary and its partner must not overlap other groups",
            ));
        };
        if own == partner {
            return Err(Fault::new(&key, "a boundary cannot be its own partner"));
        }
        match self.tables.iter().find(|(.., named)| named.contains(&partner)) {
            Some((_, other, _)) if other.has("type") && !is_periodic(other) => {
                let message = format!(
                    "`{name}` is the periodic partner of [{}], so it takes no condition",
                    section.key
                );
                Err(Fault::new(&other.key_of("type"), message))
            }
            _ => Ok((own, partner)),
        }
    }

    /// The condition on each boundary, and the tables with their defaults filled in.
    pub fn conditions(
        self,
        mesh: &CoarseMesh,
        (plugin, physics): (&Plugin, &Chosen),
        reader: Reader,
        data: &mut Vec<Datum>,
    ) -> Result<(Vec<Option<Condition>>, Table)> {
        let on_axis = axis::boundaries_on_axis(mesh);
        let used: Vec<bool> =
            in_use(mesh).into_iter().zip(on_axis).map(|(is_used, is_axis)| is_used && !is_axis).collect();
        let has_default = self.tables.iter().any(|(name, ..)| name == DEFAULT);
        let (mut conditions, mut default, mut in_force) = (vec![None; used.len()], None, Table::new());
        for (name, mut section, named) in self.tables {
            // A table with nothing but a shape leaves the condition to the default or to its partner.
            let shape_only = !named.is_empty()
                && section.values.keys().all(|key| SHAPE_KEYS.contains(&key.as_str()))
                && (has_default || named.iter().all(|&boundary| self.glued[boundary]));
            if !shape_only && !is_periodic(&section) {
                let condition =
                    (condition(&mut section, plugin, physics, reader)?, reader.expressions.take());
                named.iter().for_each(|&boundary| conditions[boundary] = Some(condition.clone()));
                default = if name == DEFAULT { Some(condition) } else { default };
            }
            in_force.insert(name, section.values.into());
        }
        let with_data = conditions.into_iter().zip(&used).enumerate();
        let mut conditions = Vec::new();
        for (boundary, (own, &is_used)) in with_data {
            let (condition, expressions) = own.or_else(|| default.clone()).filter(|_| is_used).unzip();
            data.extend(
                expressions
                    .into_iter()
                    .flatten()
                    .map(|analysis| Datum { support: Support::Boundary(boundary), analysis }),
            );
            conditions.push(condition);
        }
        let bare: Vec<&String> = (mesh.boundary_names().iter().enumerate())
            .filter(|&(boundary, _)| used[boundary] && conditions[boundary].is_none())
            .map(|(_, name)| name)
            .collect();
        if !bare.is_empty() {
            return Err(Fault::new("boundary", format!("no condition is given for {}", suggest::list(bare)))
                .with_help("add a [boundary.NAME] table for each, or [boundary.default] for all the rest")
                .at_key());
        }
        Ok((conditions, in_force))
    }
}

fn condition(section: &mut Section, plugin: &Plugin, physics: &Chosen, reader: Reader) -> Result<Condition> {
    let types = plugin.boundary_types();
    let names = || types.iter().map(BoundaryType::name).chain([PERIODIC]);
    let missing = || section.missing("type", &format!("expected one of {}", suggest::list(names())));
    let kind = section.text("type")?.ok_or_else(missing)?.to_owned();
    let Some(declared) = types.iter().find(|declared| declared.name() == kind) else {
        return Err(Fault::unknown(&section.key_of("type"), "boundary type", &kind, names()));
    };
    let arguments =
        reader.arguments(section, declared.parameters(), &[&["type"][..], &SHAPE_KEYS].concat())?;
    (physics.instance.boundary(&kind, &arguments, 1.0))
        .map_err(|error| Fault::from_plugin(&section.key, &physics.name, &error))?;
    Ok(Condition { key: section.key.clone(), kind, arguments })
}

fn default_by_number(draft: &Draft) -> String {
    match draft.number_of(DEFAULT) {
        Some(number) => format!("The group `default` alone is [boundary.{number}]."),
        None => "Rename the group `default` in the mesh.".to_owned(),
    }
}

fn is_periodic(section: &Section) -> bool {
    section.values.get("type").and_then(toml::Value::as_str) == Some(PERIODIC)
}
