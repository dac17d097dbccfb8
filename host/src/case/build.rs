//! Turns a document into a problem, table by table, in the order in which they depend on each other.

use std::cell::RefCell;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use slabflow_core::data::{Datum, Support};
use slabflow_core::{Chosen, Model, Problem, Weights};
use slabflow_expression::{Builder, Scope};
use slabflow_mesh::{Made, NO_ROOM, Simplices};
use slabflow_plugin_api::{Arguments, Field, Formula, Kind, Parameter, Plugin, Setup};
use toml::Table;

use super::boundaries::{self, Boundaries};
use super::definition::Definition;
use super::document::Document;
use super::fault::{Fault, Result};
use super::picking::{create, instantiate, pick, registry};
use super::probes::{self, Probe};
use super::simplices::Wish;
use super::values::{self, Reader, Section};
use super::{
    Inherited, Options, axis, constants, functions, geometry, initial, inlets, pitfalls, quantities,
    sensitivity, tables, tolerance, uses, warnings,
};
use crate::plugins::Registry;

#[derive(Clone)]
pub(super) struct Built {
    pub problem: Problem,
    /// All settings in force, as a case file that runs from any folder.
    pub settings: String,
    pub definition: Definition,
    pub libraries: Vec<PathBuf>,
    /// For each boundary, whether it is glued to another.
    pub periodic: Vec<bool>,
    pub probes: Vec<Probe>,
    /// The constants and the tables.
    pub scope: Scope,
    pub warnings: Vec<String>,
    /// The mesh file that the `gmsh` program made.
    pub made_mesh: Option<Made>,
    pub inputs: Vec<PathBuf>,
}

/// The top-level table, which takes back each section with its defaults, and the plugins to pick from.
struct Tables<'a> {
    root: Section,
    registry: &'a Registry,
    /// The expressions that bear on the goals.
    data: Vec<Datum>,
    /// What the user should know of a case that is valid, each in whole sentences.
    warnings: Vec<String>,
}

