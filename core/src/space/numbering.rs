//! The unknowns of all fields on one mesh.

use std::sync::Arc;

use slabflow_plugin_api::{Basis, Field, Pair};

use super::hanging::Lines;
use crate::mesh::topology::{Part, part_dim, part_index, parts};
use crate::mesh::{Connectivity, Mesh};
use crate::parallel::Chunks;

/// A space of several fields. Hanging nodes are no unknowns: see [`Connectivity`].
pub struct Space {
    pub mesh: Arc<Mesh>,
    pub fields: Vec<(Field, Basis)>,
    pub components: Vec<Component>,
    /// The unknowns of one cell, listed component after component.
    pub per_cell: usize,
    /// The length of all components' tensors together.
    pub tensor_len: usize,
    /// The number of spatial unknowns.
    pub len: usize,
    pub(crate) connectivity: Connectivity,
    pub(crate) chunks: Chunks,
    pub(super) dofs: Vec<u32>,
    /// For each unknown, one over the number of cells that have it as a node of their own.
    pub(crate) shares: Vec<f64>,
    /// For each unknown, whether it belongs to the constraint field.
    pub(crate) is_constraint: Vec<bool>,
}

/// One scalar component. Kernels hold its coefficients as a full tensor, with zeros beyond a total degree.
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
    /// For each function, the index of the part of the cell that it belongs to.
    pub parts: Vec<usize>,
    pub(super) lines: Option<Lines>,
}

impl Component {
    pub fn local_dofs(&self) -> std::ops::Range<usize> {
        self.first..self.first + self.places.len()
    }
}

impl Space {
    /// The space of an element pair.
    pub fn of_pair(mesh: &Arc<Mesh>, fields: &[Field], pair: &Pair) -> Self {
        Self::new(mesh, fields.iter().map(|field| (field.clone(), pair.basis(field))).collect())
    }

    /// The same fields and bases on another mesh.
    pub fn on(&self, mesh: &Arc<Mesh>) -> Self {
        Self::new(mesh, self.fields.clone())
    }

    pub fn new(mesh: &Arc<Mesh>, fields: Vec<(Field, Basis)>) -> Self {
        let components = components(mesh.dim(), &fields);
        let connectivity = Connectivity::new(mesh);
        let per_cell = components.iter().map(|component| component.places.len()).sum();
        let (dofs, len) = number(mesh, &connectivity, &components, per_cell);
        let (mut shares, mut is_constraint) = (vec![0.0; len], vec![false; len]);
        for (dofs, borrowed) in dofs.chunks(per_cell).zip(&connectivity.borrowed) {
            for component in &components {
                for (&dof, part) in dofs[component.local_dofs()].iter().zip(&component.parts) {
                    shares[dof as usize] += f64::from(borrowed >> part & 1 == 0);
                    is_constraint[dof as usize] = component.is_constraint;
                }
            }
        }
        shares.iter_mut().for_each(|share: &mut f64| *share = share.recip());
        Self {
            mesh: mesh.clone(),
            fields,
            per_cell,
            tensor_len: components.iter().map(|component| component.tensor_len).sum(),
            components,
            len,
            connectivity,
            chunks: Chunks::new(&dofs, per_cell),
            dofs,
            shares,
            is_constraint,
        }
    }

    pub fn dim(&self) -> usize {
        self.mesh.dim()
    }

    pub fn cell_count(&self) -> usize {
        self.mesh.cells().len()
    }

    /// The highest degree of a field.
    pub fn degree(&self) -> usize {
        self.fields.iter().map(|(_, basis)| basis.degree()).max().unwrap_or(0)
    }

    /// A value and a gradient for each component.
    pub fn slots(&self) -> usize {
        self.components.len() * (self.dim() + 1)
    }

    pub fn cell_dofs(&self, cell: usize) -> &[u32] {
        &self.dofs[cell * self.per_cell..][..self.per_cell]
    }

    /// For each unknown, the cells that use it.
    pub(crate) fn cells_of_dofs(&self) -> crate::solver::Lists {
        crate::solver::Lists::inverse(self.len, (0..self.cell_count()).map(|cell| self.cell_dofs(cell)))
    }

