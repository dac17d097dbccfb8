//! The binary under `mpirun`. The numerical agreement of ranks is tested more widely in `tests/`.

use std::fs;
use std::path::Path;
use std::process::{Command, Output};

const BINARY: &str = env!("CARGO_BIN_EXE_slabflow");

/// Two loops with meshes that change from slab to slab, and coarse levels of fewer cells than ranks.
const CAVITY: &str = r#"
    mesh = { generator = "box", cells = [8, 8] }
    time = { end = 1, slabs = 3, degree = 1 }
    element.degree = 2
    physics.viscosity = 0.05
    boundary.ymax = { type = "velocity", value = ["16*t*x^2*(1 - x)^2*(1 + x)", 0] }
    boundary.default.type = "no-slip"
    goal = { name = "integral", integrand = "vx^2*exp(x + z)", label = "a <\"b\">" }
    adapt = { max_loops = 2, mesh_sharing = 0 }
    solver = { coarse_cells = 1, newton_tolerance = 1e-11, adjoint_tolerance = 1e-9 }
    output.frames = 2
"#;

fn in_folder(folder: &Path, command: &mut Command, line: &str) -> Output {
    fs::write(folder.join("case.toml"), CAVITY).unwrap();
    command.args(["run", "case.toml"]).args(line.split_whitespace()).current_dir(folder).output().unwrap()
}

#[cfg(not(feature = "mpi"))]
#[test]
fn a_build_without_mpi_says_so_once() {
    let folder = tempfile::tempdir().unwrap();
    let [first, second] = ["0", "1"].map(|rank| {
        let launched = [("OMPI_COMM_WORLD_RANK", rank), ("OMPI_COMM_WORLD_SIZE", "2")];
        in_folder(folder.path(), Command::new(BINARY).envs(launched), "")
    });
    assert_eq!(first.status.code(), Some(2));
    assert!(String::from_utf8_lossy(&first.stderr).contains("built without MPI"));
    assert!(second.stderr.is_empty() && !folder.path().join("results").exists());
}

#[cfg(feature = "mpi")]
#[path = "../src/ranks/world.rs"]
mod world;

/// A probe sees only those messages for which no receive is posted.
#[cfg(feature = "mpi")]
#[test]
fn receives_are_posted_before_the_work_that_they_overlap() {
    use mpi::traits::{Communicator, Source};
    use slabflow_core::Transport;

    // A process that has started MPI leaves variables that mislead every later `mpirun` from it.
    if std::env::var_os("OMPI_COMM_WORLD_RANK").is_none() {
        let mut command = Command::new("mpirun");
        command.args(["--timeout", "200", "-n", "1"]).arg(std::env::current_exe().unwrap());
        let output = command.arg("receives_are_posted").output().unwrap();
        return assert!(String::from_utf8_lossy(&output.stdout).contains("1 passed"), "{output:?}");
    }
    let universe = mpi::initialize().unwrap();
    for len in [0, 10, 1 << 20] {
        let message: Vec<u8> = (0..len).map(|index| index as u8).collect();
        let (mut reply, mut is_waiting) = (vec![0; len], None);
        world::World.swap(&[(0, &message)], &mut [&mut reply], &mut || {
            is_waiting = Some((0..100).any(|_| universe.world().any_process().immediate_probe().is_some()));
        });
        assert!(is_waiting == Some(false) && reply == message);
    }
}

#[cfg(feature = "mpi")]
mod launched {
    use slabflow::Summary;

    use super::*;

    /// A hang ends as a wrong status.
    fn mpirun(folder: &Path, ranks: usize, line: &str, status: i32) -> String {
        let mut command = Command::new("mpirun");
        let output =
            in_folder(folder, command.args(["--timeout", "200", "-n", &ranks.to_string(), BINARY]), line);
        let text = String::from_utf8_lossy(&[output.stdout, output.stderr].concat()).into_owned();
        assert_eq!(output.status.code(), Some(status), "{line}: {text}");
        text
    }

