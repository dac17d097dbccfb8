//! The binary under `mpirun`. The numerical agreement of ranks is tested more widely in `tests/`.

use std::fs;
use std::process::Command;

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

/// The variables are set by hand, so no other rank is there: a build with MPI finds itself alone.
#[test]
fn a_launchers_process_is_no_run_of_its_own_unless_the_user_says_so() {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("case.toml"), CAVITY).unwrap();
    fs::write(folder.path().join("study.toml"), "case = 'case.toml'\nvary.adapt.max_loops = [1]").unwrap();
    let check = |variables: &str, line: &str, status: i32, expected: &str| {
        let mut command = Command::new(BINARY);
        command.envs(variables.split(' ').filter_map(|pair| pair.split_once('=')));
        let output = command.args(line.split(' ')).current_dir(folder.path()).output().unwrap();
        let text = String::from_utf8_lossy(&[output.stdout, output.stderr].concat()).into_owned();
        assert!(
            output.status.code() == Some(status) && text.contains(expected),
            "{variables} {line}: {text}"
        );
    };
    let (run, refusal) = (
        "run case.toml --set adapt.max_loops=1",
        if cfg!(feature = "mpi") { "MPI sees 1" } else { "without MPI" },
    );
    for launched in ["PMI_RANK=3 PMI_SIZE=8", "SLURM_PROCID=0 SLURM_STEP_NUM_TASKS=8"] {
        check(launched, run, 2, refusal);
        check(launched, "study study.toml", 2, "SLABFLOW_MPI=no");
        assert!(!folder.path().join("results").exists());
        check(launched, "check case.toml", 0, "The case is valid");
        check(&format!("{launched} SLABFLOW_MPI=no"), run, 0, "Results are in");
        check(&format!("{launched} SLABFLOW_MPI=no"), "study study.toml", 0, "Results are in");
        fs::remove_dir_all(folder.path().join("results")).unwrap();
    }
    check("SLABFLOW_MPI=maybe", run, 2, "`yes`, `no` or `auto`");
}

