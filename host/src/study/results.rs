//! What the runs have left in their folders, gathered in `study.csv` and `study.html`.

use std::collections::HashMap;
use std::fs;
use std::io::{self, Write};
use std::path::Path;

use serde_json::{Value, json};
use slabflow_report::curves::thin;
use slabflow_report::page::{self, Part};

use super::in_force::{InForce, MEMORY};
use super::plan::{self, Run};
use crate::folder::{Folder, SUMMARY};
use crate::{Error, Status, Summary, csv_text};

pub(super) const TABLE: &str = "study.csv";
pub(super) const PAGE: &str = "study.html";
const SCRIPTS: [&str; 2] = [include_str!("web/answers.js"), include_str!("web/study.js")];
/// The most points in a chart over time, for all runs together.
const POINTS: usize = 20_000;

/// Where one run stands.
#[derive(Default)]
pub(super) struct Record {
    /// `None` until it starts.
    pub status: Option<Status>,
    pub reason: Option<String>,
    /// Whether a signal ended it.
    pub was_killed: bool,
    pub summary: Option<Summary>,
    /// The last row of its `loops.csv`, with the names of the columns.
    last_loop: Vec<(String, String)>,
    tau: Vec<[f64; 2]>,
    h_min: Vec<[f64; 2]>,
}

impl Record {
    /// What an earlier study has left of one of `runs` runs. Results of other settings are not this run's, and give nothing.
    pub fn found(folder: &Path, run: &Run, runs: usize) -> Self {
        let Some(kept) = InForce::of_folder(folder).filter(|kept| run.in_force.are_those_of(kept)) else {
            return Self::default();
        };
        let record = Self::read(folder, runs);
        let had_other_memory = kept.get(MEMORY) != run.in_force.get(MEMORY);
        if had_other_memory && record.lacked_memory() {
            Self { status: None, reason: None, ..record }
        } else {
            record
        }
    }

    /// Reads the folder of one of `runs` runs.
    pub fn read(folder: &Path, runs: usize) -> Self {
        let text = |name: &str| fs::read_to_string(folder.join(name)).unwrap_or_default();
        let Ok(summary) = serde_json::from_str::<Summary>(&text(SUMMARY)) else { return Self::default() };
        let table = |name: &str| {
            let text = text(name);
            let mut csv = csv::ReaderBuilder::new().has_headers(false).from_reader(text.as_bytes());
            csv.records().flatten().collect::<Vec<_>>()
        };
        let (loops, slabs) = (table("loops.csv"), table("slabs.csv"));
        let last_loop = match &loops[..] {
            [names, .., last] => {
                names.iter().map(str::to_owned).zip(last.iter().map(str::to_owned)).collect()
            }
            _ => Vec::new(),
        };
        let over_time = |name: &str| {
            let cell = |row: &csv::StringRecord, name| {
                row.get(slabs[0].iter().position(|n| n == name)?)?.parse().ok()
            };
            let points = slabs.iter().filter_map(|row| Some([cell(row, "end")?, cell(row, name)?]));
            thin(&points.filter(|[end, _]| *end > 0.0).collect::<Vec<_>>(), (POINTS / runs).min(800))
        };
        let (status, reason) = (Some(summary.status), summary.reason.clone());
        Self {
            status,
            reason,
            was_killed: false,
            summary: Some(summary),
            last_loop,
            tau: over_time("tau"),
            h_min: over_time("h_min"),
        }
    }

    pub fn failed(reason: String) -> Self {
        Self { status: Some(Status::Failed), reason: Some(reason), ..Self::default() }
    }

    /// Whether running it again would give nothing new.
    pub fn is_finished(&self) -> bool {
        matches!(self.status, Some(Status::Converged | Status::Finished | Status::Budget))
    }

    /// Of its last loop, if it has finished one.
    pub fn unknowns(&self) -> Option<u64> {
        Some(self.summary.as_ref()?.loops.last()?.total_dofs)
    }

    /// Whether it stopped short of its tolerance, or failed, for want of memory.
    pub fn lacked_memory(&self) -> bool {
        self.reason.as_ref().is_some_and(|reason| reason.contains(MEMORY))
    }

    /// Those of the run's case, and those that only its results show.
    pub fn warnings<'a>(&'a self, run: &'a Run) -> Vec<&'a str> {
        let found = self.summary.iter().flat_map(|summary| &summary.warnings);
        distinct(run.warnings.iter().chain(found).map(String::as_str))
    }

    pub fn status_name(&self) -> String {
        json!(self.status).as_str().unwrap_or("pending").to_owned()
    }
}

