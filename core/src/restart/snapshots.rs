//! The frames of a loop that has no adjoint sweep to take them.

use std::time::Instant;

use slabflow_fem::Result;

use super::journal::{Journal, StoredSolutions};
use super::origin::WarmStart;
use crate::results::LoopResults;
use crate::slab::Slab;
use crate::store::Topic;
use crate::sweep::Trajectory;
use crate::{Frame, Problem};

/// Copies the origin's frames, or else takes new ones without adjoints. The estimates are in the order of time.
pub fn take(
    problem: &Problem,
    journal: &Journal,
    warm: Option<&WarmStart>,
    slabs: &[Slab],
    results: &mut LoopResults,
) -> Result<()> {
    let (started, adaptive_loop) = (Instant::now(), journal.loops());
    let mut frames = Vec::new();
    for (index, slab) in slabs.iter().enumerate() {
        let within = Frame::within(&problem.model, &journal.store, adaptive_loop, problem.frames, slab)?;
        frames.extend(within.map(|frame| (index, frame)));
    }
    let is_copied = match warm {
        Some(warm) => warm.copy_frames(frames.len(), &*journal.store, Topic::Frames.of(adaptive_loop))?,
        None => false,
    };
    if !is_copied {
        let mut solutions = StoredSolutions::new(journal, slabs, std::mem::take(&mut results.solutions));
        for group in frames.chunk_by(|(a, _), (b, _)| slabs[*a].shares_spaces_with(&slabs[*b])).rev() {
            let space = slabs[group[0].0].space(&problem.model)?;
            for (index, frame) in group.iter().rev() {
                let indicators: Vec<&[f64]> =
                    results.estimates[*index].iter().map(|goal| &goal.cells[..]).collect();
                let values = &solutions.solution(*index, &space)?.values;
                frame.save(&space, &slabs[*index].time_scheme(&problem.model), values, &[], &indicators)?;
            }
        }
    }
    results.report.frames = frames.into_iter().map(|(_, frame)| frame).collect();
    results.report.seconds.estimate += started.elapsed().as_secs_f64();
    Ok(())
}
