//! The figures of docs/performance.md and docs/cluster.md. Linux only, on an otherwise idle machine.
//!
//! `cargo bench --bench performance -- NAME...` runs some of the parts below. `pipe` also times the build in
//! `SLABFLOW_BASELINE`, and the `parallel` parts use ranks with `--features mpi`. The parts on simplices need `gmsh` on the path, and
//! `SLABFLOW_SIZES` limits how many meshes `tetrahedra` takes. `pins` and both `peers` need what the scripts in `peers/` name.

mod kernels;
#[path = "../common/memory.rs"]
mod memory;
mod meshes;
mod peers;
mod process;
mod reuse;
mod runs;
mod study;
mod three_d;

/// A cavity whose lid starts smoothly, with dG(1)-Q2 on two slabs.
const CAVITY: &str = r#"
    mesh.generator = "box"
    time = { end = 0.1, slabs = 2, degree = 1 }
    element.degree = 2
    physics.viscosity = 0.01
    boundary.ymax = { type = "velocity", value = ["160*t*x^2*(1 - x)^2", 0] }
    boundary.default.type = "no-slip"
    goal = { name = "integral", integrand = "vx^2 + vy^2" }
    adapt.max_loops = 1
"#;

/// The settings that give [`CAVITY`] this many cells along each axis.
fn cube(dim: usize, cells: usize) -> String {
    let lid = if dim == 3 { " boundary.ymax.value=['2560*t*(x*(1-x)*z*(1-z))^2',0,0]" } else { "" };
    format!("mesh.cells=[{}]{lid}", vec![cells.to_string(); dim].join(","))
}

fn main() {
    let parts: [(&str, fn()); 18] = [
        ("kernels", kernels::all),
        ("simplex-kernels", kernels::simplices),
        ("peers", peers::all),
        ("peers-3d", peers::unsteady_3d),
        ("pins", peers::pins),
        ("cylinder", runs::cylinder),
        ("cylinder-3d", runs::cylinder_3d),
        ("derivatives", runs::derivatives),
        ("patch", runs::patch),
        ("parallel", runs::parallel),
        ("reuse", reuse::cylinder),
        ("scaling", runs::scaling),
        ("study", study::reynolds),
        ("vortex", runs::vortex),
        ("cases-3d", three_d::cases),
        ("pipe", three_d::pipe),
        ("tetrahedra", three_d::tetrahedra),
        ("parallel-tetrahedra", three_d::parallel),
    ];
    let wanted: Vec<String> = std::env::args().skip(1).filter(|word| !word.starts_with('-')).collect();
    assert!(wanted.iter().all(|word| parts.iter().any(|(name, _)| name == word)), "no such part: {wanted:?}");
    println!("instruction set: {}", slabflow_core::simd::instruction_set());
    for (name, part) in parts {
        if wanted.is_empty() || wanted.iter().any(|word| word == name) {
            println!("\n{name}");
            part();
        }
    }
}
