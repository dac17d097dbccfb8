//! The unknowns of all fields on one mesh.

use std::sync::{Arc, OnceLock};

use slabflow_kernels::{Chunks, threads};
use slabflow_plugin_api::{Basis, Field, Pair, Patch, SlotLayout};

use super::component::{Component, components};
use super::lists::Lists;
use super::numbering::{ABSENT, Numbering};
use super::share::Share;
use crate::mesh::{CellShape, Connectivity, Mesh};

/// One rank's [share](super::share) of a space of several fields. Hanging nodes are no unknowns: see
/// [`Connectivity`].
pub struct Space {
    pub mesh: Arc<Mesh>,
    pub fields: Vec<(Field, Basis)>,
    pub components: Vec<Component>,
    /// The unknowns of one cell, listed component after component.
    pub per_cell: usize,
    /// The length of all components' tensors together.
    pub tensor_len: usize,
    /// The number of spatial unknowns that this rank holds.
    pub len: usize,
    /// The number of all spatial unknowns.
    pub total: usize,
    /// For each own cell, a bit for each part that hangs on its parent's.
    pub hanging: Vec<u32>,
    pub chunks: Chunks,
    /// The unknowns of the own cells, and then of the ghost cells: those of other ranks that touch one held here.
    pub(super) dofs: Vec<u32>,
    /// For each unknown, one over the number of cells that have it as a node of their own.
    pub shares: Vec<f64>,
    /// For each unknown, whether it belongs to the constraint field.
    pub is_constraint: Vec<bool>,
    pub(super) kinds: Vec<Kind>,
    pub(super) share: Share,
    /// Whether the smoother's patches reach into the cells of other ranks.
    with_layer: bool,
    pub(super) coordinates: [OnceLock<Vec<f64>>; 3],
}

/// The component of an unknown, and whether the unknown is a value of it. A discontinuous basis has one value in a cell, its mean.
#[derive(Clone, Copy, Default)]
pub(super) struct Kind(u16);

impl Kind {
    #[inline]
    pub fn component(self) -> usize {
        usize::from(self.0 >> 1)
    }

    #[inline]
    pub fn is_value(self) -> bool {
        self.0 & 1 == 1
    }
}

impl Space {
    /// The space of an element pair.
    pub fn of_pair(mesh: &Arc<Mesh>, fields: &[Field], pair: &Pair) -> Self {
        let fields = fields.iter().map(|field| (field.clone(), pair.basis(field)));
        Self::numbered(mesh, fields.collect(), pair.patch == Patch::VertexStar)
    }

    /// The same fields and bases on another mesh.
    pub fn on(&self, mesh: &Arc<Mesh>) -> Self {
        Self::numbered(mesh, self.fields.clone(), self.with_layer)
    }

    /// All fields of degree one, so that each vertex has a run of unknowns. A rank holds all that its own are coupled to.
    pub fn on_vertices(mesh: &Arc<Mesh>, fields: &[Field]) -> Self {
        Self::numbered(
            mesh,
            fields.iter().map(|field| (field.clone(), mesh.shape().lagrange(1))).collect(),
            true,
        )
    }

    pub fn new(mesh: &Arc<Mesh>, fields: Vec<(Field, Basis)>) -> Self {
        Self::numbered(mesh, fields, false)
    }

    fn numbered(mesh: &Arc<Mesh>, fields: Vec<(Field, Basis)>, with_layer: bool) -> Self {
        let (components, connectivity) = (components(mesh.shape(), &fields), Connectivity::new(mesh));
        let per_cell = components.iter().map(|component| component.places.len()).sum();
        let Numbering { dofs, shares, total, share } =
            Numbering::new(mesh, &connectivity, &components, with_layer);
        let (mut is_shared, mut kinds) = (vec![false; shares.len()], vec![Kind::default(); shares.len()]);
        share.shared.iter().for_each(|&dof| is_shared[dof as usize] = true);
        let mut in_cell = Vec::new();
        for (index, component) in (0u16..).zip(&components) {
            let is_value = |function: usize| function == 0 || component.basis.is_continuous();
            in_cell.extend((0..component.places.len()).map(|it| Kind(index << 1 | u16::from(is_value(it)))));
        }
        for (&dof, &kind) in dofs.iter().zip(in_cell.iter().cycle()).filter(|(dof, _)| **dof != ABSENT) {
            kinds[dof as usize] = kind;
        }
        let is_constraint = kinds.iter().map(|kind| components[kind.component()].is_constraint).collect();
        Self {
            mesh: mesh.clone(),
            coordinates: Default::default(),
            fields,
            per_cell,
            tensor_len: components.iter().map(|component| component.tensor_len).sum(),
            components,
            len: shares.len(),
            total,
            hanging: connectivity.hanging[mesh.own()].to_vec(),
            chunks: Chunks::new(
                &dofs[..mesh.own().len() * per_cell].chunks(per_cell).collect::<Vec<_>>(),
                share.ghosts.len(),
                &|dof| is_shared[dof as usize],
            ),
            dofs,
            shares,
            is_constraint,
            kinds,
            share,
            with_layer,
        }
    }

