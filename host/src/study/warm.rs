//! The order of the runs, and which finished run each one starts from.
//!
//! A mesh that is a little too fine costs one loop, and one that is a little too coarse costs two. A sweep from each run to the next
//! pays either that or, from its hard end, the finest mesh throughout. So a few scattered runs go first, from the middle outwards,
//! and each of the others starts from the finer of the two that it lies between.

use super::plan::{Run, Setting, Study};
use super::results::Record;
use crate::Status;

/// One in so many runs goes first.
const STRIDE: usize = 4;

pub(super) struct WarmStarts<'a> {
    runs: &'a [Run],
    /// For each run, the first one that has its domain, its start and its kinds of goal. It is empty if all start cold.
    families: Vec<usize>,
}

impl<'a> WarmStarts<'a> {
    /// Runs that differ in their method are there to be compared, so each must find its own meshes. Without a tolerance,
    /// every run would refine its neighbour's meshes further.
    pub fn new(study: &'a Study) -> Self {
        let runs = &study.runs[..];
        let method = runs[0].in_force.part(is_method);
        let is_warm = study.warm_start
            && method.keys().any(|key| key.ends_with(".tolerance"))
            && runs.iter().all(|run| run.in_force.part(is_method) == method);
        let frames: Vec<_> = runs.iter().filter(|_| is_warm).map(|run| run.in_force.part(is_frame)).collect();
        let families = frames.iter().filter_map(|own| frames.iter().position(|other| other == own));
        Self { runs, families: families.collect() }
    }

    /// The places of the runs, in the order in which to do them.
    pub fn order(&self) -> Vec<usize> {
        let count = self.runs.len();
        let mut order: Vec<usize> = (0..count).collect();
        if self.families.iter().enumerate().any(|(index, &first)| first != index) {
            order.sort_by_key(|&index| {
                let way = index.abs_diff(count / 2);
                (way % STRIDE != 0 && index != 0 && index != count - 1, way)
            });
        }
        order
    }

    /// Of the runs of the same family that have met their tolerance, the nearest one or the nearest on the other side.
    pub fn source(&self, index: usize, records: &[Record]) -> Option<usize> {
        let family = self.families.get(index)?;
        let spans: Vec<f64> =
            self.runs[index].settings.iter().map(|setting| self.span(&setting.key)).collect();
        // Each of the run's settings adds up to 1.
        let distance = |one: usize, other: usize| -> f64 {
            let along = |(own, span): (&Setting, &f64)| {
                let both = [one, other].map(|run| self.runs[run].setting(&own.key));
                match both.map(|setting| setting?.number()) {
                    [Some(one), Some(other)] => (one - other).abs() / span.max(f64::MIN_POSITIVE),
                    _ => f64::from(both[0].map(Setting::text) != both[1].map(Setting::text)),
                }
            };
            self.runs[index].settings.iter().zip(&spans).map(along).sum()
        };
        let is_source = |&other: &usize| {
            self.families[other] == *family && records[other].status == Some(Status::Converged)
        };
        let mut sources: Vec<_> =
            (0..self.runs.len()).filter(is_source).map(|other| (distance(index, other), other)).collect();
        sources.sort_by(|a, b| a.0.total_cmp(&b.0));
        let (&(near, nearest), others) = sources.split_first()?;
        let opposite = others.iter().find(|&&(far, other)| distance(nearest, other) > near + far - 1e-9);
        let is_finer = |other: &usize| records[*other].unknowns() > records[nearest].unknowns();
        Some(opposite.map(|&(_, other)| other).filter(is_finer).unwrap_or(nearest))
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
        "mesh" => ["refine", "cells", "order", "simplices", "size"].contains(&rest),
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
