//! The functions of one scalar component on the reference cell.

use slabflow_kernels::simd::Matrix;
use slabflow_plugin_api::polynomial::{lagrange, lobatto};
use slabflow_plugin_api::{Basis, Field};

use crate::mesh::topology::part_index;
use crate::mesh::{CellShape, lagrange as simplex};

/// One scalar component. On a cube, kernels hold its coefficients as a full tensor, with zeros beyond a total degree.
#[derive(Clone)]
pub struct Component {
    pub field: usize,
    pub basis: Basis,
    pub mass: f64,
    pub is_constraint: bool,
    /// Its first unknown in a cell's list.
    pub first: usize,
    /// The length of the tensors of the components before it.
    pub tensor_start: usize,
    pub tensor_len: usize,
    /// For each function, its place in the tensor.
    pub places: Vec<usize>,
    /// The places that have no function.
    pub gaps: Vec<usize>,
    /// For each function, the index of the part of the cell that it belongs to.
    pub parts: Vec<usize>,
    pub(super) lines: Option<Lines>,
}

impl Component {
    pub fn local_dofs(&self) -> std::ops::Range<usize> {
        self.first..self.first + self.places.len()
    }
}

/// The value and the three reference derivatives of each function of a basis at a point.
pub fn functions_at(basis: Basis, dim: usize, xi: [f64; 3]) -> Vec<[f64; 4]> {
    let mut functions = Vec::new();
    if basis.is_simplex() {
        simplex::for_each_function(dim, basis.degree(), xi, |function| functions.push(function));
        return functions;
    }
    let along = Vec::from_iter(xi[..dim].iter().map(|&x| basis.factors_at(x)));
    let product = |index: [usize; 3], slot: usize| -> f64 {
        (0..dim).map(|a| if slot == a + 1 { &along[a].1 } else { &along[a].0 }[index[a]]).product()
    };
    let slots = |index| std::array::from_fn(|slot| if slot <= dim { product(index, slot) } else { 0.0 });
    basis.factors(dim).into_iter().map(slots).collect()
}

pub fn components(shape: CellShape, fields: &[(Field, Basis)]) -> Vec<Component> {
    let (dim, mut components) = (shape.dim(), Vec::new());
    let (mut first, mut tensor_start) = (0, 0);
    for (index, (field, basis)) in fields.iter().enumerate() {
        let (factors, n) = (basis.factors(dim), basis.degree() + 1);
        for _ in 0..field.components(dim) {
            let (tensor_len, places): (_, Vec<usize>) = if shape.is_simplex() {
                (factors.len(), (0..factors.len()).collect())
            } else {
                (n.pow(dim as u32), factors.iter().map(|[i, j, k]| i + n * (j + n * k)).collect())
            };
            components.push(Component {
                field: index,
                basis: *basis,
                mass: field.mass(),
                is_constraint: field.is_constraint(),
                first,
                tensor_start,
                tensor_len,
                gaps: (0..tensor_len).filter(|place| !places.contains(place)).collect(),
                places,
                parts: factors.iter().map(|&node| shape.part_of(*basis, node)).collect(),
                lines: (basis.is_continuous() && !shape.is_simplex()).then(|| Lines::new(dim, *basis)),
            });
            first += factors.len();
            tensor_start += tensor_len;
        }
    }
    components
}

/// The most nodes along an axis: degree 2·7, of the widest patch reconstruction.
pub const MAX_NODES: usize = 15;

/// A column of a matrix, filled up with zeros.
pub type Column = [f64; MAX_NODES];

/// The lines of nodes in the boundary of a cell.
///
/// On a hanging face or edge the cell gathers its parent's values. Interpolating each line in such a
/// part from the parent's interval to the child's half, axis by axis, turns them into its own.
#[derive(Clone)]
pub struct Lines {
    /// The axis, the first node, and the index of the part that holds the line.
    pub lines: Vec<(usize, usize, usize)>,
    /// For the lower and the upper half, the interpolation and its transpose.
    pub halves: [[Vec<Column>; 2]; 2],
}

impl Lines {
    pub fn new(dim: usize, basis: Basis) -> Self {
        let mut lines = Vec::new();
        for axis in 0..dim {
            for (first, node) in
                basis.factors(dim).into_iter().enumerate().filter(|(_, node)| node[axis] == 0)
            {
                let mut part = node.map(|i| u8::from(i > 0) + u8::from(i == basis.degree()));
                part[axis] = 1;
                if part[..dim].iter().any(|&digit| digit != 1) {
                    lines.push((axis, first, part_index(part)));
                }
            }
        }
        let nodes = lobatto(basis.degree() + 1);
        let halves = [0.0, 0.5].map(|lower| {
            let matrix = Matrix::from_rows(
                &nodes.iter().map(|x| lagrange(&nodes, lower + 0.5 * x).0).collect::<Vec<_>>(),
            );
            let column = |row: &[f64]| std::array::from_fn(|i| row.get(i).copied().unwrap_or(0.0));
            [matrix.transposed(), matrix].map(|rows| (0..rows.rows).map(|j| column(rows.row(j))).collect())
        });
        Self { lines, halves }
    }
}