/// What an earlier `study.csv` says of a run, in the text of its cells.
pub(super) struct Row {
    label: String,
    settings: HashMap<String, String>,
}

impl Row {
    pub fn has_label_of(&self, run: &Run) -> bool {
        self.label == as_text(&run.label)
    }

    pub fn has_settings_of(&self, run: &Run) -> bool {
        let has = |setting: &plan::Setting| {
            self.settings.get(&as_text(&setting.key)) == Some(&as_text(&setting.text()))
        };
        self.settings.len() == run.settings.len() && run.settings.iter().all(has)
    }
}

/// By the names of their folders.
pub(super) fn earlier_rows(study: &Path) -> HashMap<String, Row> {
    let Ok(mut csv) = csv::Reader::from_path(study.join(TABLE)) else { return HashMap::new() };
    let names = csv.headers().cloned().unwrap_or_default();
    let row = |cells: csv::StringRecord| {
        let settings = names.iter().zip(&cells).skip(2).take_while(|(name, _)| *name != "status");
        let settings = settings.filter(|(_, cell)| !cell.is_empty());
        let settings = settings.map(|(key, cell)| (key.to_owned(), cell.to_owned())).collect();
        Some((cells.get(1)?.to_owned(), Row { label: cells.get(0)?.to_owned(), settings }))
    };
    csv.records().flatten().filter_map(row).collect()
}

pub(super) fn write(folder: &Folder, runs: &[Run], records: &[Record]) -> Result<(), Error> {
    folder.write(TABLE, |out| table(out, runs, records))?;
    let runs: Vec<_> = runs.iter().zip(records).map(|(run, record)| for_page(run, record)).collect();
    let parts = [Part::new("study", 0, &json!({ "runs": runs }))];
    folder.write(PAGE, |out| page::write(out, folder.path(), &parts, &SCRIPTS))
}

fn for_page(run: &Run, record: &Record) -> Value {
    let summary = record.summary.as_ref();
    let value = |setting: &plan::Setting| json!({ "key": setting.key, "text": setting.text(), "number": setting.number() });
    json!({
        "label": run.label,
        "folder": run.folder,
        "settings": plan::list(&run.settings),
        "values": run.settings.iter().map(value).collect::<Vec<_>>(),
        "warnings": record.warnings(run),
        "status": record.status_name(),
        "reason": record.reason,
        "loops": summary.map_or(&[][..], |summary| &summary.loops),
        "mean_rates": summary.map_or(&[][..], |summary| &summary.mean_rates),
        "tau": record.tau,
        "h_min": record.h_min,
    })
}

/// A row for each run. Runs may differ in their settings and goals, so each has all runs' columns.
fn table(out: impl Write, runs: &[Run], records: &[Record]) -> io::Result<()> {
    let keys = distinct(runs.iter().flat_map(|run| &run.settings).map(|setting| setting.key.as_str()));
    let columns =
        distinct(records.iter().flat_map(|record| &record.last_loop).map(|(name, _)| name.as_str()));
    let mut csv = csv::Writer::from_writer(out);
    let header = [&["run", "folder"][..], &keys, &["status"], &columns, &["total_seconds", "reason"]];
    csv.write_record(header.concat().into_iter().map(as_text))?;
    for (run, record) in runs.iter().zip(records) {
        let setting = |key: &&str| run.setting(key).map(plan::Setting::text);
        let result = |column: &&str| {
            record.last_loop.iter().find(|(name, _)| name == column).map(|cell| cell.1.clone())
        };
        let mut row = vec![Some(run.label.clone()), Some(run.folder.clone())];
        row.extend(keys.iter().map(setting));
        row.push(Some(record.status_name()));
        row.extend(columns.iter().map(result));
        row.extend([
            record.summary.as_ref().map(|summary| format!("{:?}", seconds(summary))),
            record.reason.clone(),
        ]);
        csv.write_record(row.iter().map(|cell| as_text(cell.as_deref().unwrap_or_default())))?;
    }
    csv.flush()
}

/// The time of all loops.
pub(super) fn seconds(summary: &Summary) -> f64 {
    summary
        .loops
        .iter()
        .map(|pass| pass.seconds)
        .fold(0.0, |sum, s| sum + s.primal + s.dual + s.estimate + s.adapt)
}

fn distinct<'a>(names: impl Iterator<Item = &'a str>) -> Vec<&'a str> {
    let mut seen = std::collections::HashSet::new();
    names.filter(|name| seen.insert(*name)).collect()
}

/// A number with a sign stays a number.
fn as_text(cell: &str) -> String {
    if cell.parse::<f64>().is_ok() { cell.to_owned() } else { csv_text::guarded(cell) }
}
