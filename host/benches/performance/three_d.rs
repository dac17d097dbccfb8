//! Steady flows in 3D, mostly on tetrahedra.

use std::path::Path;
use std::process::{Command, Stdio};

use crate::process::{Measured, run, run_with};
use crate::runs::shares;

/// Flow in a pipe at Re 500: the wall friction over its exact value.
const PIPE: &str = r#"
    physics.viscosity = 0.002
    boundary.inlet = { type = "velocity", value = ["2*(1 - 4*(y^2 + z^2))", 0, 0] }
    boundary.outlet.type = "do-nothing"
    boundary.wall = { type = "no-slip", cylinder = { center = [0, 0, 0], axis = [1, 0, 0], radius = 0.5 } }
    goal = { name = "mean-drag", boundary = "wall", scale = "1/(8*pi*0.002*5)", reference = 1 }
    output.frames = 0
"#;

const HOST: &str = env!("CARGO_MANIFEST_DIR");

/// The shipped cases as they are.
pub fn cases() {
    for name in ["sphere", "bent-pipe", "dfg-3d-1z"] {
        let folder = Path::new(HOST).join("cases");
        let case = std::fs::read_to_string(folder.join(format!("{name}.toml"))).unwrap();
        let mesh = format!("{name}.msh");
        let case = case.replace(&format!("\"{mesh}\""), &format!("{:?}", folder.join(&mesh)));
        let measured = run(&case, "", 1, 1);
        describe(name, &measured);
        shares(&measured);
    }
}

pub fn pipe() {
    let case = on_mesh(&Path::new(HOST).join("benches/performance/pipe.msh"));
    let own = run(&case, "adapt.tolerance=1e-3", 1, 1);
    describe("this build", &own);
    let Ok(baseline) = std::env::var("SLABFLOW_BASELINE") else {
        return println!("SLABFLOW_BASELINE is not set");
    };
    let other = run_with(&baseline, &case, "adapt.tolerance=1e-3", 1, 1);
    describe("the baseline", &other);
    println!("{:.3} of its time and {:.3} of its memory", own.seconds / other.seconds, own.peak / other.peak);
}

/// One loop at degree 2 on about 2,000, 20,000 and 50,000 tetrahedra.
pub fn tetrahedra() {
    let folder = tempfile::tempdir().unwrap();
    let mut first = None;
    for size in ["0.22", "0.099", "0.072"] {
        let mesh = folder.path().join("pipe.msh");
        let mut gmsh = Command::new("gmsh");
        gmsh.arg(Path::new(HOST).join("benches/performance/pipe.geo"));
        gmsh.args(["-3", "-setnumber", "size", size, "-o"]).arg(&mesh).stdout(Stdio::null());
        assert!(gmsh.status().expect("`gmsh` is on the path").success());

        let settings = "element.degree=2 adapt.max_loops=1 adapt.memory='20GB' solver.newton_tolerance=1e-6";
        let measured = run(&on_mesh(&mesh), settings, 1, 1);
        let last = measured.last();
        describe(&format!("size {size}"), &measured);
        let unknowns = last.total_dofs as f64;
        let figures = [
            1e6 * measured.seconds / unknowns,
            measured.peak / unknowns,
            last.primal_iterations as f64,
            last.dual_iterations as f64,
        ];
        let first = *first.get_or_insert(figures);
        let names = ["µs for each unknown", "bytes for each", "primal iterations", "adjoint iterations"];
        for (index, name) in names.into_iter().enumerate() {
            println!("  {:.1} {name}: {:.2} times the first", figures[index], figures[index] / first[index]);
        }
    }
}

fn on_mesh(mesh: &Path) -> String {
    format!("mesh.file = {mesh:?}\n{PIPE}")
}

fn describe(name: &str, measured: &Measured) {
    let last = measured.last();
    println!(
        "{name}: {:.6} after {} loops, on {} unknowns, in {:.1} s and {:.2} GB",
        last.goals[0].value,
        measured.loops.len(),
        last.total_dofs,
        measured.seconds,
        1e-9 * measured.peak
    );
}
