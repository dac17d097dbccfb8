//! The CSV files. A row is a list of named cells, so that a header cannot drift from its column.

use std::collections::BTreeSet;
use std::io::{self, Write};

use slabflow_core::{LoopReport, Problem, Sample, WallPoint};

use crate::case::probes::{Path, Probe};
use crate::csv_text;
use crate::summary::Summary;

/// One row per loop.
pub(super) fn loops(out: impl Write, summary: &Summary) -> io::Result<()> {
    let goals = summary.loops.iter().flat_map(|pass| &pass.goals);
    let constants: BTreeSet<&String> = goals.flat_map(|goal| goal.sensitivities.keys()).collect();
    let has_courses =
        summary.loops.iter().flat_map(|pass| &pass.monitors).any(|monitor| monitor.rms.is_some());
    write(out, &summary.loops, |index, pass, row| {
        row.count("loop", index as u64 + 1);
        row.count("slabs", pass.slabs as u64);
        row.count("max_slab_dofs", pass.max_slab_dofs);
        row.count("total_dofs", pass.total_dofs);
        row.count("max_dual_dofs", pass.max_dual_dofs);
        for goal in &pass.goals {
            let columns = [
                ("value", Some(goal.value)),
                ("eta_time", Some(goal.eta_time)),
                ("eta_space", Some(goal.eta_space)),
                ("eta_rest", Some(goal.eta_rest)),
                ("eta", Some(goal.eta)),
                ("corrected", Some(goal.corrected)),
                ("error", goal.error),
                ("effectivity", goal.effectivity),
            ];
            columns.into_iter().for_each(|(name, value)| row.real(&format!("{}.{name}", goal.name), value));
        }
        pass.monitors.iter().for_each(|monitor| row.real(&format!("{}.value", monitor.name), monitor.value));
        row.count("newton_iterations", pass.newton_iterations);
        row.count("primal_iterations", pass.primal_iterations);
        row.count("dual_iterations", pass.dual_iterations);
        row.count("work_primal", pass.work_primal);
        row.count("work_dual", pass.work_dual);
        row.real("imbalance", pass.imbalance);
        row.real("seconds.primal", pass.seconds.primal);
        row.real("seconds.dual", pass.seconds.dual);
        row.real("seconds.estimate", pass.seconds.estimate);
        row.real("seconds.adapt", pass.seconds.adapt);
        row.real("seconds.setup", pass.seconds.setup);
        pass.goals.iter().for_each(|goal| row.real(&format!("{}.uncertainty", goal.name), goal.uncertainty));
        row.count("degree", pass.degree as u64);
        for goal in &pass.goals {
            for &constant in &constants {
                row.real(&format!("{}.by.{constant}", goal.name), goal.sensitivities.get(constant).copied());
            }
        }
        for monitor in pass.monitors.iter().filter(|_| has_courses) {
            for (name, value) in monitor.course() {
                row.real(&format!("{}.{name}", monitor.name), value);
            }
        }
    })
}

/// One row per sampled time.
pub(super) fn history(out: impl Write, problem: &Problem, samples: &[Sample]) -> io::Result<()> {
    write(out, samples, |_, sample, row| {
        row.real("t", sample.time);
        for (quantity, &value) in problem.goals.iter().chain(&problem.monitors).zip(&sample.values) {
            row.real(&quantity.label, value);
        }
    })
}

/// One row per slab.
pub(super) fn slabs(out: impl Write, problem: &Problem, report: &LoopReport) -> io::Result<()> {
    write(out, &report.slabs, |index, slab, row| {
        row.count("slab", index as u64 + 1);
        row.real("start", slab.start);
        row.real("end", slab.end);
        row.real("tau", slab.end - slab.start);
        row.count("cells", slab.cells as u64);
        row.real("h_min", slab.h_min);
        row.count("dofs", slab.dofs);
        row.count("dual_dofs", slab.dual_dofs);
        row.count("newton_iterations", slab.newton_iterations);
        row.count("primal_iterations", slab.primal_iterations);
        row.count("dual_iterations", slab.dual_iterations);
        for (index, goal) in problem.goals.iter().enumerate() {
            row.real(&format!("{}.eta_time", goal.label), slab.eta_time.get(index).copied());
            row.real(&format!("{}.eta_space", goal.label), slab.eta_space.get(index).copied());
        }
    })
}

/// A probe has one row per point and time.
pub(super) fn probe_point(
    row: &mut Row,
    problem: &Problem,
    probe: &Probe,
    time: Option<f64>,
    distance: f64,
    point: &WallPoint,
) {
    let dim = problem.model.mesh.dim();
    if time.is_some() {
        row.real("t", time);
    }
    if dim == 2 || matches!(probe.path, Path::Line(_)) {
        row.real("s", distance);
    }
    ["x", "y", "z"].into_iter().zip(point.position).take(dim).for_each(|(name, x)| row.real(name, x));
    probe.names.iter().zip(&point.values).for_each(|(name, &value)| row.real(name, value));
}

#[derive(Default)]
pub(super) struct Row {
    names: Vec<String>,
    cells: Vec<String>,
}

impl Row {
    fn count(&mut self, name: &str, count: u64) {
        self.push(name, count.to_string());
    }

    /// A number with all its digits, or an empty cell.
    fn real(&mut self, name: &str, value: impl Into<Option<f64>>) {
        let value = value.into().filter(|value| value.is_finite());
        self.push(name, value.map_or(String::new(), |value| format!("{value:?}")));
    }

    fn push(&mut self, name: &str, cell: String) {
        self.names.push(csv_text::guarded(name));
        self.cells.push(cell);
    }
}

/// A file that is written row by row.
pub(super) struct Table<W: Write> {
    csv: csv::Writer<W>,
    has_header: bool,
}

impl<W: Write> Table<W> {
    pub fn new(out: W) -> Self {
        Self { csv: csv::Writer::from_writer(out), has_header: false }
    }

    pub fn add(&mut self, fill: impl FnOnce(&mut Row)) -> io::Result<()> {
        let mut row = Row::default();
        fill(&mut row);
        let header = (!std::mem::replace(&mut self.has_header, true)).then_some(&row.names);
        // A full disk keeps its kind of error.
        header.into_iter().chain([&row.cells]).try_for_each(|cells| self.csv.write_record(cells)).map_err(
            |error| match error.kind() {
                csv::ErrorKind::Io(cause) => io::Error::new(cause.kind(), error),
                _ => error.into(),
            },
        )
    }

    pub fn finish(mut self) -> io::Result<()> {
        self.csv.flush()
    }
}

fn write<T>(out: impl Write, items: &[T], fill: impl Fn(usize, &T, &mut Row)) -> io::Result<()> {
    let mut table = Table::new(out);
    items.iter().enumerate().try_for_each(|(index, item)| table.add(|row| fill(index, item, row)))?;
    table.finish()
}
