//! `mesh.axisymmetric`: a 2D mesh that is turned about an axis.

use slabflow_core::mesh::{CoarseMesh, Face};
use slabflow_plugin_api::{Plugin, Setup};

use super::fault::{Fault, Result, join};
use super::values::{Section, show};

const KEY: &str = "mesh.axisymmetric";
/// A vertex lies on the axis if it is within this share of the mesh's largest radius.
const ON_AXIS: f64 = 1e-9;

/// The mesh as the table asks for it.
pub(super) fn apply(table: &Section, mesh: CoarseMesh) -> Result<CoarseMesh> {
    let Some(name) = table.text("axisymmetric")? else { return Ok(mesh) };
    if mesh.dim() != 2 {
        return Err(Fault::new(KEY, "only a 2D mesh can be turned about an axis"));
    }
    let mesh = mesh.turned_about(usize::from(name == "y"));
    let [least, most] = radii(&mesh);
    if least.abs().min(most) > ON_AXIS * (most - least) && least < 0.0 {
        let across = if name == "y" { "x" } else { "y" };
        return Err(Fault::new(
            KEY,
            format!("the mesh crosses the {name} axis: {across} runs from {} to {}", show(least), show(most)),
        )
        .with_help("mesh only the half on one side of the axis"));
    }
    Ok(mesh)
}

/// For each boundary, whether it has faces and all of them lie on the axis.
pub(super) fn boundaries_on_axis(mesh: &CoarseMesh) -> Vec<bool> {
    let count = mesh.boundary_names().len();
    let Some(radial) = mesh.radial_axis() else { return vec![false; count] };
    let [least, most] = radii(mesh);
    let is_on_axis = |Face { tree, number }: Face| {
        let ends = mesh.shape().face_corners(number).into_iter().map(|corner| mesh.shape().vertex(corner));
        ends.chain([mesh.shape().face_centre(number)])
            .all(|xi| mesh.trees()[tree].map.at(xi).position[radial].abs() <= ON_AXIS * (most - least))
    };
    (0..count)
        .map(|boundary| mesh.faces_of(boundary).next().is_some() && mesh.faces_of(boundary).all(is_on_axis))
        .collect()
}

/// Refuses a physics or a goal that has not declared that it knows the hoop terms.
pub(super) fn admit(plugin: &Plugin, key: &str, setup: &Setup) -> Result<()> {
    if setup.radial_axis().is_none() || plugin.is_axisymmetric() {
        return Ok(());
    }
    Err(Fault::new(
        &join(key, "name"),
        format!("the {} `{}` is not made for axisymmetric flow", plugin.kind(), plugin.name()),
    )
    .with_help("a plugin that is declares it with `Plugin::axisymmetric`"))
}

/// The least and the greatest radial coordinate of a vertex.
fn radii(mesh: &CoarseMesh) -> [f64; 2] {
    let radial = mesh.radial_axis().unwrap_or(0);
    let corners = Vec::from_iter((0..mesh.shape().vertex_count()).map(|corner| mesh.shape().vertex(corner)));
    let all = mesh.trees().iter().flat_map(|tree| corners.iter().map(|&xi| tree.map.at(xi).position[radial]));
    all.fold([f64::INFINITY, f64::NEG_INFINITY], |[least, most], radius| {
        [least.min(radius), most.max(radius)]
    })
}