#[cfg(feature = "mpi")]
#[path = "../../src/ranks/world.rs"]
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
    use std::path::Path;
    use std::process::{Child, Stdio};
    use std::time::Duration;

    use rustix::process::{Pid, Signal, kill_process};
    use slabflow::Status;

    use super::*;
    #[cfg(target_os = "linux")]
    use crate::restart::kills;
    use crate::restart::trials::summary;
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    use crate::restart::unreliable;

    fn mpirun(folder: &Path, ranks: usize, line: &str, status: i32) -> String {
        finish(start(folder, &vec![""; ranks], line), status)
    }

    /// Each rank first runs its own shell commands. A hang ends as a wrong status.
    fn start(folder: &Path, ranks: &[&str], line: &str) -> Child {
        fs::write(folder.join("case.toml"), CAVITY).unwrap();
        let mut command = Command::new("mpirun");
        command.args(["--timeout", "200"]);
        for (rank, before) in ranks.iter().enumerate() {
            command.args((rank > 0).then_some(":")).args([
                "-n",
                "1",
                "sh",
                "-c",
                &format!("{before}\nexec \"$@\""),
            ]);
            command.args(["sh", BINARY, "run", "case.toml"]).args(line.split_whitespace());
        }
        command.current_dir(folder).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap()
    }

    #[track_caller]
    fn finish(mpirun: Child, status: i32) -> String {
        let output = mpirun.wait_with_output().unwrap();
        let text = String::from_utf8_lossy(&[output.stdout, output.stderr].concat()).into_owned();
        assert_eq!(output.status.code(), Some(status), "{text}");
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
        // Once for each launch, since a resumed run meshes again to see that nothing has changed.
        assert_eq!(fs::read_to_string(folder.path().join("runs.txt")).unwrap(), "run\nrun\n");
        mpirun(folder.path(), 1, &format!("{line} --out one"), 0);
        check_same(folder.path(), ["two", "one"]);
    }

    fn check_same(folder: &Path, names: [&str; 2]) {
        let [found, alone] = names.map(|name| summary(&folder.join(name)).loops);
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
    fn ranks_with_different_input_are_refused() {
        let folder = tempfile::tempdir().unwrap();
        let other = folder.path().join("other");
        fs::create_dir(&other).unwrap();
        let mesh = include_str!("../../mesh/tests/fixtures/plate-2.2.msh");
        let write = |place: &Path, mesh: &str, last: u8| {
            fs::write(place.join("case.toml"), CAVITY).unwrap();
            fs::write(place.join("plate.msh"), mesh).unwrap();
            fs::write(place.join("drive.csv"), format!("0,0\n1,{last}\n")).unwrap();
        };
        let files = "--set mesh={file='plate.msh'} --set boundary={default={type='no-slip'}} --set adapt.max_loops=1 \
                     --set tables.drive.file=drive.csv --set physics.force=['y*drive(t)',0]";
        let check = |before: &str, line: &str, expected: &str| {
            let text = finish(start(folder.path(), &["", "", before], line), 2);
            assert!(
                text.matches("on rank 2: the ranks have different").count() == 1 && text.contains(expected),
                "{text}"
            );
            assert!(!folder.path().join("results").exists());
        };
        check(
            "export SLABFLOW__PHYSICS__VISCOSITY=0.1",
            "",
            "`physics.viscosity` is 0.1 here, and 0.05 on rank 0",
        );
        check("export SLABFLOW__ADAPT__TOLERANCE=1e-3", "", "`adapt.tolerance` is 0.001 here, and left out");
        check("set -- \"$@\" --resume", "", "`--resume` is given here");
        write(folder.path(), mesh, 1);
        write(&other, mesh, 2);
        check("cd other", files, "`tables.drive.file` is 2 rows");
        write(&other, include_str!("../../mesh/tests/fixtures/plate-4.1.msh"), 1);
        check("cd other", files, "`mesh.file` is a file of");

        // The same files may lie in another place.
        write(&other, mesh, 1);
        finish(start(folder.path(), &["", "cd other"], &format!("{files} --set output.frames=0")), 0);
    }

    #[test]
    fn a_run_goes_on_after_any_signal_to_mpirun_and_sigusr1_ends_it_in_order() {
        let folder = tempfile::tempdir().unwrap();
        let line = "--set time.slabs=5000 --set adapt.max_loops=1 --threads 1 --resume --out out";
        let results = folder.path().join("out");
        let saved = || fs::metadata(results.join("checkpoint/loop-0001.primal")).map_or(0, |file| file.len());
        for signal in [Signal::TERM, Signal::USR1] {
            let (before, mut child) = (saved(), start(folder.path(), &["", ""], line));
            while saved() < before + 100_000 && child.try_wait().unwrap().is_none() {
                std::thread::sleep(Duration::from_millis(5));
            }
            kill_process(Pid::from_child(&child), signal).unwrap();
            if signal == Signal::USR1 {
                assert!(finish(child, 130).contains("every finished slab is saved"));
                assert_eq!(summary(&results).status, Status::Interrupted);
            } else {
                assert!(!child.wait_with_output().unwrap().status.success());
            }
            assert!(saved() >= before + 100_000);
        }
    }

    #[test]
    #[cfg(target_os = "linux")]
    fn ranks_that_are_killed_end_as_if_they_were_not() {
        kills::TRIALS[2].kill_and_resume(tempfile::tempdir().unwrap().path(), 3, 3);
    }

    #[test]
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    fn every_ranks_piece_is_on_the_disk_before_it_counts() {
        let folder = tempfile::tempdir().unwrap();
        let preload = format!("export LD_PRELOAD='{}'", unreliable::build(folder.path()).display());
        let line = "--set adapt.max_loops=1 --out out --resume";
        let text = finish(start(folder.path(), &["", &format!("{preload} LOSE=close:VTKFile")], line), 1);
        assert!(text.contains("frame-0000-1.vtu") && text.contains("the disk is full"), "{text}");
        assert!(!folder.path().join("out/fields/frame-0000-1.vtu").exists());

        finish(start(folder.path(), &[format!("{preload} CALLS=calls").as_str(); 2], line), 0);
        let results =
            ["out/fields/frame-0000-0.vtu", "out/fields/frame-0001-1.vtu", "out/fields/frame-0001.pvtu"];
        unreliable::assert_durable(&folder.path().join("calls"), &results);
    }

    #[test]
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    fn a_rank_keeps_to_the_threads_that_mpi_grants_and_has_its_own_address_space() {
        let folder = tempfile::tempdir().unwrap();
        let library = unreliable::build(folder.path());
        let before = format!("export LD_PRELOAD='{}' NO_THREADS=1; ulimit -v 1953125", library.display());
        let text = finish(
            start(
                folder.path(),
                &[before.as_str(); 2],
                "--threads 2 -v --set mesh.cells=[400,400] --set element.degree=5",
            ),
            3,
        );
        assert!(text.contains("does not allow threads") && text.contains("threads=1"), "{text}");
        assert!(text.contains("`adapt.memory` is 1.8 GB"), "{text}");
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
