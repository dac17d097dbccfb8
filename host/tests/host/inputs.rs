//! Tables and meshes as other programs write them.

use std::path::Path;

use crate::common::{Sandbox, copy};
use slabflow::Results;

/// Its monitor is the table's value at `at`.
const LOOKUP: &str = r#"
    mesh = { generator = "box", cells = [1, 1] }
    element.degree = 2
    physics.viscosity = 1
    boundary.default.type = "no-slip"
    monitor = { name = "integral", integrand = "f(at)" }
    output.frames = 0
"#;

fn with_inputs(case: &str) -> Sandbox {
    let sandbox = Sandbox::new(case);
    copy(&Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/inputs"), &sandbox.path(""));
    sandbox
}

#[track_caller]
fn assert_reads(file: &str, keys: &str, at: f64, expected: f64) {
    let sandbox = with_inputs(&format!("{LOOKUP}constants.at = {at}\n[tables.f]\nfile = '{file}'\n{keys}"));
    sandbox.check("run flow.toml --out o --threads 1", 0, &[]);
    let found = Results::open(sandbox.path("o")).unwrap().summary().loops[0].monitors[0].value;
    assert!((found / expected - 1.0).abs() < 1e-12, "{file} with {keys}: {found}");
}

#[track_caller]
fn assert_refused(file: &str, messages: &[&str]) {
    let sandbox = with_inputs(&format!("{LOOKUP}constants.at = 0\n[tables.f]\nfile = '{file}'"));
    sandbox.check("check flow.toml", 2, &[&[file][..], messages].concat());
}

#[test]
fn a_heading_with_units_or_row_names_gives_the_column_that_is_named() {
    assert_reads("units.txt", "columns = ['Time', 'Flow']", 1.0, 3.0);
    assert_reads("units.txt", "columns = ['Time [s]', 'Pressure [Pa]']", 1.0, 30.0);
    assert_reads("Rtable.txt", "columns = ['t', 'q']", 0.1, 3.0);
    assert_reads("Rtable.txt", "", 0.1, 3.0);
}

#[test]
fn an_unnamed_index_is_not_taken_for_the_argument() {
    assert_refused("pandas.csv", &["`columns = [1, 2]`", "`columns = [\"t\", \"q\"]`"]);
    assert_reads("pandas.csv", "columns = ['t', 'q']", 0.1, 3.0);
}

#[test]
fn a_file_with_two_delimiters_is_refused_until_the_case_names_one() {
    assert_refused("dec_space3.txt", &["holds 1 and 100.5", "holds 1100 and 5"]);
    assert_reads("dec_space3.txt", "delimiter = ' '", 2.0, 200.5);
    assert_reads("dec_space3.txt", "decimal = ','", 2.0, 200.5);
}

#[test]
fn a_comma_that_may_group_thousands_is_not_guessed() {
    assert_refused("thou.csv", &["`1,1,250`", "group thousands"]);
    assert_refused("en.tsv", &["holds 1 and 2500", "holds 1 and 2.5"]);
    assert_reads("en.tsv", "decimal = '.'\ndelimiter = \"\\t\"", 1.0, 2500.0);
}

#[test]
fn the_columns_of_fluent_and_openfoam_are_found_by_name() {
    assert_reads("fluent.out", "columns = ['flow-time', 'q']", 0.05, 2.0);
    assert_reads("openfoam.dat", "columns = ['Time', 'Probe 0']", 0.5, 2.0);
    assert_reads("openfoam.dat", "columns = ['Time', 2]", 0.5, 2.0);
}

const WALLS: &str =
    "physics.viscosity = 1\nboundary.default.type = 'no-slip'\nphysics.force = ['y', 0]\nmesh.file = ";

/// The length of a boundary, in a case without warnings.
#[track_caller]
fn length(sandbox: &Sandbox, name: &str) -> f64 {
    let report = sandbox.check(&format!("check flow.toml --set boundary.{name}.type=slip"), 0, &[]);
    assert!(!report.contains("warning"), "{report}");
    let rows = report.lines().filter(|row| row.ends_with(" slip"));
    rows.map(|row| row.split_whitespace().nth(2).unwrap().parse::<f64>().unwrap()).sum()
}

#[test]
fn the_cells_behind_a_side_set_are_no_region() {
    assert_eq!(length(&with_inputs(&format!("{WALLS}'cubit.inp'")), "inlet"), 1.0);
}

#[test]
fn reference_points_masses_and_combined_surfaces_are_read() {
    for (file, name, expected) in
        [("cae-refpoint.inp", "untagged", 6.0), ("mass.inp", "untagged", 6.0), ("combine.inp", "both", 2.0)]
    {
        assert_eq!(length(&with_inputs(&format!("{WALLS}'{file}'")), name), expected, "{file}");
    }
}
