//! Case files with their overrides, up to a validated problem or the error as a terminal shows it.

use std::fs;
use std::path::{Component, Path};

use slabflow::{Case, Options};
use toml::{Table, Value};

use crate::{Target, samples};

/// Each of these in an input starts an override.
const SET: &str = "\n--set ";

/// What the shipped cases lack.
const SEEDS: [&str; 4] = [
    "constants = { Re = 10, nu = '1/Re', U = 2 }\ntables.f = { file = 'f.csv', columns = ['t', 2], periodic = true }\n\
     mesh = { generator = 'box', cells = [1, 1] }\ntime.end = 1\nphysics.viscosity = 'nu'\ninitial.velocity = ['y', 0]\n\
     boundary.xmin = { type = 'velocity', flow_rate = 'U*f(t)' }\nboundary.xmax.type = 'do-nothing'\n\
     boundary.default.type = 'no-slip'\nsensitivity.constants = ['Re']\n\
     [[goal]]\nname = 'integral'\nboundary = ['ymin', 'ymax']\nintegrand = 'wss'\nstatistic = 'max'\ntolerance = '1%'\n\
     --set constants.U=3\n--set goal.1={name='mean-drag',boundary='xmax'}\n--set adapt.memory=2 GB",
    "mesh = { file = 'duct.msh', scale = 2, regions = ['fluid'], axisymmetric = 'x' }\nphysics.viscosity = 1\n\
     boundary.1 = { type = 'pressure', value = 1, smooth = false }\nboundary.default.type = 'slip'\n\
     goal = { name = 'flow-rate', boundary = 1 }\n--set solver.smoother=vanka\n--set marking.name=bulk",
    "mesh = { generator = 'box', cells = [2, 2, 1] }\nphysics = { name = 'stokes', viscosity = 1, force = [1, 0, 0] }\n\
     boundary.xmin = { type = 'periodic', partner = 'xmax' }\nboundary.default.type = 'no-slip'\n\
     goal = { name = 'point-value', point = [0.5, 0.5, 0.5], integrand = 'vx' }",
    "mesh = { generator = 'box', cells = [2, 1] }\nphysics = { viscosity = 1, force = ['y', 0] }\nboundary.default.type = 'no-slip'\n\
     [[probe]]\nlabel = 'centre'\nline = [[0.5, 0], [0.5, 1]]\npoints = 5\nvalues = ['vx', 'p']\n\
     [[probe]]\nboundary = 'ymin'\nvalues = 'wss'",
];

pub fn case() -> Target {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("f.csv"), "t,f\n0,0\n0.5,1\n1,0\n").unwrap();
    fs::write(folder.path().join("duct.msh"), &samples("host/mesh/tests/formats", "msh")[0]).unwrap();

    let shipped = samples("cases", "toml").into_iter().map(|bytes| String::from_utf8(bytes).unwrap());
    let shipped = shipped.filter(|text| text.contains("generator") && !text.contains("dfg-3d"));
    let without_comments =
        |text: String| Vec::from_iter(text.lines().filter(|it| !it.starts_with('#'))).join("\n");
    let seeds = shipped.map(without_comments).chain(SEEDS.map(String::from));

    // The names of all keys, tables, plugins and choices.
    let manual = include_str!("../../docs/case-reference.md").split('`').skip(1).step_by(2);
    let names = manual.flat_map(|code| code.split(|c: char| !c.is_ascii_alphabetic() && !"-_".contains(c)));
    let mut words = Vec::from_iter(std::collections::BTreeSet::from_iter(names)).join(" ");
    words += " = [ ] [[ ]] { } , . \" ' \"\"\" \\ \n \r # 0 -1 1e308 1e-320 nan inf true 1979-05-27 % é “ \u{feff} .2 1d3";

    let mut target = Target::new(seeds, &words, move |bytes| {
        let end = bytes.windows(SET.len()).position(|it| it == SET.as_bytes()).unwrap_or(bytes.len());
        let mut options = Options::default();
        options.set = String::from_utf8_lossy(&bytes[end..]).split(SET).skip(1).map(String::from).collect();
        match Case::parse_if(&bytes[..end], folder.path(), &options, is_harmless) {
            Ok(case) => Ok(case.map(|case| case.problem().model.physics.name.clone()).unwrap_or_default()),
            Err(error) => Err(error.render(false).lines().next().unwrap_or_default().to_owned()),
        }
    });
    target.words.push(SET.to_owned());
    target
}

/// Whether a case loads no library, stays in its folder, and asks for no box so large that it rightly takes much memory.
fn is_harmless(case: &Table) -> bool {
    let is_few = |count: &Value| match count {
        Value::Integer(count) => !(7..=10_000_000).contains(count),
        Value::Float(count) => !(7.0..=1e7).contains(count),
        _ => !count.is_str(),
    };
    let cells = case.get("mesh").and_then(|mesh| mesh.get("cells")?.as_array());
    cells.into_iter().flatten().all(is_few) && !case.contains_key("plugins") && stays_in_folder(case)
}

fn stays_in_folder(table: &Table) -> bool {
    table.iter().all(|(key, value)| match value {
        Value::Table(inner) => stays_in_folder(inner),
        Value::String(path) if ["file", "from", "case"].contains(&key.as_str()) => {
            matches!(Vec::from_iter(Path::new(path).components())[..], [] | [Component::Normal(_)])
        }
        _ => true,
    })
}
