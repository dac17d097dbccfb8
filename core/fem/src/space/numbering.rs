//! Gives numbers to the unknowns of a mesh, and finds one rank's share of them.

use std::collections::BTreeMap;

use slabflow_kernels::{threads, vector};

use super::component::Component;
use super::share::{Holders, Neighbour, Share};
use crate::mesh::{CellShape, Connectivity, Mesh};

/// In a ghost cell's list, an unknown that this rank does not hold.
pub const ABSENT: u32 = u32::MAX;

/// The numbers of one rank.
///
/// A single process numbers the entities' unknowns as the cells first meet them, a cell's interior last.
/// Within an entity they run by component and then in the entity's own frame, on which all its cells agree.
pub struct Numbering {
    /// The unknowns of each own cell, and then of each ghost cell.
    pub dofs: Vec<u32>,
    /// For each unknown, one over the number of cells that have it as a node of their own.
    pub shares: Vec<f64>,
    /// The unknowns of all ranks.
    pub total: usize,
    pub share: Share,
}

/// For one part of the cell and one component: the degree, and each local unknown with its node.
type Nodes = (usize, Vec<(usize, [usize; 3])>);

/// An entity in a single process.
#[derive(Clone, Copy, Default)]
struct Entity {
    start: usize,
    len: u32,
    /// The cells that have it as a part of their own.
    cells: u32,
}

impl Numbering {
    /// With `with_layer`, a rank also holds the unknowns of the cells that touch its own.
    pub fn new(mesh: &Mesh, connectivity: &Connectivity, components: &[Component], with_layer: bool) -> Self {
        let table = nodes_by_part(mesh.shape(), components);
        let mut entities = vec![None::<Entity>; connectivity.entity_count];
        let (mut total, mut owned) = (0, 0..0);
        for (cell, hanging) in connectivity.hanging.iter().enumerate() {
            for (part, nodes) in &table {
                let entity = entities[connectivity.entities(cell)[*part] as usize].get_or_insert_with(|| {
                    let len = nodes.iter().map(|(_, nodes)| nodes.len()).sum::<usize>();
                    total += len;
                    Entity { start: total - len, len: len as u32, cells: 0 }
                });
                entity.cells += u32::from(hanging >> part & 1 == 0);
            }
            if cell < mesh.own().end {
                owned = if cell < mesh.own().start { total } else { owned.start }..total;
            }
        }
        let entities: Vec<Entity> = entities.into_iter().flatten().collect();

        let holders = (mesh.ranks().size() > 1).then(|| Holders::new(mesh, connectivity, with_layer));
        let [mut held, ghost_cells] = holders
            .as_ref()
            .map_or_else(|| [(0..entities.len()).collect(), Vec::new()], Holders::surroundings);
        held.retain(|&entity| entities[entity].len > 0);
        held.sort_unstable_by_key(|&entity| entities[entity].start);
        let (own, ghosts): (Vec<usize>, Vec<usize>) =
            held.iter().partition(|&&entity| owned.contains(&entities[entity].start));

        let mut share = Share { ghosts: Vec::new(), owned, neighbours: Vec::new(), shared: Vec::new() };
        let (mut starts, mut shares) = (vec![ABSENT; entities.len()], Vec::new());
        for &index in ghosts.iter().chain(&own) {
            let Entity { start, len, cells } = entities[index];
            starts[index] = shares.len() as u32;
            shares.extend(std::iter::repeat_n(f64::from(cells).recip(), len as usize));
            if !share.owned.contains(&start) {
                share.ghosts.extend(start..start + len as usize);
            }
        }
        // A rank without cells keeps one idle ghost, so that a vector's length tells its time nodes.
        if shares.is_empty() {
            (shares, share.ghosts) = (vec![0.0], vec![0]);
        }

        let mut neighbours: BTreeMap<usize, Neighbour> = BTreeMap::new();
        for (holders, &index) in
            holders.iter().flat_map(|holders| held.iter().map(move |index| (holders, index)))
        {
            let (dofs, others) = (starts[index]..starts[index] + entities[index].len, holders.others(index));
            share.shared.extend(dofs.clone().filter(|_| !others.is_empty()));
            for rank in others {
                let neighbour =
                    neighbours.entry(rank).or_insert(Neighbour { rank, dofs: Vec::new(), cells: Vec::new() });
                neighbour.dofs.extend(dofs.clone());
                neighbour.cells.extend(holders.own_cells_of(index));
            }
        }
        for mut neighbour in neighbours.into_values() {
            neighbour.cells.sort_unstable();
            neighbour.cells.dedup();
            share.neighbours.push(neighbour);
        }

        let is_held = |&cell: &usize| {
            connectivity.entities(cell).iter().any(|&entity| starts[entity as usize] != ABSENT)
        };
        let cells: Vec<usize> = mesh.own().chain(ghost_cells.into_iter().filter(is_held)).collect();
        let dofs = cell_lists(connectivity, &table, &starts, &cells);
        Self { dofs, shares, total, share }
    }
}

/// The parts of a cell from its vertices to its interior, with the nodes of each component there.
fn nodes_by_part(shape: CellShape, components: &[Component]) -> Vec<(usize, Vec<Nodes>)> {
    let nodes_of = |part: usize, component: &Component| -> Nodes {
        let nodes = component.local_dofs().zip(component.basis.factors(shape.dim()));
        (
            component.basis.degree(),
            nodes.filter(|&(local, _)| component.parts[local - component.first] == part).collect(),
        )
    };
    let mut by_dimension = Vec::from_iter(0..shape.part_count());
    by_dimension.sort_by_key(|&part| shape.part_dim(part));
    by_dimension
        .into_iter()
        .map(|part| (part, components.iter().map(|component| nodes_of(part, component)).collect()))
        .collect()
}

/// The unknowns of each cell in turn, given where each entity's start.
fn cell_lists(
    connectivity: &Connectivity,
    table: &[(usize, Vec<Nodes>)],
    starts: &[u32],
    cells: &[usize],
) -> Vec<u32> {
    let per_cell = table.iter().flat_map(|(_, nodes)| nodes).map(|(_, nodes)| nodes.len()).sum::<usize>();
    let list = |cell: usize, dofs: &mut [u32]| {
        for (index, (part, nodes)) in table.iter().enumerate() {
            let entity = connectivity.entities(cell)[*part] as usize;
            // The interior, which comes last, is the cell's alone.
            let symmetry = connectivity.symmetry(cell, *part).filter(|_| index + 1 < table.len());
            let mut start = starts[entity];
            for (degree, nodes) in nodes.iter().filter(|_| starts[entity] != ABSENT) {
                for (position, &(local, node)) in nodes.iter().enumerate() {
                    let offset = symmetry.map_or(position, |symmetry| {
                        let inner =
                            symmetry.apply(node, *degree).into_iter().filter(|i| (1..*degree).contains(i));
                        inner.rev().fold(0, |offset, i| offset * (degree - 1) + i - 1)
                    });
                    dofs[local] = start + offset as u32;
                }
                start += nodes.len() as u32;
            }
        }
    };
    let mut dofs = vector::filled(cells.len() * per_cell, ABSENT);
    threads::for_each(cells.chunks(256).zip(dofs.chunks_mut(256 * per_cell)), |(cells, dofs)| {
        cells.iter().zip(dofs.chunks_mut(per_cell)).for_each(|(&cell, dofs)| list(cell, dofs));
    });
    dofs
}
