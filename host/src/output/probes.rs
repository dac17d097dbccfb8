//! The probes of a loop: their files, their extremes, and their curves for the report. One point is held at a time.

use std::io::{self, Write};

use slabflow_core::{Frame, LastState, Problem, WallPoint};
use slabflow_report::Profile;

use super::tables::{self, Table};
use crate::case::probes::Probe;
use crate::folder::{self, Folder};
use crate::summary::{Extremes, ProbeSummary};
use crate::{Case, Error, sampling};

/// The most times of one probe that the report draws, and the most values of all probes that it picks from.
const MOST_CURVES: usize = 8;
const MOST_VALUES: usize = 200_000;

/// Writes each probe's file. The frames end at the time of the `last` state.
pub(super) fn write(
    case: &Case,
    folder: &Folder,
    frames: &[Frame],
    last: &LastState,
) -> Result<(Vec<ProbeSummary>, Vec<Profile>), Error> {
    let problem = case.problem();
    let frames_of =
        |probe: &Probe| &frames[..if probe.at_frames { frames.len().saturating_sub(1) } else { 0 }];
    let curves = |probe: &Probe| probe.names.len() * MOST_CURVES.min(frames_of(probe).len() + 1);
    let most_points = (MOST_VALUES / case.probes().iter().map(curves).sum::<usize>().max(1)).max(2);
    let (mut summaries, mut profiles) = (Vec::new(), Vec::new());
    for probe in case.probes() {
        folder.write(&folder::probe_name(&probe.file), |out| {
            let times = (frames_of(probe), last);
            summaries.push(write_one(out, problem, probe, times, most_points, &mut profiles)?);
            Ok(())
        })?;
    }
    Ok((summaries, profiles))
}

fn write_one(
    out: impl Write,
    problem: &Problem,
    probe: &Probe,
    (frames, last): (&[Frame], &LastState),
    most_points: usize,
    profiles: &mut Vec<Profile>,
) -> io::Result<ProbeSummary> {
    let (mut table, mut extremes) = (Table::new(out), vec![None; probe.names.len()]);
    let states = frames.iter().map(Frame::state).chain(std::iter::once_with(|| last.state(&problem.model)));
    for (state, left) in states.zip((0..=frames.len()).rev()) {
        let state = state.map_err(io::Error::other)?;
        let points = sampling::along(problem, probe, &state).map_err(io::Error::other)?;
        let (count, time) = (points.len(), problem.model.time.map(|_| state.time));
        let series = probe.names.iter().map(|name| (name.clone(), Vec::new())).collect();
        let mut profile = Profile { label: probe.label.clone(), time, distance: Vec::new(), series };
        for (index, (distance, point)) in points.enumerate() {
            table.add(|row| tables::probe_point(row, problem, probe, time, distance, &point))?;
            if index % count.div_ceil(most_points) == 0 || index + 1 == count {
                profile.distance.push(distance);
                profile.series.iter_mut().zip(&point.values).for_each(|((_, all), &value)| all.push(value));
            }
            if left == 0 {
                widen(&mut extremes, probe, &point, problem.model.mesh.dim());
            }
        }
        profiles.extend((left % (frames.len() + 1).div_ceil(MOST_CURVES) == 0).then_some(profile));
    }
    table.finish()?;
    let (time, values) = (problem.model.time.map(|time| time.end), extremes.into_iter().flatten().collect());
    Ok(ProbeSummary { name: probe.label.clone(), file: probe.file.clone(), time, values })
}

fn widen(extremes: &mut [Option<Extremes>], probe: &Probe, point: &WallPoint, dim: usize) {
    let place = || point.position[..dim].to_vec();
    let columns = extremes.iter_mut().zip(&probe.names).zip(&point.values);
    for ((known, name), &value) in columns.filter(|(_, value)| value.is_finite()) {
        let known = known.get_or_insert_with(|| Extremes {
            name: name.clone(),
            min: value,
            min_at: place(),
            max: value,
            max_at: place(),
        });
        if value < known.min {
            (known.min, known.min_at) = (value, place());
        }
        if value >= known.max {
            (known.max, known.max_at) = (value, place());
        }
    }
}
