//! The `[[probe]]` tables.

use slabflow_core::mesh::{CoarseMesh, Finder};
use slabflow_expression::Builder;
use slabflow_plugin_api::{Formula, Parameter, ValueKind};
use toml::Value;

use super::fault::{Fault, Result, join};
use super::tables::MAX_QUANTITIES;
use super::values::{Reader, Section, check_label, mismatch, push_outputs};

pub(super) const VALUES: &str = "values";
const MAX_POINTS: f64 = 100_000.0;
/// The most bytes of a label that go into its file's name.
const MAX_NAME: usize = 200;

/// Expressions in the solution, along a line or a boundary.
#[derive(Clone)]
pub(crate) struct Probe {
    pub label: String,
    /// Without its folder.
    pub file: String,
    pub path: Path,
    /// Each expression as it was written.
    pub names: Vec<String>,
    pub formulas: Vec<Formula>,
    /// Whether it is taken at every frame, and not only at the final time.
    pub at_frames: bool,
}

#[derive(Clone)]
pub(crate) enum Path {
    Line(Line),
    Boundaries(Vec<usize>),
}

#[derive(Clone, Copy)]
pub(crate) struct Line {
    pub ends: [[f64; 3]; 2],
    count: usize,
}

impl Line {
    pub fn points(self) -> impl ExactSizeIterator<Item = [f64; 3]> {
        let Self { ends: [first, last], count } = self;
        let along =
            move |index: usize, a: usize| first[a] + (last[a] - first[a]) * index as f64 / (count - 1) as f64;
        (0..count).map(move |index| [0, 1, 2].map(|a| along(index, a)))
    }
}

pub(super) fn parameters() -> Vec<Parameter> {
    vec![
        Parameter::new("label", ValueKind::TEXT, "Its name in the results, and that of its file.")
            .default("probe"),
        Parameter::new("line", ValueKind::POINTS, "The two ends of a straight line.").optional(),
        Parameter::new("points", ValueKind::INTEGER, "For `line`: the number of evenly spaced points.")
            .within(2.0, MAX_POINTS)
            .default(501),
        Parameter::new(
            "boundary",
            ValueKind::BOUNDARY,
            "In place of `line`: one boundary, or a list of them.",
        )
        .optional(),
        Parameter::new("times", ValueKind::TEXT, "When an unsteady flow is sampled.")
            .one_of(&["final", "frames"])
            .default("final"),
    ]
}

pub(super) fn read(root: &Section, reader: Reader, mesh: &CoarseMesh) -> Result<Vec<Probe>> {
    let tables: Vec<(String, &Value)> = match root.values.get("probe") {
        None => Vec::new(),
        Some(Value::Array(list)) => {
            list.iter().enumerate().map(|(index, item)| (join("probe", index), item)).collect()
        }
        Some(only) => vec![("probe".to_owned(), only)],
    };
    if tables.len() > MAX_QUANTITIES {
        return Err(Fault::new("probe", format!("more probes than the limit of {MAX_QUANTITIES}")));
    }
    let mut probes: Vec<Probe> = Vec::new();
    let finder = std::cell::LazyCell::new(|| Finder::new(mesh));
    for (key, value) in tables {
        let mut section = Section::new(&key, Some(value))?;
        let arguments = reader.arguments(&mut section, &parameters(), &[VALUES])?;
        let path = match (arguments.numbers("line"), arguments.numbers("boundary")) {
            (Ok(ends), Err(_)) => {
                let line =
                    line(&section.key_of("line"), ends, mesh.dim(), arguments.index("points").unwrap_or(2))?;
                if !line.points().any(|point| finder.holds(mesh, point)) {
                    return Err(Fault::new(&section.key_of("line"), "the line lies outside the mesh"));
                }
                Path::Line(line)
            }
            (Err(_), Ok(indices)) => Path::Boundaries(indices.iter().map(|&index| index as usize).collect()),
            _ => return Err(Fault::new(&key, "a probe takes either a `line` or a `boundary`").at_key()),
        };
        let (names, formulas) =
            expressions(&section, reader, mesh.dim(), matches!(path, Path::Boundaries(_)))?;

        let wanted = arguments.text("label").unwrap_or_default();
        check_label(&key, wanted)?;
        let stem = file_stem(wanted);
        let suffixes = [String::new()].into_iter().chain((2..).map(|number| format!("-{number}")));
        // Some file systems know no case.
        let is_free = |suffix: &String| {
            probes
                .iter()
                .all(|other| other.file.to_lowercase() != format!("{stem}{suffix}.csv").to_lowercase())
        };
        let suffix = suffixes.into_iter().find(is_free).unwrap_or_default();
        let at_frames = arguments.text("times").is_ok_and(|times| times == "frames");
        probes.push(Probe {
            label: format!("{wanted}{suffix}"),
            file: format!("{stem}{suffix}.csv"),
            path,
            names,
            formulas,
            at_frames,
        });
    }
    Ok(probes)
}

fn line(key: &str, ends: &[f64], dim: usize, count: usize) -> Result<Line> {
    if ends.len() != 2 * dim || ends[..dim] == ends[dim..] {
        return Err(Fault::new(key, format!("`{key}` must be two different points")));
    }
    let end = |first: usize| std::array::from_fn(|a| if a < dim { ends[first + a] } else { 0.0 });
    Ok(Line { ends: [end(0), end(dim)], count })
}

fn expressions(
    section: &Section,
    reader: Reader,
    dim: usize,
    on_walls: bool,
) -> Result<(Vec<String>, Vec<Formula>)> {
    let key = section.key_of(VALUES);
    let items: Vec<(String, &Value)> = match section.values.get(VALUES) {
        None => return Err(section.missing(VALUES, "name what to sample, as in values = [\"vx\", \"p\"]")),
        Some(Value::Array(items)) if (1..=MAX_QUANTITIES).contains(&items.len()) => {
            items.iter().enumerate().map(|(index, item)| (join(&key, index), item)).collect()
        }
        Some(only @ Value::String(_)) => vec![(key, only)],
        Some(other) => {
            return Err(mismatch(&key, &format!("a list of 1 to {MAX_QUANTITIES} expressions"), other));
        }
    };
    let scope = reader.constants.clone().with_coordinates().with_solution(dim, reader.fields);
    let scope = scope.with_derived(dim, reader.fields, on_walls);
    let compile = |(key, value): (String, &Value)| {
        let mut builder = Builder::new(&scope);
        push_outputs(&mut builder, &key, value, 1)?;
        let formula = builder.finish(&key);
        reader.formulas.borrow_mut().push(formula.clone());
        Ok((value.as_str().map_or_else(|| value.to_string(), str::to_owned), formula))
    };
    items.into_iter().map(compile).collect()
}

/// The label, without what would lead out of the folder or what some system forbids in a name.
fn file_stem(label: &str) -> String {
    let label = &label[..label.floor_char_boundary(MAX_NAME)];
    let is_unsafe = |index: usize, c: char| r#"/\:*?"<>|"#.contains(c) || index == 0 && c == '.';
    label.char_indices().map(|(index, c)| if is_unsafe(index, c) { '_' } else { c }).collect()
}
