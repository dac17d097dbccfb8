//! What the runs have left in their folders, gathered in `study.csv` and `study.html`.

use std::fs;
use std::io::{self, Write};
use std::path::Path;

use serde_json::{Value, json};

use super::plan::{self, Run};
use crate::folder::{Folder, SUMMARY};
use crate::report::curves::thin;
use crate::report::page::{self, Part};
use crate::{Error, Status, Summary};

pub(super) const TABLE: &str = "study.csv";
pub(super) const PAGE: &str = "study.html";
/// The most points in a chart over time, for all runs together.
const POINTS: usize = 20_000;

/// Where one run stands.
#[derive(Default)]
pub(super) struct Record {
    /// `None` until it starts.
    pub status: Option<Status>,
    pub reason: Option<String>,
    pub summary: Option<Summary>,
    /// The last row of its `loops.csv`, with the names of the columns.
    last_loop: Vec<(String, String)>,
    tau: Vec<[f64; 2]>,
    h_min: Vec<[f64; 2]>,
}

impl Record {
    /// Reads the folder of one of `runs` runs. Results of other settings are not this run's, and give nothing.
    pub fn read(folder: &Path, run: &Run, runs: usize) -> Self {
        let text = |name: &str| fs::read_to_string(folder.join(name)).unwrap_or_default();
        let summary = serde_json::from_str::<Summary>(&text(SUMMARY)).ok();
        let Some(summary) = summary.filter(|_| text("case.toml").ends_with(&run.in_force)) else {
            return Self::default();
        };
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

    pub fn status_name(&self) -> String {
        json!(self.status).as_str().unwrap_or("pending").to_owned()
    }
}

pub(super) fn write(folder: &Folder, runs: &[Run], records: &[Record]) -> Result<(), Error> {
    folder.write(TABLE, |out| table(out, runs, records))?;
    let runs: Vec<_> = runs.iter().zip(records).map(|(run, record)| for_page(run, record)).collect();
    let parts = [Part::new("study", 0, &json!({ "runs": runs }))];
    folder.write(PAGE, |out| page::write(out, folder.path(), &parts, &[include_str!("page.js")]))
}

fn for_page(run: &Run, record: &Record) -> Value {
    let summary = record.summary.as_ref();
    json!({
        "label": run.label,
        "folder": run.folder,
        "settings": plan::list(&run.settings),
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
        let setting =
            |key: &&str| run.settings.iter().find(|setting| setting.key == *key).map(|found| found.text());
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

/// A spreadsheet would run a cell that starts like a formula; the apostrophe keeps it text.
fn as_text(cell: &str) -> String {
    let is_formula = cell.trim_start().starts_with(['=', '+', '-', '@']) && cell.parse::<f64>().is_err();
    if is_formula { format!("'{cell}") } else { cell.to_owned() }
}
