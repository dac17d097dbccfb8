//! `report.html` in the results folder.

use std::time::Instant;

use serde_json::json;
use slabflow_core::{Frame, LoopReport, Problem};
use slabflow_report::page::{self, Part};
use slabflow_report::{Profile, SCRIPTS, Unfinished, abridged, parts_of_loop};

use super::description;
use crate::folder::{Folder, REPORT};
use crate::{Case, Error, Summary};

/// The page of one run.
pub(super) struct Report<'a> {
    folder: &'a Folder,
    problem: &'a Problem,
    description: Part,
}

impl<'a> Report<'a> {
    pub fn new(folder: &'a Folder, case: &'a Case) -> Self {
        Self {
            folder,
            problem: case.problem(),
            description: Part::new("problem", 0, &description::describe(case)),
        }
    }

    /// Adds the summary's last loop to the page.
    pub fn add_loop(
        &self,
        summary: &Summary,
        report: &LoopReport,
        frames: &[Frame],
        profiles: &[Profile],
    ) -> Result<(), Error> {
        let (start, number) = (Instant::now(), summary.loops.len());
        let mut parts = abridged(self.parts_until(number - 1));
        parts.extend(parts_of_loop(self.problem, number, report, frames, profiles));
        self.write(summary, parts)?;
        tracing::debug!("wrote {REPORT} in {:.4} s", start.elapsed().as_secs_f64());
        Ok(())
    }

    /// Shows where the run stands, or how it has ended.
    pub fn renew(&self, summary: &Summary, unfinished: Option<&Unfinished>) -> Result<(), Error> {
        let mut parts = self.parts_until(summary.loops.len());
        parts.extend(unfinished.map(|unfinished| unfinished.part(self.problem)));
        self.write(summary, parts)
    }

    /// What the page holds of the loops up to this one.
    fn parts_until(&self, number: usize) -> Vec<Part> {
        let mut parts = page::read(&self.folder.path().join(REPORT));
        parts.retain(|part| (1..=number).contains(&part.adaptive_loop));
        parts
    }

    fn write(&self, summary: &Summary, mut parts: Vec<Part>) -> Result<(), Error> {
        parts.extend([
            self.description.clone(),
            Part::new("case", 0, &description::facts(self.problem, summary)),
            Part::new("summary", 0, &json!(summary)),
        ]);
        self.folder.write(REPORT, |out| page::write(out, self.folder.path(), &parts, &SCRIPTS))
    }
}
