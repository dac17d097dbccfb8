//! A study of ten Reynolds numbers, with warm starts and without.

use std::collections::HashMap;
use std::fs;
use std::process::Command;

use crate::process::finish;

const GOALS: [&str; 3] = ["mean-drag", "mean-lift", "pressure-difference"];
/// Each is run this often, in turn, and the times are added.
const ROUNDS: usize = 3;

pub fn reynolds() {
    let folder = tempfile::tempdir_in(env!("CARGO_TARGET_TMPDIR")).unwrap();
    let folder = folder.path().canonicalize().unwrap();
    let study = concat!(env!("CARGO_MANIFEST_DIR"), "/../studies/reynolds.toml");
    let case = format!("case = \"{}/../studies/", env!("CARGO_MANIFEST_DIR"));
    let study = fs::read_to_string(study).unwrap().replace("case = \"", &case);

    let mut seconds = [0.0; 2];
    let mut tables: [Vec<HashMap<String, String>>; 2] = Default::default();
    for (index, is_warm) in [false, true].into_iter().enumerate().cycle().take(2 * ROUNDS) {
        fs::write(folder.join("study.toml"), format!("warm_start = {is_warm}\n{study}")).unwrap();
        let before = seconds_of_children();
        let mut command = Command::new(env!("CARGO_BIN_EXE_slabflow"));
        finish(
            command.args(["study", "study.toml", "--out", "out", "--overwrite", "--threads", "1"]),
            &folder,
        );
        seconds[index] += (seconds_of_children() - before) / ROUNDS as f64;
        let mut table = csv::Reader::from_path(folder.join("out/study.csv")).unwrap();
        tables[index] = table.deserialize().map(Result::unwrap).collect();
    }

    let number = |row: &HashMap<String, String>, column: &str| row[column].parse::<f64>().unwrap();
    let mut farthest: f64 = 0.0;
    for (cold, warm) in tables[0].iter().zip(&tables[1]) {
        println!(
            "{}: drag {:.7}; cold {} loops to {} unknowns, warm {} to {}",
            cold["run"],
            number(warm, "mean-drag.value"),
            cold["loop"],
            cold["total_dofs"],
            warm["loop"],
            warm["total_dofs"]
        );
        for goal in GOALS {
            let both = |column: &str| [cold, warm].map(|row| number(row, &format!("{goal}.{column}")));
            let ([one, other], bounds) = (both("value"), both("uncertainty"));
            farthest = farthest.max((one - other).abs() / (bounds[0] + bounds[1]));
        }
    }
    let [cold, warm] = seconds;
    println!("CPU time: {cold:.1} s cold, {warm:.1} s warm: {:.2} times as fast", cold / warm);
    println!("the goals differ by at most {farthest:.2} of the sum of their ±");
}

/// The CPU time of all processes that this one has waited for, and of theirs. Linux counts it in hundredths of a second.
fn seconds_of_children() -> f64 {
    let stat = fs::read_to_string("/proc/self/stat").unwrap();
    let after_name = stat.rsplit_once(')').unwrap().1.split_whitespace();
    after_name.skip(13).take(2).map(|ticks| ticks.parse::<f64>().unwrap()).sum::<f64>() / 100.0
}
