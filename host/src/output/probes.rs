//! The probes of a loop: their files, their extremes, and their curves for the report.

use slabflow_core::{Frame, LastState, Problem};
use slabflow_report::Profile;

use super::tables;
use crate::case::probes::Probe;
use crate::folder::{self, Folder};
use crate::sampling::{self, Reading};
use crate::summary::{Extremes, ProbeSummary};
use crate::{Case, Error};

/// The most times of one probe that the report draws.
const MOST_CURVES: usize = 8;

/// Writes each probe's file. The frames end at the time of the `last` state.
pub(super) fn write(
    case: &Case,
    folder: &Folder,
    frames: &[Frame],
    last: &LastState,
) -> Result<(Vec<ProbeSummary>, Vec<Profile>), Error> {
    let (problem, probes) = (case.problem(), case.probes());
    let readings = read(problem, probes, frames, last).map_err(Error::failed)?;
    let (mut summaries, mut profiles) = (Vec::new(), Vec::new());
    for (probe, readings) in probes.iter().zip(&readings) {
        folder.write(&folder::probe_name(&probe.file), |out| tables::probe(out, problem, probe, readings))?;
        let values = extremes(probe, &readings[readings.len() - 1], problem.model.mesh.dim());
        summaries.push(ProbeSummary { name: probe.label.clone(), file: probe.file.clone(), values });
        let drawn = readings.iter().rev().step_by(readings.len().div_ceil(MOST_CURVES)).rev();
        profiles.extend(drawn.map(|reading| profile(problem, probe, reading)));
    }
    Ok((summaries, profiles))
}

/// For each probe, its readings in the order of time.
fn read(
    problem: &Problem,
    probes: &[Probe],
    frames: &[Frame],
    last: &LastState,
) -> slabflow_core::Result<Vec<Vec<Reading>>> {
    let mut readings: Vec<Vec<Reading>> = probes.iter().map(|_| Vec::new()).collect();
    if probes.iter().any(|probe| probe.at_frames) {
        for frame in &frames[..frames.len().saturating_sub(1)] {
            let state = frame.state()?;
            for (probe, readings) in probes.iter().zip(&mut readings).filter(|(probe, _)| probe.at_frames) {
                readings.push(sampling::read(problem, probe, &state)?);
            }
        }
    }
    if !probes.is_empty() {
        let state = last.state(&problem.model)?;
        for (probe, readings) in probes.iter().zip(&mut readings) {
            readings.push(sampling::read(problem, probe, &state)?);
        }
    }
    Ok(readings)
}

fn extremes(probe: &Probe, reading: &Reading, dim: usize) -> Vec<Extremes> {
    let of_expression = |(index, name): (usize, &String)| {
        let points = reading.points.iter().map(|point| (point.values[index], &point.position[..dim]));
        let points = points.filter(|(value, _)| value.is_finite());
        let (min, min_at) = points.clone().min_by(|a, b| a.0.total_cmp(&b.0))?;
        let (max, max_at) = points.max_by(|a, b| a.0.total_cmp(&b.0))?;
        Some(Extremes { name: name.clone(), min, min_at: min_at.to_vec(), max, max_at: max_at.to_vec() })
    };
    probe.names.iter().enumerate().filter_map(of_expression).collect()
}

fn profile(problem: &Problem, probe: &Probe, reading: &Reading) -> Profile {
    let series = |(index, name): (usize, &String)| {
        (name.clone(), reading.points.iter().map(|point| point.values[index]).collect())
    };
    Profile {
        label: probe.label.clone(),
        time: problem.model.time.map(|_| reading.time),
        distance: reading.distances.clone(),
        series: probe.names.iter().enumerate().map(series).collect(),
    }
}
