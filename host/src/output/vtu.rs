//! A VTK unstructured grid of Lagrange cells.

use std::io::{self, Write};
use std::path::PathBuf;

use slabflow_core::mesh::CellShape;
use slabflow_report::page::escape;
use vtkio::model::{
    Attribute, Attributes, ByteOrder, CellType, Cells, DataSet, ScalarType, UnstructuredGridPiece, Version,
    VertexNumbers, Vtk,
};

use super::lagrange::node_order;

/// Cells that share no points, so that a discontinuous field keeps its jumps.
pub(super) struct Grid {
    pub shape: CellShape,
    pub degree: usize,
    /// Cell after cell, the [lattice](CellShape::lattice) of the degree.
    pub points: Vec<[f64; 3]>,
    pub point_data: Vec<Attribute>,
    pub cell_data: Vec<Attribute>,
}

/// A scalar, or a vector padded to three components, in single precision.
pub(super) fn reals(name: &str, components: &[impl AsRef<[f64]>]) -> Attribute {
    let width = if components.len() == 1 { 1 } else { 3 };
    let value =
        |index: usize, c: usize| components.get(c).map_or(0.0, |values| values.as_ref()[index] as f32);
    let values = (0..components[0].as_ref().len()).flat_map(|index| (0..width).map(move |c| value(index, c)));
    Attribute::generic(name, width as u32).with_data(values.collect::<Vec<f32>>())
}

impl Grid {
    pub fn write(self, out: &mut impl Write) -> io::Result<()> {
        let lattice = self.shape.lattice(self.degree);
        let (nodes, cells) = (lattice.len(), self.points.len() / lattice.len());
        let orders = [false, true].map(|mirrored| node_order(self.shape, self.degree, mirrored));
        let steps = [0, 1, 2].map(|axis| lattice.iter().position(|xi| xi[axis] > 0.0));
        let connectivity = self.points.chunks_exact(nodes).enumerate().flat_map(|(cell, points)| {
            orders[usize::from(is_left_handed(points, steps))]
                .iter()
                .map(move |node| (cell * nodes + node) as u64)
        });
        let connectivity = connectivity.collect();
        let offsets = (1..=cells).map(|cell| (cell * nodes) as u64).collect();
        let cell_type = match self.shape {
            CellShape::Quadrilateral => CellType::LagrangeQuadrilateral,
            CellShape::Hexahedron => CellType::LagrangeHexahedron,
            CellShape::Triangle => CellType::LagrangeTriangle,
            CellShape::Tetrahedron => CellType::LagrangeTetrahedron,
        };
        let piece = UnstructuredGridPiece {
            points: self.points.into_flattened().into(),
            cells: Cells {
                cell_verts: VertexNumbers::XML { connectivity, offsets },
                types: vec![cell_type; cells],
            },
            data: Attributes { point: self.point_data, cell: self.cell_data },
        };
        let file = Vtk {
            // meshio reads no later version. The order of a hexahedron's nodes depends on it.
            version: Version::new_xml(1, 0),
            title: String::new(),
            byte_order: ByteOrder::LittleEndian,
            data: DataSet::inline(piece),
            file_path: None,
        };
        // Through memory, so that a full disk keeps its kind of error.
        let mut xml = Vec::new();
        file.write_xml(&mut xml).map_err(|error| io::Error::other(error.to_string()))?;
        // vtkio has only unsigned indices, on which meshio's arithmetic overflows. Signed ones have the same bytes.
        let mut xml = String::from_utf8(xml).map_err(io::Error::other)?;
        for name in ["connectivity", "offsets"] {
            let [unsigned, signed] =
                ["UInt64", "Int64"].map(|kind| format!("type=\"{kind}\" Name=\"{name}\""));
            if let Some(start) = xml.rfind(&unsigned) {
                xml.replace_range(start..start + unsigned.len(), &signed);
            }
        }
        out.write_all(xml.as_bytes())
    }

    /// The text of a parallel file that lies beside its pieces, each a grid with this one's arrays.
    pub fn list_of(&self, pieces: impl Iterator<Item = PathBuf>) -> String {
        let declare = |arrays: &[Attribute]| -> String {
            let declare = |array: &Attribute| {
                let Attribute::DataArray(array) = array else { return String::new() };
                let kind = if array.scalar_type() == ScalarType::U8 { "UInt8" } else { "Float32" };
                let (name, width) = (escape(&array.name), array.num_comp());
                format!("<PDataArray type=\"{kind}\" Name=\"{name}\" NumberOfComponents=\"{width}\"/>\n")
            };
            arrays.iter().map(declare).collect()
        };
        let piece = |path: PathBuf| {
            format!("<Piece Source=\"{}\"/>\n", path.file_name().unwrap_or_default().display())
        };
        format!(
            "<?xml version=\"1.0\"?>\n<VTKFile type=\"PUnstructuredGrid\" version=\"1.0\">\n<PUnstructuredGrid GhostLevel=\"0\">\n\
             <PPointData>\n{}</PPointData>\n<PCellData>\n{}</PCellData>\n\
             <PPoints><PDataArray type=\"Float64\" NumberOfComponents=\"3\"/></PPoints>\n{}</PUnstructuredGrid>\n</VTKFile>\n",
            declare(&self.point_data),
            declare(&self.cell_data),
            pieces.map(piece).collect::<String>()
        )
    }
}

/// `steps` are the points next to the first along each axis that the cell has.
fn is_left_handed(cell: &[[f64; 3]], steps: [Option<usize>; 3]) -> bool {
    let [a, b, c] =
        steps.map(|next| next.map_or([0.0, 0.0, 1.0], |next| [0, 1, 2].map(|i| cell[next][i] - cell[0][i])));
    (0..3).map(|i| c[i] * (a[(i + 1) % 3] * b[(i + 2) % 3] - a[(i + 2) % 3] * b[(i + 1) % 3])).sum::<f64>()
        < 0.0
}
