//! A VTK unstructured grid of Lagrange cells, with its arrays appended as raw bytes.

use std::io::{self, Write};

use super::lagrange::node_order;

const LAGRANGE_QUADRILATERAL: u8 = 70;
const LAGRANGE_HEXAHEDRON: u8 = 72;

/// Cells that share no points, so that a discontinuous field keeps its jumps.
pub(super) struct Grid<'a> {
    pub dim: usize,
    pub degree: usize,
    /// Cell after cell, a lattice of `degree` + 1 points per axis with the first axis fastest.
    pub points: &'a [[f64; 3]],
    pub point_data: Vec<Array>,
    pub cell_data: Vec<Array>,
}

pub(super) struct Array {
    name: String,
    kind: &'static str,
    components: usize,
    bytes: Vec<u8>,
}

impl Array {
    /// A scalar, or a vector padded to three components, in single precision.
    pub fn reals(name: &str, components: &[impl AsRef<[f64]>]) -> Self {
        let width = if components.len() == 1 { 1 } else { 3 };
        let value =
            |index: usize, c: usize| components.get(c).map_or(0.0, |values| values.as_ref()[index] as f32);
        let values =
            (0..components[0].as_ref().len()).flat_map(|index| (0..width).map(move |c| value(index, c)));
        Self::new(name, "Float32", width, values.flat_map(f32::to_le_bytes).collect())
    }

    pub fn bytes(name: &str, bytes: Vec<u8>) -> Self {
        Self::new(name, "UInt8", 1, bytes)
    }

    fn indices(name: &str, indices: impl Iterator<Item = usize>) -> Self {
        Self::new(name, "Int64", 1, indices.flat_map(|index| (index as i64).to_le_bytes()).collect())
    }

    fn new(name: &str, kind: &'static str, components: usize, bytes: Vec<u8>) -> Self {
        Self { name: name.to_owned(), kind, components, bytes }
    }
}

impl Grid<'_> {
    pub fn write(&self, out: &mut impl Write) -> io::Result<()> {
        let nodes = (self.degree + 1).pow(self.dim as u32);
        let cells = self.points.len() / nodes;
        let orders = [false, true].map(|mirrored| node_order(self.dim, self.degree, mirrored));
        let connectivity = self.points.chunks_exact(nodes).enumerate().flat_map(|(cell, points)| {
            orders[usize::from(self.is_left_handed(points))].iter().map(move |node| cell * nodes + node)
        });
        let cell_type = if self.dim == 2 { LAGRANGE_QUADRILATERAL } else { LAGRANGE_HEXAHEDRON };
        let topology = [
            Array::indices("connectivity", connectivity),
            Array::indices("offsets", (1..=cells).map(|cell| cell * nodes)),
            Array::bytes("types", vec![cell_type; cells]),
        ];
        let coordinates = self.points.as_flattened().iter().flat_map(|x| x.to_le_bytes()).collect();
        let points = [Array::new("Points", "Float64", 3, coordinates)];
        let groups: [(&str, &[Array]); 4] = [
            ("PointData", &self.point_data),
            ("CellData", &self.cell_data),
            ("Points", &points),
            ("Cells", &topology),
        ];

        writeln!(out, r#"<?xml version="1.0"?>"#)?;
        writeln!(
            out,
            r#"<VTKFile type="UnstructuredGrid" version="2.2" byte_order="LittleEndian" header_type="UInt64">"#
        )?;
        writeln!(out, "<UnstructuredGrid>")?;
        writeln!(out, r#"<Piece NumberOfPoints="{}" NumberOfCells="{cells}">"#, self.points.len())?;
        let mut offset = 0;
        for (group, arrays) in groups {
            writeln!(out, "<{group}>")?;
            for Array { name, kind, components, bytes } in arrays {
                write!(out, r#"<DataArray type="{kind}" Name="{}" "#, escape(name))?;
                writeln!(out, r#"NumberOfComponents="{components}" format="appended" offset="{offset}"/>"#)?;
                offset += size_of::<u64>() + bytes.len();
            }
            writeln!(out, "</{group}>")?;
        }
        write!(out, "</Piece>\n</UnstructuredGrid>\n<AppendedData encoding=\"raw\">\n_")?;
        for array in groups.into_iter().flat_map(|(_, arrays)| arrays) {
            out.write_all(&(array.bytes.len() as u64).to_le_bytes())?;
            out.write_all(&array.bytes)?;
        }
        writeln!(out, "\n</AppendedData>\n</VTKFile>")
    }

    fn is_left_handed(&self, cell: &[[f64; 3]]) -> bool {
        let [a, b, c] = [0, 1, 2].map(|axis| match cell.get((self.degree + 1).pow(axis)) {
            Some(next) => [0, 1, 2].map(|i| next[i] - cell[0][i]),
            None => [0.0, 0.0, 1.0],
        });
        (0..3)
            .map(|i| c[i] * (a[(i + 1) % 3] * b[(i + 2) % 3] - a[(i + 2) % 3] * b[(i + 1) % 3]))
            .sum::<f64>()
            < 0.0
    }
}

fn escape(text: &str) -> String {
    text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;").replace('"', "&quot;")
}
