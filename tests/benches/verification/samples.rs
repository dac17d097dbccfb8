//! Gmsh files of other projects, in the folder that `SLABFLOW_SAMPLE_MESHES` names.

use std::path::Path;

use slabflow::{Case, Status};
use slabflow_tests::options;

use crate::run::Run;
use crate::table::Targets;

/// A fluid at rest between walls fits any mesh.
const AT_REST: &str = r#"
    physics.viscosity = 1
    boundary.default.type = "no-slip"
    goal = { name = "integral", integrand = "vx^2" }
    adapt.max_loops = 2
    output.frames = 0
"#;

/// The files that have an inlet and an outlet, with their flows.
const FLOWS: [(&str, &str); 3] = [
    (
        "lethe_cylinder_structured_v22.msh",
        "physics.viscosity=0.05; goal={name='mean-drag', boundary='0', scale=2}; \
         boundary={0={type='no-slip', circle={center=[8, 8], radius=0.5}}, 1={type='velocity', value=[1, 0]}, \
         2={type='slip'}, 3={type='do-nothing'}}",
    ),
    (
        "lethe_ahmed_2d_v22.msh",
        "physics.viscosity=0.01; goal={name='mean-drag', boundary='0'}; \
         boundary={0={type='no-slip'}, 1={type='velocity', value=['1 - exp(-20*y - 1)', 0]}, 2={type='slip'}, 3={type='do-nothing'}}",
    ),
    (
        // Poiseuille flow drags its two walls of length 10 by 120 ν.
        "lethe_channel_v40.msh",
        "physics.viscosity=0.01; goal={name='mean-drag', boundary='2', reference=1.2}; \
         boundary={0={type='velocity', value=['6*y*(1 - y)', 0]}, 1={type='do-nothing'}, 2={type='no-slip'}}",
    ),
];

pub fn all(targets: &mut Targets) {
    let Some(folder) = std::env::var_os("SLABFLOW_SAMPLE_MESHES") else {
        println!("Not run: `SLABFLOW_SAMPLE_MESHES` names no folder.\n");
        return;
    };
    let entries = std::fs::read_dir(&folder).unwrap_or_else(|error| panic!("{}: {error}", folder.display()));
    let mut paths: Vec<_> = entries.map(|entry| entry.unwrap().path()).collect();
    paths.retain(|path| path.extension().is_some_and(|end| end == "msh"));
    paths.sort();
    for path in paths {
        let name = path.file_name().unwrap().to_string_lossy();
        let checked = case(&path, "")
            .and_then(|case| slabflow_core::check(case.problem()).map_err(|error| error.to_string()));
        let found = checked.as_ref().map_or_else(Clone::clone, |first| format!("{} cells", first.cells));
        targets.add(&format!("`{name}`"), &found, "passes its check", checked.is_ok());
        if let Some((_, flow)) = FLOWS.iter().find(|(file, _)| *file == name) {
            let run = Run::of(case(&path, flow).unwrap(), format!("`{name}`"));
            run.print();
            let status = run.summary.status;
            targets.add(&format!("`{name}`"), &format!("{status:?}"), "solves", status == Status::Finished);
        }
    }
}

fn case(mesh: &Path, settings: &str) -> Result<Case, String> {
    Case::parse(AT_REST, &options(&format!("mesh.file={mesh:?}; {settings}")))
        .map_err(|error| error.to_string())
}
