//! Tells a file's format from its first bytes and its name.

use std::path::Path;

use super::Result;
use super::text::find;

pub(super) enum Format {
    Msh,
    Su2,
    Abaqus,
    Vtk,
    Vtu,
    /// One that the `gmsh` program reads.
    Foreign(Input),
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Input {
    /// A `.geo` file.
    Script,
    /// A geometry from a CAD program, with the extension that Gmsh knows it by.
    Solid(&'static str),
    /// A mesh, likewise.
    Mesh(&'static str),
}

impl Input {
    pub fn is_geometry(self) -> bool {
        !matches!(self, Self::Mesh(_))
    }
}

/// How many bytes are searched for a format's mark.
const HEAD: usize = 1 << 16;

const FLUENT: &str = "this is a Fluent mesh, which is not read. Export it as CGNS from Fluent or Ansys Meshing, and name \
                      the .cgns file";
const EXODUS: &str = "this is an Exodus mesh, which is not read. Export it from Cubit with `export abaqus`, which keeps its \
                      side sets, or convert its cells alone with `meshio convert NAME.e NAME.vtu`";
const OPENFOAM: &str = "this is an OpenFOAM mesh, which is not read. If it has no polyhedra, `foamToVTK` writes its cells to \
                        a .vtu file, without the patches. To keep those, export .unv or .msh from the program that made it";
const MFEM: &str = "this is a mesh of MFEM, not of Medit, and is not read. Save it from MFEM with `PrintVTK`";
const SURFACE: &str = "this format holds only a faceted surface. Name the geometry as a .step file, or mesh the volume in \
                       Gmsh and name the .msh file";
const COMPRESSED: &str = "the file is compressed. Unpack it first";

/// Any file that is not recognised is tried as Gmsh's, whatever its name.
pub(super) fn recognise(path: &Path, bytes: &[u8]) -> Result<Format> {
    let head = bytes[..bytes.len().min(HEAD)].trim_ascii_start();
    if head.split(|&byte| byte == b'\n').any(|line| line.trim_ascii_start().starts_with(b"$MeshFormat")) {
        return Ok(Format::Msh);
    }
    let name = path.file_name().unwrap_or_default().to_string_lossy().to_lowercase();
    let is_fluent = [".cas", ".cas.gz", ".cas.h5", ".msh.h5"].iter().any(|ending| name.ends_with(ending));
    let refusal = match name.rsplit_once('.').map_or("", |(_, extension)| extension) {
        _ if is_fluent => FLUENT,
        _ if head.starts_with(b"\x1f\x8b") || head.starts_with(b"PK\x03\x04") => COMPRESSED,
        "su2" => return Ok(Format::Su2),
        "inp" => return Ok(Format::Abaqus),
        "vtk" | "vtu" if head.starts_with(b"<") => return Ok(Format::Vtu),
        "vtk" | "vtu" => return Ok(Format::Vtk),
        "geo" => return Ok(Format::Foreign(Input::Script)),
        "step" | "stp" => return Ok(Format::Foreign(Input::Solid("step"))),
        "brep" => return Ok(Format::Foreign(Input::Solid("brep"))),
        "unv" => return Ok(Format::Foreign(Input::Mesh("unv"))),
        "med" => return Ok(Format::Foreign(Input::Mesh("med"))),
        "cgns" => return Ok(Format::Foreign(Input::Mesh("cgns"))),
        "mesh" if head.starts_with(b"MFEM") => MFEM,
        "mesh" => return Ok(Format::Foreign(Input::Mesh("mesh"))),
        "e" | "exo" | "ex2" | "exii" | "g" | "gen" => EXODUS,
        "foam" | "openfoam" => OPENFOAM,
        "stl" | "obj" | "ply" | "vtp" => SURFACE,
        _ if head.starts_with(b"CDF") => EXODUS,
        _ if matches!(head, [b'(', b'0'..=b'9', ..]) => FLUENT,
        _ if find(head, b"FoamFile").is_some() => OPENFOAM,
        _ => return Ok(Format::Msh),
    };
    Err(refusal.into())
}

/// What to say of a path that is no file.
pub(super) fn explain_folder(path: &Path) -> &'static str {
    if ["owner", "polyMesh", "constant/polyMesh"].iter().any(|name| path.join(name).exists()) {
        OPENFOAM
    } else {
        "this is not a regular file. Name a mesh or a geometry"
    }
}