pub(super) fn build(document: &Document, folder: &Path, options: &Options) -> Result<Built> {
    let root = Section { key: String::new(), values: document.values.clone() };
    root.allow_only(&tables::TOP_LEVEL)?;

    // A path typed on the command line may also be meant from the working folder.
    let resolve = |key: &str, path: &str| {
        let beside = folder.join(path);
        if document.is_override(key) && !beside.exists() { PathBuf::from(path) } else { beside }
    };
    let registry = registry(&root, options, resolve)?;
    let mut case = Tables { root, registry: &registry, data: Vec::new(), warnings: Vec::new() };

    let mut physics_table = case.root.child("physics")?;
    let physics_plugin = case.pick(Kind::PHYSICS, &mut physics_table)?;
    let fields = physics_plugin.fields();
    let no_mesh = |key: &str, _: &str| Err(Fault::new(key, "the mesh is not known yet"));
    let (expressions, formulas) = (&RefCell::default(), &RefCell::default());
    let reader = Reader {
        constants: &Scope::default(),
        dim: None,
        fields,
        boundaries: &no_mesh,
        expressions,
        formulas,
    };
    let mut tables_table = case.root.child("tables")?;
    let mut functions = functions::read(&mut tables_table, reader, resolve)?;
    if !tables_table.values.is_empty() {
        case.keep(tables_table);
    }
    let constants = constants::evaluate(&case.root.child("constants")?, fields, functions.scope)?;
    let reader = Reader { constants: &constants, ..reader };

    let varied = sensitivity::choose(&case.root, &constants, &mut case.warnings)?;

    // The cheap tables come first, so that a slip in them is reported before a large mesh is read.
    let time =
        case.root.has("time").then(|| case.settings("time", reader, tables::time(), tables::time_settings));
    let time = time.transpose()?;
    let solver = case.settings("solver", reader, tables::solver(), tables::solver_settings)?;
    let (frames, keeps_solution) = case.settings("output", reader, tables::output(), |output| {
        Ok((output.index("frames")?, output.flag("keep_solution").ok()))
    })?;
    let mut adapt_table = case.root.child("adapt")?;
    let ((mut adapt, max_degree), tolerance) = tolerance::read(&mut adapt_table, |section| {
        settings(section, reader, tables::adapt(), |adapt| {
            Ok((
                (tables::adapt_settings(adapt)?, adapt.index("max_degree").ok()),
                adapt.real("tolerance").ok(),
            ))
        })
    })?;
    case.keep(adapt_table);

    let mut mesh_table = case.root.child("mesh")?;
    let boundary_tables = case.root.child("boundary")?;
    let memory = adapt.memory.map(|budget| budget.0);
    let wish = Wish::new(&case.root, &registry, reader, options.inherited.simplices)?;
    let inherited = Inherited { simplices: wish.simplices, ..options.inherited.clone() };
    let geometry::Drafted { mut draft, refine, order } =
        geometry::draft(&mut mesh_table, &boundary_tables, &inherited, memory, reader, resolve)?;
    wish.admit(draft.simplices())?;
    let mut inputs = functions.paths;
    inputs.extend(mesh_table.text("file")?.map(PathBuf::from));
    case.keep(mesh_table);
    let reader = Reader { dim: Some(draft.dim()), ..reader };
    let mut boundaries = Boundaries::new(&boundary_tables, &draft)?;
    let finish = boundaries.finisher(&draft, reader)?;
    let periodic = boundaries.glued.clone();
    case.warnings.extend(warnings::of_mesh(&draft, &boundary_tables, &periodic)?);
    let may_be_cut = inherited.simplices.is_none() && draft.simplices() == Some(Simplices::Whole);
    let mut mesh = match finish(&mut draft) {
        // Cut cells have more ways to make room for a shape.
        Err(fault) if may_be_cut && fault.message.contains(NO_ROOM) => {
            let mut options = options.clone();
            options.inherited.simplices = Some(Simplices::Cut);
            return build(document, folder, &options)
                .map_err(|other| if other.key == "mesh.file" { fault } else { other });
        }
        finished => finished?,
    };
    let shape = mesh.coarse.shape();
    mesh.coarse = axis::apply(&case.root.child("mesh")?, mesh.coarse)?;
    let refine = geometry::total_refinement(&mesh, refine)?;
    case.warnings.extend(boundaries.shared_default(&draft));
    let in_use = boundaries::in_use(&mesh.coarse);
    let with_faces = |key: &str, name: &str| {
        let found: Vec<usize> =
            boundaries::find(&draft, key, name)?.into_iter().filter(|&b| in_use[b] || periodic[b]).collect();
        if found.is_empty() { Err(Fault::new(key, format!("`{name}` has no faces"))) } else { Ok(found) }
    };
    let reader = Reader { boundaries: &with_faces, ..reader };

    let mut initial = case.state("initial", reader, false)?;
    let mut initial_table = case.root.child("initial")?;
    if let Some((path, stated)) = initial_table.text(initial::FROM)?.zip(initial.clone()) {
        let path = resolve("initial.from", path);
        let (sampled, content) = initial::read(&initial_table, &path, stated, draft.dim(), fields)?;
        initial = Some(sampled);
        functions.contents.push(content);
        inputs.push(path.clone());
        let absolute = std::path::absolute(&path).unwrap_or(path);
        initial_table.values.insert(initial::FROM.to_owned(), absolute.to_string_lossy().as_ref().into());
        case.keep(initial_table);
    }
    // A steady problem's is only a first guess.
    case.data.extend(reader.take_data(Support::Initial).into_iter().filter(|_| time.is_some()));
    let exact = case.state("exact", reader, true)?;
    let mut setup = Setup::new(draft.dim(), fields);
    setup = time.iter().fold(setup, |setup, time| setup.with_end(time.end));
    setup = mesh.coarse.radial_axis().into_iter().fold(setup, |setup, radial| setup.with_axis(1 - radial));
    setup = exact.iter().cloned().fold(setup, Setup::with_exact);
    let mut element_table = case.root.child("element")?;
    if shape.is_simplex() {
        element_table.values.entry("name").or_insert(tables::SIMPLEX_ELEMENT.into());
    }
    let element_plugin = case.pick(Kind::ELEMENT, &mut element_table)?;
    let first_cells = mesh.coarse.trees().len() << (draft.dim() * usize::from(refine));
    let is_degree_free = !element_table.has("degree");
    if let Some(degree) = tables::default_degree(element_plugin.parameters(), shape, first_cells) {
        element_table.values.entry("degree").or_insert(degree.into());
    }
    let (element, _) = create(element_plugin, &mut element_table, &[], reader, &setup)?;
    case.keep(element_table);
    let degree =
        element.instance.degree().map_err(|error| Fault::from_plugin("element", &element.name, &error))?;
    let setup = setup.with_degree(degree);

    axis::admit(physics_plugin, "physics", &setup)?;
    let (physics, arguments) = create(physics_plugin, &mut physics_table, &[], reader, &setup)?;
    let defaults = is_degree_free.then(|| [(degree - 1).max(3), tables::max_degree(shape)]);
    let [min_degree, max_degree] =
        case.degrees([adapt.min_degree, max_degree], element_plugin, degree, defaults)?;
    adapt.min_degree = Some(min_degree);
    let at_degree = |degree: usize| {
        instantiate(physics_plugin, "physics", &arguments, &setup.clone().with_degree(degree))
    };
    let higher_physics = (degree + 1..=max_degree).map(at_degree).collect::<Result<_>>()?;
    case.keep(physics_table);
    case.data.extend(reader.take_data(Support::Cells));
    let (mut conditions, values) =
        boundaries.conditions(&mesh.coarse, (physics_plugin, &physics), reader, &mut case.data)?;
    inlets::develop(&mut conditions, &mesh.coarse, physics_plugin, &registry, &mut case.warnings)?;
    case.keep(Section { key: "boundary".to_owned(), values });

    let mut labels = vec!["t".to_owned()];
    let mut goals =
        quantities::read(&mut case.root, &registry, "goal", reader, &setup, &mut labels, &mut case.data)?;
    if goals.is_empty() && (tolerance.is_some() || !varied.is_empty()) {
        let asked = if varied.is_empty() { "`adapt.tolerance`" } else { "[sensitivity]" };
        case.warnings.push(format!("The case has no [goal], so {asked} has no effect: the flow is solved once, and no error is estimated."));
    }
    let probes = probes::read(&case.root, reader, &mesh.coarse)?;
    goals.iter_mut().for_each(|goal| goal.tolerance = goal.tolerance.or(tolerance));

    case.warnings.extend(warnings::of_tables(&case.data, time.map_or(0.0, |time| time.end)));

    let mut options = options.clone();
    options.inherited.mesher.own = draft.made();
    options.inherited.simplices = draft.simplices();
    let vary = |chosen: sensitivity::Chosen| {
        chosen.vary(document, |other| Ok(build(other, folder, &options)?.problem))
    };
    let mut variations: Vec<_> = varied.into_iter().map(vary).collect::<Result<_>>()?;
    let coarse = Arc::new(mesh.coarse);
    variations.iter_mut().for_each(|variation| variation.model.mesh = coarse.clone());

    let problem = Problem {
        refine,
        model: Model {
            mesh: coarse,
            time,
            element,
            degree,
            physics,
            higher_physics,
            fields: fields.to_vec(),
            boundaries: conditions,
            initial,
            exact,
            data: std::mem::take(&mut case.data),
        },
        keeps_solution: keeps_solution.unwrap_or(goals.is_empty()),
        goals,
        monitors: quantities::read(
            &mut case.root,
            &registry,
            "monitor",
            reader,
            &setup,
            &mut labels,
            &mut Vec::new(),
        )?,
        weights: Weights(case.plugin(Kind::WEIGHTS, reader, &setup)?),
        marking: case.plugin(Kind::MARKING, reader, &setup)?,
        adapt,
        solver,
        frames,
        uncertainty: Default::default(),
        variations,
        ranks: Default::default(),
    };
    case.warnings.extend(uses::check_overrides(document)?);
    case.warnings.extend(pitfalls::of(&problem, &formulas.take(), !case.root.child("initial")?.has("from")));
    let definition =
        Definition::new(&case.root.values, document, &problem.model.mesh, [order, mesh.vertex_order])?
            .with_files(functions.contents)
            .with_libraries(&problem, &registry);
    Ok(Built {
        problem,
        warnings: std::mem::take(&mut case.warnings),
        made_mesh: draft.made(),
        settings: case.in_force(),
        definition: definition.with_made_mesh(draft.made().as_ref().map(|made| &*made.mesh)),
        inputs,
        libraries: registry.libraries().to_vec(),
        periodic,
        probes,
        scope: constants.clone(),
    })
}

