//! What each part of the stopping rule buys and costs: `cargo bench --bench margins -- SEED COUNT [PART]... [CASE.toml]...`.
//!
//! It solves random problems and the cases with each part switched off in turn. A case's first line lists its tolerances, as in
//! `# trial: tolerances = [1e-3], uncertainty = 2e-5`. Its first goal has a reference that is known to that uncertainty, unless the
//! line has `expect = "unbounded"`. With `--whole`, boxes and steps are triangulated, files of simplices are kept whole, and other
//! cases are left out.

use slabflow::Case;
use slabflow_core::Problem;
use slabflow_core::uncertainty::Params;
use slabflow_tests::random::{Cells, RandomProblem, Verdict};
use slabflow_tests::{WHOLE, batch, options, triangulated};

struct Trial {
    name: String,
    problem: Problem,
    tolerance: f64,
    /// `None` for a goal that has no finite value.
    uncertainty: Option<f64>,
}

fn main() {
    let Some((flags, words)) = batch::arguments() else { return };
    let number = |index: usize, default| {
        words.get(index).map_or(default, |word| word.parse().expect("a whole number"))
    };
    let (seed, count) = (number(0, 0), number(1, 200) as usize);
    let (paths, mut parts): (Vec<&str>, Vec<&str>) =
        words.iter().skip(2).map(String::as_str).partition(|word| word.ends_with(".toml"));
    if parts.is_empty() {
        parts = ["nothing"].into_iter().chain(Params::SWITCHES).collect();
    }
    let cells = if flags.iter().any(|flag| flag == "--whole") { Cells::Whole } else { Cells::Cubes };
    let trials = Vec::from_iter(paths.into_iter().flat_map(|path| trials_of(path, cells)));
    println!("{count} random problems and {} runs of cases\n", trials.len());

    println!("| without | false claims | error beyond ± | unfinished | seconds |\n{}|", "|---".repeat(5));
    for part in parts {
        let params = if part == "nothing" {
            Params::default()
        } else {
            Params::default().without(part).expect("a part")
        };
        let results = batch::timed(count + trials.len(), |index| match index.checked_sub(count) {
            None => (index.to_string(), RandomProblem::new(seed, index as u64).solve_on(cells, params)),
            Some(index) => (trials[index].name.clone(), trials[index].solve(params)),
        });
        let tests = [Verdict::is_false, Verdict::is_understated, |it: &Verdict| it.failure.is_some()];
        let names =
            tests.map(|test| Vec::from_iter(results.iter().filter(|it| test(&it.0.1)).map(|it| &it.0.0)));
        let seconds: f64 = results.iter().map(|(_, seconds)| seconds).sum();
        println!("| {part} | {} | {} | {} | {seconds:.0} |", names[0].len(), names[1].len(), names[2].len());
        eprintln!("{names:?}");
    }
}

fn trials_of(path: &str, cells: Cells) -> Vec<Trial> {
    let text = std::fs::read_to_string(path).expect(path);
    let header = text.lines().next().and_then(|line| line.strip_prefix("# trial:")).expect(path);
    let header = format!("trial = {{{header}}}").parse::<toml::Table>().expect(path).remove("trial").unwrap();
    let number =
        |value: &toml::Value| value.as_float().or(value.as_integer().map(|it| it as f64)).expect(path);
    let is_finite = header.get("expect").and_then(toml::Value::as_str) != Some("unbounded");
    let trial = |tolerance: f64| {
        let load = |more: &str| {
            let case = Case::load(path, &options(&format!("adapt.tolerance={tolerance:e}; {more}")));
            case.map(|case| case.problem().clone())
        };
        let problem = match cells {
            Cells::Cubes => load("").expect(path),
            _ if text.contains("\"box\"") || text.contains("\"step\"") => {
                triangulated(|more| load(more).expect(path), 1, WHOLE)
            }
            _ => load(WHOLE).ok().filter(|problem| problem.model.mesh.shape().is_simplex())?,
        };
        Some(Trial {
            name: format!("{} at {tolerance:e}", path.rsplit('/').next().unwrap_or(path)),
            problem,
            tolerance,
            uncertainty: is_finite.then(|| header.get("uncertainty").map_or(0.0, number)),
        })
    };
    header["tolerances"].as_array().expect(path).iter().map(number).filter_map(trial).collect()
}

impl Trial {
    /// Where there is no finite value, any claim is false, and a run without one is right.
    fn solve(&self, params: Params) -> Verdict {
        let verdict = Verdict::of(&self.problem, params, self.tolerance, self.uncertainty.unwrap_or(0.0));
        match (self.uncertainty, &verdict.failure) {
            (Some(_), _) => verdict,
            (None, Some(_)) => Verdict { failure: None, error: 0.0, ..verdict },
            (None, None) => Verdict { error: f64::INFINITY, ..verdict },
        }
    }
}
