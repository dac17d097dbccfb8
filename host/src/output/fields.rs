//! `fields.pvd` and its frames, for ParaView.

use std::io::Write;
use std::path::Path;

use slabflow_core::{Frame, Lattice, Problem};
use vtkio::model::Attribute;

use super::vtu::{Grid, reals};
use crate::folder::{self, Folder};
use crate::{Error, ranks};

pub(super) fn write(folder: &Folder, problem: &Problem, frames: &[Frame]) -> Result<(), Error> {
    if frames.is_empty() {
        return Ok(());
    }
    let in_pieces = problem.ranks.size() > 1;
    let name = |index: usize| folder::frame_name(index, if in_pieces { ".pvtu" } else { ".vtu" });
    if in_pieces {
        for (index, list) in write_pieces(folder.path(), problem, frames)?.iter().enumerate() {
            folder.write(&name(index), |out| out.write_all(list.as_bytes()))?;
        }
    } else {
        for (index, frame) in frames.iter().enumerate() {
            let lattice = frame.sample(frame.degree()).map_err(Error::failed)?;
            folder.write(&name(index), |out| grid(problem, lattice).write(out))?;
        }
    }
    folder.write(folder::COLLECTION, |out| {
        writeln!(
            out,
            "<?xml version=\"1.0\"?>\n<VTKFile type=\"Collection\" version=\"1.0\">\n<Collection>"
        )?;
        for (index, frame) in frames.iter().enumerate() {
            writeln!(out, "<DataSet timestep=\"{:?}\" file=\"{}\"/>", frame.time, name(index))?;
        }
        writeln!(out, "</Collection>\n</VTKFile>")
    })?;
    folder.sync_names()
}

/// Has every rank write its piece of each frame, and returns for each the file that lists the pieces.
pub(super) fn write_pieces(folder: &Path, problem: &Problem, frames: &[Frame]) -> Result<Vec<String>, Error> {
    let write = |(index, frame): (usize, &Frame)| {
        let piece = |rank: usize| folder::frame_name(index, &format!("-{rank}.vtu"));
        let list = frame.sample_part(frame.degree()).map_err(Error::failed).and_then(|lattice| {
            let (grid, rank) = (grid(problem, lattice), problem.ranks.rank());
            let list = grid.list_of((0..frame.parts()).map(|rank| piece(rank).into()));
            if rank < frame.parts() {
                folder::write_piece(folder, rank, &piece(rank), |out| grid.write(out))?;
            }
            Ok(list)
        });
        ranks::agree(&problem.ranks, list)
    };
    frames.iter().enumerate().map(write).collect()
}

fn grid(problem: &Problem, lattice: Lattice) -> Grid {
    Grid {
        shape: lattice.shape,
        degree: lattice.intervals,
        point_data: point_data(problem, &lattice),
        cell_data: cell_data(problem, &lattice),
        points: lattice.points,
    }
}

fn point_data(problem: &Problem, lattice: &Lattice) -> Vec<Attribute> {
    let dim = lattice.shape.dim();
    let (mut arrays, mut first) = (Vec::new(), 0);
    for field in &problem.model.fields {
        let components = first..first + field.components(dim);
        let values: Vec<&[f64]> = components.clone().map(|c| lattice.values(c)).collect();
        arrays.push(reals(field.name(), &values));

        if field.name() == "velocity" && components.len() == dim {
            let slope = |component: usize, axis: usize| lattice.derivatives(first + component, axis);
            let planes = if dim == 2 { &[(0, 1)][..] } else { &[(1, 2), (2, 0), (0, 1)] };
            let curl =
                |&(a, b): &(usize, usize)| slope(b, a).iter().zip(slope(a, b)).map(|(p, q)| p - q).collect();
            arrays.push(reals("vorticity", &planes.iter().map(curl).collect::<Vec<Vec<f64>>>()));
        }
        for (goal, adjoint) in problem.goals.iter().zip(&lattice.adjoints) {
            let name = format!("adjoint_{}_{}", field.name(), goal.label);
            arrays.extend(adjoint.get(components.clone()).map(|values| reals(&name, values)));
        }
        first = components.end;
    }
    arrays
}

fn cell_data(problem: &Problem, lattice: &Lattice) -> Vec<Attribute> {
    let indicators = problem.goals.iter().zip(&lattice.indicators);
    let indicators = indicators.map(|(goal, values)| reals(&format!("indicator_{}", goal.label), &[values]));
    indicators.chain([Attribute::generic("level", 1).with_data(lattice.levels.clone())]).collect()
}
