//! The pictures of one loop, packed for `web/film.js`.
//!
//! They come in order of importance: the last frame, the middle one, the quarters, and so on. Each holds
//! only the cell shapes that none before it has, so any leading run of them is a whole film.

use std::f64::consts::TAU;

use base64::prelude::{BASE64_STANDARD, Engine};
use rustc_hash::FxHashMap;
use serde_json::{Value, json};
use slabflow_core::{Frame, Lattice, Problem};

use super::raster::Raster;
use super::scale;
use super::section::{PATCH, Piece, Plane, bounds};

const MAX_PICTURES: usize = 40;
/// The kind of a patch with straight sides, whose corners give its shape. Any other shape's kind is the
/// number of its points.
const STRAIGHT: u8 = 0;
/// How many powers of ten below the largest indicator are told apart.
const DECADES: f64 = 8.0;

/// Up to `most` pictures in about `bytes` of text.
pub(super) fn shoot(problem: &Problem, frames: &[Frame], most: usize, bytes: usize) -> Vec<Value> {
    let count = frames.len().min(most).min(MAX_PICTURES);
    let mut steps_back: Vec<usize> = (0..count).collect();
    steps_back.sort_by_key(|steps| std::cmp::Reverse(steps.trailing_zeros()));

    // Enough points per axis to show what a cell of this degree holds, in quadratic stretches.
    let side = frames.first().map_or(3, |frame| frame.degree() / 2 * 2 + 1);
    let Some(last) = frames.last().filter(|_| count > 0) else { return Vec::new() };
    let plane = Plane::through(last.mesh());
    let mut film = Film { side, plane, shapes: FxHashMap::default(), allowance: bytes / 4 * 3, used: 0 };
    let mut pictures = Vec::new();
    for steps in steps_back {
        let frame = &frames[frames.len() - 1 - steps * frames.len() / count];
        let intervals = if frame.mesh().shape().is_simplex() { frame.degree() } else { side - 1 };
        // A frame that cannot be read is reported when the fields are written.
        let Ok(lattice) = frame.sample_cells(intervals, &plane.cells(frame.mesh(), intervals)) else { break };
        let picture = film.picture(frame, &lattice, &layers(problem, &lattice), velocity(problem, &lattice));
        if film.used > film.allowance {
            break;
        }
        pictures.push(picture);
    }
    pictures
}

/// Something to colour cells by.
struct Layer {
    name: String,
    /// `field` has a value per point; `indicator`, a logarithm, and `level` have one per cell.
    kind: &'static str,
    values: Vec<f64>,
}

fn layers(problem: &Problem, lattice: &Lattice) -> Vec<Layer> {
    let (dim, mut layers, mut first) = (lattice.shape.dim(), Vec::new(), 0);
    for field in &problem.model.fields {
        let components = first..first + field.components(dim);
        let component = |c: usize| lattice.values(c);
        let length =
            |point: usize| components.clone().map(|c| component(c)[point].powi(2)).sum::<f64>().sqrt();
        let lengths = || (0..lattice.points.len()).map(length).collect();
        let (name, values) = match field.name() {
            name if components.len() == 1 => (name.to_owned(), component(first).to_vec()),
            "velocity" => ("speed".to_owned(), lengths()),
            name => (format!("|{name}|"), lengths()),
        };
        layers.push(Layer { name, kind: "field", values });
        first = components.end;
    }
    for (goal, indicators) in problem.goals.iter().zip(&lattice.indicators) {
        let floor = indicators.iter().fold(1e-99, |most, eta| eta.abs().max(most)).log10() - DECADES;
        let values = indicators.iter().map(|eta| eta.abs().log10().max(floor)).collect();
        layers.push(Layer { name: format!("indicator of {}", goal.label), kind: "indicator", values });
    }
    let values = lattice.levels.iter().map(|&level| f64::from(level)).collect();
    layers.push(Layer { name: "refinement level".to_owned(), kind: "level", values });
    layers
}