    /// Shares out one number per unknown among the cells that have it as a node of their own.
    pub fn distribute(&self, values: &[f64]) -> Vec<f64> {
        let cell_sum = |(dofs, borrowed): (&[u32], &u32)| {
            let parts = self.components.iter().flat_map(|component| &component.parts);
            let own = dofs.iter().zip(parts).filter(|&(_, part)| borrowed >> part & 1 == 0);
            own.map(|(&dof, _)| values[dof as usize] * self.shares[dof as usize]).sum()
        };
        self.dofs.chunks(self.per_cell).zip(&self.connectivity.borrowed).map(cell_sum).collect()
    }

    /// The coefficients of the function that is one in the constraint field and zero in the others.
    pub(crate) fn constant_constraint(&self) -> Vec<f64> {
        let mut constant = vec![0.0; self.len];
        for component in self.components.iter().filter(|component| component.is_constraint) {
            let count = if component.basis.is_continuous() { component.places.len() } else { 1 };
            for dofs in self.dofs.chunks(self.per_cell) {
                dofs[component.first..][..count].iter().for_each(|&dof| constant[dof as usize] = 1.0);
            }
        }
        constant
    }
}

fn components(dim: usize, fields: &[(Field, Basis)]) -> Vec<Component> {
    let mut components = Vec::new();
    let (mut first, mut tensor_start) = (0, 0);
    for (index, (field, basis)) in fields.iter().enumerate() {
        let (factors, n) = (basis.factors(dim), basis.degree() + 1);
        for _ in 0..field.components(dim) {
            let tensor_len = n.pow(dim as u32);
            components.push(Component {
                field: index,
                basis: *basis,
                mass: field.mass(),
                is_constraint: field.is_constraint(),
                first,
                tensor_start,
                tensor_len,
                places: factors.iter().map(|[i, j, k]| i + n * (j + n * k)).collect(),
                parts: factors.iter().map(|&node| part_index(part_of(dim, *basis, node))).collect(),
                lines: basis.is_continuous().then(|| Lines::new(dim, *basis)),
            });
            first += factors.len();
            tensor_start += tensor_len;
        }
    }
    components
}

/// The part of the cell that a function belongs to.
pub(super) fn part_of(dim: usize, basis: Basis, node: [usize; 3]) -> Part {
    std::array::from_fn(|a| match basis.is_continuous() {
        true => u8::from(node[a] > 0) + u8::from(node[a] == basis.degree()),
        false => u8::from(a < dim),
    })
}

/// Numbers the entities' unknowns as the cells first meet them, a cell's interior last. Within an
/// entity they run by component and then in the entity's own frame, on which all its cells agree.
fn number(
    mesh: &Mesh,
    connectivity: &Connectivity,
    components: &[Component],
    per_cell: usize,
) -> (Vec<u32>, usize) {
    let dim = mesh.dim();
    let mut by_dimension: Vec<Part> = parts(dim).collect();
    by_dimension.sort_by_key(|&part| part_dim(part));
    // For each part and component: the degree, and each local unknown with its node.
    type Nodes = (usize, Vec<(usize, [usize; 3])>);
    let nodes_of = |part: Part, component: &Component| -> Nodes {
        let nodes = component.local_dofs().zip(component.basis.factors(dim));
        (
            component.basis.degree(),
            nodes.filter(|&(_, node)| part_of(dim, component.basis, node) == part).collect(),
        )
    };
    let table: Vec<Vec<Nodes>> = by_dimension
        .iter()
        .map(|&part| components.iter().map(|component| nodes_of(part, component)).collect())
        .collect();

    let mut starts = vec![usize::MAX; connectivity.entity_count];
    let mut dofs = vec![0; mesh.cells().len() * per_cell];
    let mut len = 0;
    for (cell, dofs) in dofs.chunks_mut(per_cell).enumerate() {
        for (&part, table) in by_dimension.iter().zip(&table) {
            let (entity, symmetry) = connectivity.entity(cell, part);
            if starts[entity] == usize::MAX {
                starts[entity] = len;
                len += table.iter().map(|(_, nodes)| nodes.len()).sum::<usize>();
            }
            let mut start = starts[entity];
            for (degree, nodes) in table {
                for (position, &(local, node)) in nodes.iter().enumerate() {
                    let offset = if part_dim(part) == dim {
                        position
                    } else {
                        let inner =
                            symmetry.apply(node, *degree).into_iter().filter(|i| (1..*degree).contains(i));
                        inner.rev().fold(0, |offset, i| offset * (degree - 1) + i - 1)
                    };
                    dofs[local] = (start + offset) as u32;
                }
                start += nodes.len();
            }
        }
    }
    (dofs, len)
}
