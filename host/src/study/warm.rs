//! Which finished run another one starts from.

use super::plan::{Run, Study};
use super::results::Record;
use crate::Status;

pub(super) struct WarmStarts<'a> {
    runs: &'a [Run],
    /// For each run, the first one that has its domain, its start and its kinds of goal. It is empty if all start cold.
    families: Vec<usize>,
}

impl<'a> WarmStarts<'a> {
    /// Runs that differ in their method are there to be compared, so each must find its own meshes.
    pub fn new(study: &'a Study) -> Self {
        let runs = &study.runs[..];
        let method = runs[0].in_force.part(is_method);
        let is_warm = study.warm_start && runs.iter().all(|run| run.in_force.part(is_method) == method);
        let frames: Vec<_> = runs.iter().filter(|_| is_warm).map(|run| run.in_force.part(is_frame)).collect();
        let families = frames.iter().filter_map(|own| frames.iter().position(|other| other == own));
        Self { runs, families: families.collect() }
    }

    /// The nearest run of the same family that has met its tolerance. Without a tolerance, every run would refine its
    /// neighbour's meshes further.
    pub fn source(&self, index: usize, records: &[Record]) -> Option<usize> {
        let (family, run) = (self.families.get(index)?, &self.runs[index]);
        let spans: Vec<f64> = run.settings.iter().map(|setting| self.span(&setting.key)).collect();
        // Each setting adds up to 1.
        let distance = |other: &Run| -> f64 {
            let along = run.settings.iter().zip(&spans).map(|(own, span)| match other.setting(&own.key) {
                Some(theirs) if theirs.text() == own.text() => 0.0,
                theirs => match own.number().zip(theirs.and_then(|theirs| theirs.number())) {
                    Some((own, theirs)) => (own - theirs).abs() / span.max(f64::MIN_POSITIVE),
                    None => 1.0,
                },
            });
            along.sum()
        };
        let sources = (0..self.runs.len()).filter(|&other| {
            self.families[other] == *family && records[other].status == Some(Status::Converged)
        });
        let nearest =
            sources.map(|other| (distance(&self.runs[other]), other)).min_by(|a, b| a.0.total_cmp(&b.0));
        nearest.map(|(_, other)| other)
    }

    fn span(&self, key: &str) -> f64 {
        let numbers = || self.runs.iter().filter_map(|run| run.setting(key)?.number());
        numbers().fold(f64::MIN, f64::max) - numbers().fold(f64::MAX, f64::min)
    }
}

/// Whether a setting says how the problem is solved, or how well.
fn is_method(key: &str) -> bool {
    let (table, rest) = key.split_once('.').unwrap_or((key, ""));
    match table {
        "element" | "weights" | "marking" | "adapt" | "solver" => true,
        "time" => rest != "end",
        "mesh" => ["refine", "cells", "order"].contains(&rest),
        "physics" => rest == "stabilization",
        "goal" => rest.ends_with(".tolerance"),
        _ => false,
    }
}

/// Whether two runs must share a setting for one to start from the other.
fn is_frame(key: &str) -> bool {
    let (table, rest) = key.split_once('.').unwrap_or((key, ""));
    match table {
        "mesh" | "time" | "initial" => true,
        "physics" => rest == "name",
        "goal" => rest.ends_with(".name"),
        _ => false,
    }
}
