//! A results folder, for a program to read.

use std::path::{Path, PathBuf};
use std::sync::OnceLock;

use slabflow_core::State;
use slabflow_expression::Builder;
use slabflow_plugin_api::Formula;
use slabflow_text::suggest;

use crate::{Case, Error, Summary, csv_text, folder, sampling};

/// The results of a run, in their folder. Nothing there is changed. Once another run has replaced them or added a loop, all but the
/// summary is refused.
#[derive(Debug)]
pub struct Results {
    folder: PathBuf,
    summary: Summary,
    case: OnceLock<Result<Case, Error>>,
}

impl Results {
    /// Reads the folder's summary. All else is read when it is asked for.
    pub fn open(folder: impl AsRef<Path>) -> Result<Self, Error> {
        Ok(Self::with_summary(folder.as_ref(), summary_in(folder.as_ref())?))
    }

    /// For results that were opened earlier, and perhaps in another place.
    #[doc(hidden)]
    pub fn with_summary(folder: &Path, summary: Summary) -> Self {
        Self { folder: folder.to_owned(), summary, case: OnceLock::new() }
    }

    /// Refuses a folder that holds other results by now.
    #[doc(hidden)]
    pub fn check_unchanged(&self) -> Result<(), Error> {
        let now = summary_in(&self.folder)?;
        if (&now.loops, &now.probes) == (&self.summary.loops, &self.summary.probes) {
            return Ok(());
        }
        Err(Error::input(format!("a later run has replaced these results in {}", self.folder.display()))
            .with_help(
                "open the folder again for the new ones, or give each run a folder of its own".to_owned(),
            ))
    }

    /// What has just been read, if it is this run's.
    fn own<T>(&self, read: Result<T, Error>) -> Result<T, Error> {
        self.check_unchanged().and(read)
    }

    /// What `summary.json` held when the folder was opened.
    pub fn summary(&self) -> &Summary {
        &self.summary
    }

    /// The columns of `history.csv` with their names, the time `t` first. An empty cell is not a number.
    pub fn history(&self) -> Result<Vec<(String, Vec<f64>)>, Error> {
        self.own(columns(&self.folder.join(folder::HISTORY)))
    }

    /// The same for the file of the probe with this label.
    pub fn probe(&self, label: &str) -> Result<Vec<(String, Vec<f64>)>, Error> {
        let Some(probe) = self.summary.probes.iter().find(|probe| probe.name == label) else {
            let known = Vec::from_iter(self.summary.probes.iter().map(|probe| probe.name.as_str()));
            let message = format!("the run in {} has no probe `{label}`", self.folder.display());
            return Err(Error::input(message).with_help(suggest::help(label, &known)));
        };
        self.own(columns(&self.folder.join(folder::probe_name(&probe.file))))
    }

    /// Evaluates expressions in the last loop's solution, as in an integrand. There is a row for each point, which is not a number
    /// outside the domain.
    ///
    /// Without a `time` it is the final one. Any other must be that of a frame, unless the run had `output.keep_solution`. The
    /// files that the case names must still be in their places.
    pub fn sample(
        &self,
        values: &[&str],
        points: &[impl AsRef<[f64]>],
        time: Option<f64>,
    ) -> Result<Vec<Vec<f64>>, Error> {
        self.check_unchanged()?;
        let case = self.case.get_or_init(|| Case::of_results(&self.folder)).as_ref().map_err(Error::clone)?;
        let (dim, fields) = (case.problem().model.mesh.dim(), &case.problem().model.fields);
        let scope = case
            .scope()
            .clone()
            .with_coordinates()
            .with_solution(dim, fields)
            .with_derived(dim, fields, false);
        let compile = |source: &&str| {
            let mut builder = Builder::new(&scope);
            builder.push(source).map_err(|error| Error::input(format!("in `{source}`: {error}")))?;
            Ok(builder.finish(source))
        };
        let formulas: Vec<Formula> = values.iter().map(compile).collect::<Result<_, Error>>()?;
        let state = self.own(self.state(case, time))?;
        let row = |point: &[f64]| {
            if point.len() != dim || !point.iter().all(|x| x.is_finite()) {
                return Err(Error::input(format!("a point needs {dim} finite coordinates, not {point:?}")));
            }
            Ok(sampling::at(
                &state,
                &formulas,
                std::array::from_fn(|axis| point.get(axis).copied().unwrap_or(0.0)),
            ))
        };
        points.iter().map(|point| row(point.as_ref())).collect()
    }

    fn state(&self, case: &Case, time: Option<f64>) -> Result<State, Error> {
        let (run, name) = (case.stored_run()?, self.folder.display());
        let (end, time) = (run.final_time(), time.unwrap_or(run.final_time()));
        if !(0.0..=end * (1.0 + 1e-12)).contains(&time) {
            let span = if end > 0.0 { format!("lasts from 0 to {end}") } else { "is steady".to_owned() };
            return Err(Error::input(format!("the run in {name} {span}, and has no t = {time}")));
        }
        if let Some(state) = run.state(time).map_err(Error::failed)? {
            return Ok(state);
        }
        let frames = run.frame_times().map_err(Error::failed)?;
        let nearest = frames.into_iter().min_by(|a, b| (a - time).abs().total_cmp(&(b - time).abs()));
        let frame = nearest.map_or(String::new(), |nearest| format!("take the frame at t = {nearest}, or "));
        Err(Error::input(format!("the run in {name} has not kept its solution at t = {time}"))
            .with_help(format!("{frame}run it with `output.keep_solution = true`")))
    }
}

fn summary_in(folder: &Path) -> Result<Summary, Error> {
    let path = folder.join(folder::SUMMARY);
    let bytes = std::fs::read(&path).map_err(|error| unreadable(&path, error))?;
    serde_json::from_slice(&bytes).map_err(|error| unreadable(&path, error))
}

fn columns(path: &Path) -> Result<Vec<(String, Vec<f64>)>, Error> {
    let mut reader = csv::Reader::from_path(path).map_err(|error| unreadable(path, error))?;
    let names = reader.headers().map_err(|error| unreadable(path, error))?;
    let mut columns =
        Vec::from_iter(names.iter().map(|name| (csv_text::unguarded(name).to_owned(), Vec::new())));
    for (record, line) in reader.records().zip(2..) {
        for ((_, column), cell) in columns.iter_mut().zip(&record.map_err(|error| unreadable(path, error))?) {
            let number = if cell.is_empty() { Ok(f64::NAN) } else { cell.parse() };
            column
                .push(number.map_err(|_| unreadable(path, format!("`{cell}` in line {line} is no number")))?);
        }
    }
    Ok(columns)
}

fn unreadable(path: &Path, cause: impl std::fmt::Display) -> Error {
    Error::input(format!("cannot read {}: {cause}", path.display()))
}