/// The components of the velocity, if the physics has one.
fn velocity<'a>(problem: &Problem, lattice: &'a Lattice) -> Option<Vec<&'a [f64]>> {
    let dim = lattice.shape.dim();
    let place = problem
        .model
        .fields
        .iter()
        .position(|field| field.name() == "velocity" && field.components(dim) == dim)?;
    let first: usize = problem.model.fields[..place].iter().map(|field| field.components(dim)).sum();
    Some((first..first + dim).map(|component| lattice.values(component)).collect())
}

/// Two bytes for each velocity within the plane: its direction in 256ths of a turn, and the fourth root of its share of
/// the highest speed, which keeps slow eddies.
fn directions(components: &[Vec<f64>], axes: [usize; 2]) -> Vec<u8> {
    let points = 0..components[0].len();
    let speed = |point: usize| components.iter().map(|values| values[point].powi(2)).sum::<f64>().sqrt();
    let highest = points.clone().map(speed).fold(f64::MIN_POSITIVE, f64::max);
    let bytes = |point: usize| {
        let [right, up] = axes.map(|axis| components[axis][point]);
        let direction = (up.atan2(right) / TAU * 256.0).round().rem_euclid(256.0);
        [direction as u8, ((right.hypot(up) / highest).powf(0.25) * 255.0).round() as u8]
    };
    points.flat_map(bytes).collect()
}

impl Layer {
    /// A jet is no peak, so the speed keeps its range. Cells weigh by their diameter: by their area, a small body in a
    /// wide domain would count as a peak too.
    fn range_without_peaks(&self, pieces: &[Piece]) -> Option<[f64; 2]> {
        if self.kind != "field" || self.name == "speed" {
            return None;
        }
        let samples = |piece: &Piece| {
            let ([lower, upper], values) = (bounds(&piece.points), self.on(piece));
            let weight = (upper[0] - lower[0]).hypot(upper[1] - lower[1]) / values.len() as f64;
            values.into_iter().map(move |value| [value, weight])
        };
        scale::without_peaks(pieces.iter().flat_map(samples).collect())
    }

    fn on(&self, piece: &Piece) -> Vec<f64> {
        if self.kind == "field" {
            piece.values(&self.values).collect()
        } else {
            vec![self.values[piece.cell]]
        }
    }
}

struct Film {
    side: usize,
    plane: Plane,
    /// The number of each shape so far, by its kind and coordinates.
    shapes: FxHashMap<(u8, Vec<u8>), u32>,
    /// In bytes before their encoding as text.
    allowance: usize,
    used: usize,
}