    #[test]
    #[ignore = "needs gmsh"]
    fn only_the_first_rank_meshes_a_geometry() {
        let folder = tempfile::tempdir().unwrap();
        let geometry = "SetFactory(\"OpenCASCADE\");\nRectangle(1) = {0, 0, 0, 1, 1};\nMesh.MeshSizeMin = 0.4;\n\
                        Physical Curve(\"ymax\") = {3};\nPrintf(\"run\") >> \"runs.txt\";\n";
        fs::write(folder.path().join("box.geo"), geometry).unwrap();
        let line = "--set mesh={file='box.geo'} --threads 1";
        mpirun(folder.path(), 2, &format!("{line} --out two --set adapt.max_loops=1"), 0);
        mpirun(folder.path(), 2, &format!("{line} --out two --resume"), 0);
        assert_eq!(fs::read_to_string(folder.path().join("runs.txt")).unwrap(), "run\n");
        mpirun(folder.path(), 1, &format!("{line} --out one"), 0);
        check_same(folder.path(), ["two", "one"]);
    }

    fn check_same(folder: &Path, names: [&str; 2]) {
        let [found, alone] = names.map(|name| {
            let text = fs::read(folder.join(name).join("summary.json")).unwrap();
            serde_json::from_slice::<Summary>(&text).unwrap().loops
        });
        assert_eq!(found.len(), alone.len());
        for (found, alone) in found.iter().zip(&alone) {
            let counts = [found, alone].map(|pass| (pass.primal_iterations + pass.dual_iterations) as f64);
            let [value, eta] =
                [found.goals[0].value / alone.goals[0].value, found.goals[0].eta / alone.goals[0].eta];
            println!(
                "{names:?}: value {:.1e}, estimate {:.1e}, iterations {counts:?}",
                value - 1.0,
                eta - 1.0
            );
            assert_eq!(found.total_dofs, alone.total_dofs);
            assert!(
                (value - 1.0).abs() < 1e-8
                    && (eta - 1.0).abs() < 1e-4
                    && (counts[0] / counts[1] - 1.0).abs() <= 0.1
            );
        }
    }

    #[test]
    fn any_number_of_ranks_gives_the_same_results() {
        let in_3d = "--set mesh.cells=[4,4,4] --set time={end=1,slabs=2,degree=0} --set marking.name=fixed-fraction \
                     --set boundary.ymax.value=['99*t*x^2*(1-x)*z*(1-z)^2',0,0]";
        let aggregated = format!("{in_3d} --set solver.coarse_solver=aggregation");
        for settings in ["--threads 2", in_3d, &aggregated] {
            let folder = tempfile::tempdir().unwrap();
            for ranks in 1..=4 {
                let text = mpirun(folder.path(), ranks, &format!("--out {ranks} {settings}"), 0);
                assert_eq!(text.matches("Results are in").count(), 1);
                check_same(folder.path(), [&ranks.to_string(), "1"]);
            }
            let list = fs::read_to_string(folder.path().join("4/fields/frame-0001.pvtu")).unwrap();
            assert!(list.contains("indicator_a &lt;&quot;b&quot;>") && list.contains("frame-0001-3.vtu"));
            assert!(folder.path().join("4/fields/frame-0001-3.vtu").exists());
        }
    }

    #[test]
    fn other_ranks_carry_a_run_on() {
        let folder = tempfile::tempdir().unwrap();
        mpirun(folder.path(), 1, "--out whole", 0);
        mpirun(folder.path(), 3, "--out parts --set adapt.max_loops=1", 0);
        mpirun(folder.path(), 2, "--out parts --resume", 0);
        check_same(folder.path(), ["parts", "whole"]);
        assert!(!folder.path().join("parts/fields/frame-0001-2.vtu").exists());
    }

    #[test]
    fn an_error_on_any_rank_is_told_once() {
        let folder = tempfile::tempdir().unwrap();
        fs::write(folder.path().join("file"), "").unwrap();
        // Only the last rank has the corner where this goal is not finite.
        for (line, status, message) in [
            ("--set goal.integrand=vx*sqrt(1.9-x-y)", 2, "is NaN"),
            ("--out file/below", 1, "cannot write"),
            ("--set physics.viscosty=1", 2, "unknown key"),
            ("--set adapt.tolerance=1e-12 --set adapt.max_loops=1", 3, "is not met"),
        ] {
            let text = mpirun(folder.path(), 4, line, status);
            assert_eq!(text.matches(message).count(), 1, "{text}");
        }
    }
}
