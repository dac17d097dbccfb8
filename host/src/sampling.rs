//! Expressions in a solution: at points, along lines and along boundaries.

use slabflow_core::{Problem, State, WallFace, WallPoint};
use slabflow_plugin_api::Formula;

use crate::case::probes::{Path, Probe};

/// Faces meet if their ends are closer than this share of a face's length.
const JOINT: f64 = 1e-4;

/// Each formula's value. It is not a number outside the mesh, and where the formula has none.
pub(crate) fn at(state: &State, formulas: &[Formula], position: [f64; 3]) -> Vec<f64> {
    let Some(slots) = state.at(position) else { return vec![f64::NAN; formulas.len()] };
    let variables: Vec<&[f64]> =
        position.iter().chain([&state.time]).chain(&slots).map(std::slice::from_ref).collect();
    let value = |formula: &Formula| {
        let mut value = [0.0];
        formula.evaluate(&variables, &mut value).map_or(f64::NAN, |()| value[0])
    };
    formulas.iter().map(value).collect()
}

/// A probe's points at one time, each with the way from the first. On a boundary in 3D, that is the coordinate in which it is longest.
pub(crate) fn along<'a>(
    problem: &Problem,
    probe: &'a Probe,
    state: &'a State,
) -> slabflow_core::Result<Box<dyn ExactSizeIterator<Item = (f64, WallPoint)> + 'a>> {
    Ok(match &probe.path {
        Path::Line(line) => Box::new(line.points().map(|position| {
            (
                distance(line.ends[0], position),
                WallPoint { position, values: at(state, &probe.formulas, position) },
            )
        })),
        Path::Boundaries(boundaries) => {
            let faces = state.on_boundaries(&problem.model, boundaries, &probe.formulas)?;
            let points =
                if problem.model.mesh.dim() == 2 { along_curves(faces) } else { along_longest_axis(faces) };
            Box::new(points.into_iter())
        }
    })
}

/// The points of a 2D boundary, curve after curve, with their arc length.
fn along_curves(mut faces: Vec<WallFace>) -> Vec<(f64, WallPoint)> {
    let (mut points, mut way) = (Vec::new(), 0.0);
    while !faces.is_empty() {
        for WallFace { ends: [mut reached, end], points: own } in next_curve(&mut faces) {
            for point in own {
                way += distance(reached, point.position);
                reached = point.position;
                points.push((way, point));
            }
            way += distance(reached, end);
        }
    }
    points
}

/// Takes a curve out of the faces. An open one runs towards larger x, or else larger y. A closed one starts at its least x, with
/// the fluid on its left: round a body, that is over the top.
fn next_curve(faces: &mut Vec<WallFace>) -> Vec<WallFace> {
    let length = |face: &WallFace| distance(face.ends[0], face.ends[1]);
    let follows = |before: &WallFace, after: &WallFace| {
        distance(before.ends[1], after.ends[0]) < JOINT * length(before).min(length(after))
    };
    let least_x = |&a: &usize, &b: &usize| faces[a].ends[0][0].total_cmp(&faces[b].ends[0][0]);
    let open = (0..faces.len())
        .filter(|&index| !faces.iter().any(|before| follows(before, &faces[index])))
        .min_by(least_x);
    let first = open.or_else(|| (0..faces.len()).min_by(least_x)).unwrap_or(0);

    let mut curve = vec![faces.remove(first)];
    loop {
        // On a wall of no thickness, the other side leads back from every node.
        let last = &curve[curve.len() - 1];
        let ahead = |&index: &usize| {
            distance(last.ends[0], faces[index].ends[1]) / (length(last) + length(&faces[index]))
        };
        let next = (0..faces.len())
            .filter(|&index| follows(last, &faces[index]))
            .max_by(|a, b| ahead(a).total_cmp(&ahead(b)));
        let Some(next) = next else { break };
        curve.push(faces.remove(next));
    }
    let [dx, dy] = [0, 1].map(|i| curve[curve.len() - 1].ends[1][i] - curve[0].ends[0][i]);
    if open.is_some() && (if dx.abs() > JOINT * dy.abs() { dx } else { dy }) < 0.0 {
        curve.reverse();
        for face in &mut curve {
            face.ends.reverse();
            face.points.reverse();
        }
    }
    curve
}

fn along_longest_axis(faces: Vec<WallFace>) -> Vec<(f64, WallPoint)> {
    let mut points: Vec<WallPoint> = faces.into_iter().flat_map(|face| face.points).collect();
    let range = |axis: usize| {
        let coordinates = points.iter().map(|point| point.position[axis]);
        coordinates.clone().fold(f64::NEG_INFINITY, f64::max) - coordinates.fold(f64::INFINITY, f64::min)
    };
    let axis = (0..3).rev().max_by(|&a, &b| range(a).total_cmp(&range(b))).unwrap_or(0);
    points.sort_by(|a, b| a.position[axis].total_cmp(&b.position[axis]));
    points.into_iter().map(|point| (point.position[axis], point)).collect()
}

fn distance(a: [f64; 3], b: [f64; 3]) -> f64 {
    (0..3).map(|i| (a[i] - b[i]).powi(2)).sum::<f64>().sqrt()
}
