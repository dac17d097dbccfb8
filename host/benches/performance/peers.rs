//! Checked runs on default settings against the tuned runs of other codes, in turn and on one thread.

use std::path::Path;
use std::process::Command;

use crate::meshes;
use crate::process::{finish, run};

const DFG_2D_3: &str = include_str!("../../../cases/dfg-2d-3.toml");
const DFG_3D_1Z: &str = include_str!("../../../cases/dfg-3d-1z.toml");
const DFG_3D_3Z: &str = include_str!("../../../cases/dfg-3d-3z.toml");

/// A channel with 13 pins, as it comes from CAD. NGSolve gives the flow rate 1.4892 and 1.4904 at degrees 4 and 5.
const PINS: &str = r#"
    physics.viscosity = 0.02
    boundary.inlet = { type = "pressure", value = 10 }
    boundary.outlet = { type = "pressure", value = 0 }
    boundary.default.type = "no-slip"
    goal = { name = "flow-rate", boundary = "outlet", reference = 1.489 }
"#;

pub fn all() {
    compare(&[
        ("DFG 2D-3", DFG_2D_3, "1e-4", "nektar_dfg.py"),
        ("DFG 3D-1Z", DFG_3D_1Z, "1e-3", "ngsolve_dfg3d.py"),
        ("DFG 3D-1Z", DFG_3D_1Z, "1e-4", "ngsolve_dfg3d.py --order 5 --tolerance 3e-4"),
    ]);
    println!("DFG 2D-3 to 1e-5: {:.1} s", run(DFG_2D_3, "adapt.tolerance=1e-5", 1, 1).seconds);
}

pub fn unsteady_3d() {
    compare(&[("DFG 3D-3Z", DFG_3D_3Z, "2e-3", "nektar_dfg.py --dim 3")]);
}

/// To 1%, with the meshing on both sides.
pub fn pins() {
    let case = format!("mesh.file = {:?}\n{PINS}", meshes::file("pins.geo"));
    compare(&[("The pins", &case, "1.5e-2", "openfoam_pins.py")]);
}

/// Each run is a name, a case, its tolerance and the peer's command.
fn compare(runs: &[(&str, &str, &str, &str)]) {
    for (name, case, tolerance, peer) in runs {
        let own = run(case, &format!("adapt.tolerance={tolerance}"), 1, 1);
        let goal = &own.last().goals[0];
        println!(
            "{name} to {tolerance}: {:.1} s and {:.2} GB for {:.7} ± {:.1e}",
            own.seconds,
            1e-9 * own.peak,
            goal.value,
            goal.uncertainty.unwrap()
        );

        own.largest.iter().for_each(|largest| println!("  the history's maximum is {largest:.5}"));

        let (mut words, mut command) = (peer.split(' '), Command::new("python3"));
        command.arg(Path::new(env!("CARGO_MANIFEST_DIR")).join("../peers").join(words.next().unwrap()));
        command.args(words).envs([("OMP_NUM_THREADS", "1"), ("OPENBLAS_NUM_THREADS", "1")]);
        let other = finish(&mut command, tempfile::tempdir().unwrap().path());
        let answer = other.output.lines().last().unwrap_or_default();
        println!("  {peer}: {:.1} s and {:.2} GB for {answer}", other.seconds, 1e-9 * other.peak);
        println!(
            "  {:.2} of its time and {:.2} of its memory",
            own.seconds / other.seconds,
            own.peak / other.peak
        );
    }
}