impl<'a> Tables<'a> {
    fn keep(&mut self, section: Section) {
        self.root.values.insert(section.key, section.values.into());
    }

    /// Settles `adapt.min_degree` and `adapt.max_degree`. Left out, they take the `defaults`, which a case that states the degree lacks.
    fn degrees(
        &mut self,
        [lowest, highest]: [Option<usize>; 2],
        element: &Plugin,
        first: usize,
        defaults: Option<[usize; 2]>,
    ) -> Result<[usize; 2]> {
        let range =
            tables::degrees_of(element.parameters()).map_or([first; 2], |it| it.map(|it| it as usize));
        let ([least, most], [low, high]) =
            ([range[0].min(first), range[1].max(first)], defaults.unwrap_or([first; 2]));
        let (lowest, highest) =
            (lowest.unwrap_or(low.clamp(least, first)), highest.unwrap_or(high.clamp(first, most)));
        if lowest < least {
            let cause = format!("the degree of `{}` cannot fall below {least}", element.name());
            return Err(Fault::new("adapt.min_degree", cause));
        }
        if highest > most {
            let cause = format!("the degree of `{}` cannot rise above {most}", element.name());
            return Err(Fault::new("adapt.max_degree", cause));
        }
        let mut section = self.root.child("adapt")?;
        section.values.insert("min_degree".to_owned(), (lowest as i64).into());
        section.values.insert("max_degree".to_owned(), (highest as i64).into());
        self.keep(section);
        Ok([lowest, highest])
    }

