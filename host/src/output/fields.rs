//! `fields.pvd` and its frames, for ParaView.

use std::io::Write;

use slabflow_core::{Frame, Lattice, Problem};
use vtkio::model::Attribute;

use super::folder::{self, Folder};
use super::vtu::{Grid, reals};
use crate::Error;

pub(super) fn write(folder: &Folder, problem: &Problem, frames: &[Frame]) -> Result<(), Error> {
    folder.remove_fields()?;
    if frames.is_empty() {
        return Ok(());
    }
    for (index, frame) in frames.iter().enumerate() {
        let lattice = frame.sample(frame.degree()).map_err(Error::failed)?;
        let grid = Grid {
            dim: lattice.dim,
            degree: frame.degree(),
            points: &lattice.points,
            point_data: point_data(problem, &lattice),
            cell_data: cell_data(problem, &lattice),
        };
        folder.write(&folder::frame_name(index), |out| grid.write(out))?;
    }
    folder.write(folder::COLLECTION, |out| {
        writeln!(
            out,
            "<?xml version=\"1.0\"?>\n<VTKFile type=\"Collection\" version=\"1.0\">\n<Collection>"
        )?;
        for (index, frame) in frames.iter().enumerate() {
            writeln!(out, "<DataSet timestep=\"{:?}\" file=\"{}\"/>", frame.time, folder::frame_name(index))?;
        }
        writeln!(out, "</Collection>\n</VTKFile>")
    })
}

fn point_data(problem: &Problem, lattice: &Lattice) -> Vec<Attribute> {
    let dim = lattice.dim;
    let (mut arrays, mut first) = (Vec::new(), 0);
    for field in &problem.fields {
        let components = first..first + field.components(dim);
        let values: Vec<&[f64]> = components.clone().map(|c| &lattice.primal[c * (dim + 1)][..]).collect();
        arrays.push(reals(field.name(), &values));

        if field.name() == "velocity" && components.len() == dim {
            let slope =
                |component: usize, axis: usize| &lattice.primal[(first + component) * (dim + 1) + 1 + axis];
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