impl Film {
    fn picture(
        &mut self,
        frame: &Frame,
        lattice: &Lattice,
        layers: &[Layer],
        velocity: Option<Vec<&[f64]>>,
    ) -> Value {
        let plane = self.plane;
        let pieces = plane.pieces(lattice.shape, lattice.intervals, &lattice.points, self.side);

        // Cells take at most half of the allowance, and tiles in place of the smallest ones a tenth.
        let values: usize =
            layers.iter().map(|layer| if layer.kind == "field" { self.side.pow(2) } else { 1 }).sum();
        let most = self.allowance / 2 / (5 + 8 * PATCH + values + 2 * self.side.pow(2));
        let (drawn, tiled) = split(&pieces, most);
        let boxes: Vec<_> = tiled.iter().map(|piece| bounds(&piece.points)).collect();
        let raster = Raster::new(&boxes, self.allowance / 10 / (6 + layers.len()));

        let (mut kinds, mut coordinates, mut mesh) = (Vec::new(), Vec::new(), Vec::new());
        for piece in &drawn {
            let next = self.shapes.len() as u32;
            let number = self.shapes.entry(shape(&piece.points)).or_insert_with_key(|(kind, bytes)| {
                kinds.push(*kind);
                coordinates.extend(bytes);
                next
            });
            mesh.extend(number.to_le_bytes());
        }
        let tiles: Vec<u8> = raster.tiles.as_flattened().iter().flat_map(|i| i.to_le_bytes()).collect();

        let mut encode = |bytes: &[u8]| {
            self.used += bytes.len();
            BASE64_STANDARD.encode(bytes)
        };
        // A mean for each tile, then the values on each piece that is drawn.
        let gather = |on: &dyn Fn(&Piece) -> Vec<f64>| -> Vec<f64> {
            let mean = |values: Vec<f64>| values.iter().sum::<f64>() / values.len() as f64;
            let means: Vec<_> = tiled.iter().map(|piece| mean(on(piece))).collect();
            raster.means(&means).chain(drawn.iter().flat_map(|piece| on(piece))).collect()
        };
        let flow = velocity.map(|components| {
            let gathered = components.iter().map(|values| gather(&|piece| piece.values(values).collect()));
            encode(&directions(&gathered.collect::<Vec<_>>(), plane.axes))
        });
        let layer = |layer: &Layer| {
            let values = gather(&|piece| layer.on(piece));
            let extremes = bounds(values.as_chunks::<1>().0).map(|[extreme]| extreme);
            let [least, greatest] = layer.range_without_peaks(&pieces).unwrap_or(extremes);
            let byte = |value: &f64| ((value - least) / (greatest - least) * 255.0).round() as u8;
            let bytes = encode(&values.iter().map(byte).collect::<Vec<_>>());
            json!({ "name": layer.name, "kind": layer.kind, "range": [least, greatest], "extremes": extremes, "bytes": bytes })
        };
        json!({
            "layers": layers.iter().map(layer).collect::<Vec<_>>(),
            "time": frame.time,
            "side": self.side,
            "cells": frame.mesh().cells().len(),
            "extent": bounds(pieces.iter().flat_map(|piece| &piece.points))[1],
            "origin": plane.origin,
            "axes": plane.axes,
            "flow": flow,
            "cut": plane.cut,
            "kinds": encode(&kinds),
            "coordinates": encode(&coordinates),
            "mesh": encode(&mesh),
            "pitch": raster.pitch,
            "tiles": encode(&tiles),
        })
    }
}

/// At most `most` of the largest pieces, and the others. Pieces of about one size stay together.
fn split(pieces: &[Piece], most: usize) -> (Vec<&Piece>, Vec<&Piece>) {
    if pieces.len() <= most {
        return (pieces.iter().collect(), Vec::new());
    }
    let size = |piece: &Piece| {
        let [lower, upper] = bounds(&piece.points);
        (upper[0] - lower[0]).max(upper[1] - lower[1])
    };
    let mut sizes: Vec<f64> = pieces.iter().map(size).collect();
    let threshold = 1.01 * *sizes.select_nth_unstable_by(most, |a, b| b.total_cmp(a)).1;
    pieces.iter().partition(|piece| size(piece) > threshold)
}

/// A piece's kind, and the points that it needs in single precision.
fn shape(points: &[[f64; 2]]) -> (u8, Vec<u8>) {
    let bytes =
        |points: &[[f64; 2]]| points.as_flattened().iter().flat_map(|&x| (x as f32).to_le_bytes()).collect();
    let halves = |[a, middle, b]: [usize; 3]| {
        let [a, middle, b] = [points[a], points[middle], points[b]];
        let offset = |i: usize| (a[i] + b[i]) / 2.0 - middle[i];
        offset(0).hypot(offset(1)) <= 1e-6 * (a[0] - b[0]).hypot(a[1] - b[1])
    };
    if points.len() == PATCH
        && [[0, 1, 2], [6, 7, 8], [0, 3, 6], [2, 5, 8], [3, 4, 5]].into_iter().all(halves)
    {
        (STRAIGHT, bytes(&[0, 2, 6, 8].map(|corner| points[corner])))
    } else {
        (points.len() as u8, bytes(points))
    }
}