    pub fn dim(&self) -> usize {
        self.mesh.dim()
    }

    pub fn shape(&self) -> CellShape {
        self.mesh.shape()
    }

    /// The number of own cells.
    pub fn cell_count(&self) -> usize {
        self.hanging.len()
    }

    /// The highest degree of a field.
    pub fn degree(&self) -> usize {
        self.fields.iter().map(|(_, basis)| basis.degree()).max().unwrap_or(0)
    }

    /// A value and a gradient for each component.
    pub fn slots(&self) -> usize {
        self.slot_layout().count(self.components.len())
    }

    #[inline]
    pub fn slot_layout(&self) -> SlotLayout {
        SlotLayout::new(self.dim())
    }

    /// The component that a slot belongs to.
    pub fn component_of(&self, slot: usize) -> &Component {
        &self.components[self.slot_layout().component(slot)]
    }

    /// The components of each field.
    pub fn components_of_fields(&self) -> impl Iterator<Item = std::ops::Range<usize>> {
        let start = |field: usize| self.components.partition_point(|component| component.field < field);
        (0..self.fields.len()).map(move |field| start(field)..start(field + 1))
    }

    #[inline]
    pub fn cell_dofs(&self, cell: usize) -> &[u32] {
        &self.dofs[cell * self.per_cell..][..self.per_cell]
    }

    /// For each unknown, the cells that use it, ghost cells included.
    pub fn cells_of_dofs(&self) -> Lists {
        Lists::inverse(self.len, self.dofs.chunks(self.per_cell))
    }

    /// For each unknown, where it stands in the lists of all cells taken together, ghost cells included.
    pub fn uses_of_dofs(&self) -> Lists {
        Lists::inverse(self.len, self.dofs.chunks(1))
    }

    /// Shares out one number per unknown among the own cells that have it as a node of their own.
    pub fn distribute(&self, values: &[f64]) -> Vec<f64> {
        let cell_sum = |(dofs, hanging): (&[u32], &u32)| {
            let parts = self.components.iter().flat_map(|component| &component.parts);
            let own = dofs.iter().zip(parts).filter(|&(_, part)| hanging >> part & 1 == 0);
            own.map(|(&dof, _)| values[dof as usize] * self.shares[dof as usize]).sum()
        };
        let pieces = self.dofs.chunks(256 * self.per_cell).zip(self.hanging.chunks(256));
        threads::map(pieces, |(dofs, hanging)| {
            Vec::from_iter(dofs.chunks(self.per_cell).zip(hanging).map(cell_sum))
        })
        .concat()
    }

    /// An own cell's unknowns of the constraint field.
    pub fn constraint_dofs(&self, cell: usize) -> impl Iterator<Item = u32> {
        let constraints = self.components.iter().filter(|component| component.is_constraint);
        constraints.flat_map(move |component| &self.cell_dofs(cell)[component.local_dofs()]).copied()
    }

    /// The coefficients of the function that is one in the constraint field and zero in the others.
    pub fn constant_constraint(&self) -> Vec<f64> {
        let mut constant = vec![0.0; self.len];
        for component in self.components.iter().filter(|component| component.is_constraint) {
            let count = if component.basis.is_continuous() { component.places.len() } else { 1 };
            for dofs in self.dofs.chunks(self.per_cell) {
                dofs[component.first..][..count]
                    .iter()
                    .filter(|&&dof| dof != ABSENT)
                    .for_each(|&dof| constant[dof as usize] = 1.0);
            }
        }
        constant
    }
}
