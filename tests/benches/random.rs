//! Solves random problems with exact solutions, and counts how often the claims hold:
//! `cargo bench --bench random -- [SEED [COUNT]]`. With `-- SEED INDEX --show`, it prints one's case file.
//! With `--whole` or `--cut`, the meshes are of uneven triangles and tetrahedra. `--each` prints every problem's verdict.

use std::process::ExitCode;
use std::time::Instant;

use slabflow_core::uncertainty::Params;
use slabflow_tests::batch;
use slabflow_tests::random::{Cells, Family, RandomProblem, Verdict};

fn main() -> ExitCode {
    let Some((flags, numbers)) = batch::arguments() else { return ExitCode::SUCCESS };
    let Ok(numbers) = numbers.iter().map(|word| word.parse()).collect::<Result<Vec<u64>, _>>() else {
        eprintln!("give a seed and a count, as whole numbers");
        return ExitCode::from(2);
    };
    let (seed, count) = (numbers.first().copied().unwrap_or(0), numbers.get(1).copied().unwrap_or(1000));
    let has = |name: &str| flags.iter().any(|flag| flag == name);
    if has("--show") {
        print!("{}", RandomProblem::new(seed, count).case);
        return ExitCode::SUCCESS;
    }

    let cells = [("--whole", Cells::Whole), ("--cut", Cells::Cut)].into_iter().find(|(flag, _)| has(flag));
    let results = solve_all(seed, count, cells.map_or(Cells::Cubes, |(_, cells)| cells), has("--each"));
    println!(
        "\n| family | problems | finished | false claims | error within ± | median ± / error | mean loops | seconds |\n{}|",
        "|---".repeat(8)
    );
    let mut families = Family::TURNS.to_vec();
    families.sort();
    families.dedup();
    for family in families {
        print_row(&format!("{family:?}"), results.iter().filter(|result| result.family == family).collect());
    }
    print_row("All", results.iter().collect());
    ExitCode::from(u8::from(results.iter().any(|result| result.verdict.is_false())))
}

struct Solved {
    family: Family,
    verdict: Verdict,
    seconds: f64,
}

fn solve_all(seed: u64, count: u64, cells: Cells, prints_each: bool) -> Vec<Solved> {
    let solve = |index: usize| {
        let (problem, start) = (RandomProblem::new(seed, index as u64), Instant::now());
        let (family, verdict) = (problem.family, problem.solve_on(cells, Params::default()));
        let seconds = start.elapsed().as_secs_f64();
        if prints_each || verdict.failure.is_some() || verdict.is_understated() || seconds > 15.0 {
            println!("{index} ({family:?}, {seconds:.1} s): {verdict}");
        }
        (family, verdict)
    };
    let results = batch::timed(count as usize, solve).into_iter();
    results.map(|((family, verdict), seconds)| Solved { family, verdict, seconds }).collect()
}

fn print_row(name: &str, results: Vec<&Solved>) {
    let finished: Vec<&Verdict> =
        results.iter().map(|result| &result.verdict).filter(|verdict| verdict.failure.is_none()).collect();
    let mut ratios: Vec<f64> = finished.iter().map(|verdict| verdict.uncertainty / verdict.error).collect();
    ratios.sort_by(|a, b| a.abs().total_cmp(&b.abs()));
    println!(
        "| {name} | {} | {} | {} | {} | {:.1} | {:.1} | {:.0} |",
        results.len(),
        finished.len(),
        finished.iter().filter(|verdict| verdict.is_false()).count(),
        finished.iter().filter(|verdict| !verdict.is_understated()).count(),
        ratios.get(ratios.len() / 2).unwrap_or(&f64::NAN),
        results.iter().map(|result| result.verdict.loops as f64).sum::<f64>() / results.len() as f64,
        results.iter().map(|result| result.seconds).sum::<f64>()
    );
}