    /// Reads one of the host's own tables.
    fn settings<T>(
        &mut self,
        name: &str,
        reader: Reader,
        declared: Vec<Parameter>,
        make: impl Fn(&Arguments) -> slabflow_plugin_api::Result<T>,
    ) -> Result<T> {
        let mut section = self.root.child(name)?;
        let made = settings(&mut section, reader, declared, make)?;
        self.keep(section);
        Ok(made)
    }

    /// Reads `[initial]` or `[exact]` as one formula with an output per component.
    fn state(&self, name: &str, reader: Reader, needs_all: bool) -> Result<Option<Formula>> {
        if !self.root.has(name) {
            return Ok(None);
        }
        let section = self.root.child(name)?;
        let keys = reader.fields.iter().map(Field::name).chain((!needs_all).then_some(initial::FROM));
        section.allow_only(&Vec::from_iter(keys))?;
        let scope = reader.constants.clone().with_coordinates();
        let mut builder = Builder::new(&scope);
        for field in reader.fields {
            let count = field.components(reader.dim.unwrap_or(3));
            match section.values.get(field.name()) {
                Some(value) => {
                    values::push_outputs(&mut builder, &section.key_of(field.name()), value, count)?
                }
                None if needs_all => {
                    return Err(section.missing(field.name(), "an exact solution states every field"));
                }
                None => (0..count).for_each(|_| builder.push_number(0.0)),
            }
        }
        Ok(Some(reader.finish(builder, name)))
    }

    /// Builds the plugin of the table that is named after its kind.
    fn plugin(&mut self, kind: Kind, reader: Reader, setup: &Setup) -> Result<Chosen> {
        let mut section = self.root.child(&kind.to_string())?;
        let (chosen, _) = create(self.pick(kind, &mut section)?, &mut section, &[], reader, setup)?;
        self.keep(section);
        Ok(chosen)
    }

    fn pick(&self, kind: Kind, section: &mut Section) -> Result<&'a Plugin> {
        pick(self.registry, kind, section)
    }

    fn in_force(mut self) -> String {
        let libraries: Vec<String> =
            self.registry.libraries().iter().map(|path| path.to_string_lossy().into_owned()).collect();
        self.root.values.remove("plugins");
        if !libraries.is_empty() {
            self.root.values.insert("plugins".to_owned(), libraries.into());
        }
        let entries = tables::TOP_LEVEL.into_iter().filter_map(|name| self.root.values.remove_entry(name));
        // An empty list would be written as a plain key, and so fall into the table before it.
        let entries = entries.filter(|(_, value)| !value.as_array().is_some_and(Vec::is_empty));
        entries.map(|entry| Table::from_iter([entry]).to_string()).collect::<Vec<_>>().join("\n")
    }
}

fn settings<T>(
    section: &mut Section,
    reader: Reader,
    declared: Vec<Parameter>,
    make: impl Fn(&Arguments) -> slabflow_plugin_api::Result<T>,
) -> Result<T> {
    make(&reader.arguments(section, &declared, &[])?).map_err(|error| {
        Fault::new(&error.parameter().map_or(section.key.clone(), |key| section.key_of(key)), error)
    })
}
