//! The fronts of an elimination: a binary tree of ever larger groups of cells, and what each group eliminates.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use slabflow_fem::mesh::{CellShape, Connectivity};
use slabflow_fem::space::{Lists, Space};

/// The unknowns that a group of cells has left when its two halves meet.
pub struct Front {
    pub children: Option<[usize; 2]>,
    /// Those eliminated here come first.
    pub dofs: Vec<u32>,
    pub pivots: usize,
    /// For each unknown, whether it is not the constraint's.
    pub is_unconstrained: Vec<bool>,
    /// The place in the parent's front of each unknown that is left.
    pub in_parent: Vec<u32>,
    /// For a leaf of this rank, the cell matrices that it adds up.
    pub cells: Vec<CellPart>,
    /// The lowest rank with a cell in it.
    pub owner: usize,
}

/// Some rows and columns of a cell's matrix.
pub struct CellPart {
    /// Its number on this rank.
    pub cell: usize,
    /// Each local unknown with its place in the front, in the order of the former.
    pub places: Vec<[u32; 2]>,
}

/// What the order of elimination needs to know of an unknown.
#[derive(Clone, Copy, Default)]
pub struct Role {
    pub is_constraint: bool,
    /// Whether it is a cell's constant, or the one to pin in a continuous constraint.
    pub is_level: bool,
    /// Whether it lies inside a face, so that its elimination lets flow pass between its cells.
    pub opens_face: bool,
    /// Whether nothing fixes the level in its region, so that one is never eliminated, which sets it to zero.
    pub is_enclosed: bool,
}

impl Role {
    /// Of each unknown, as in an open domain.
    pub fn of_space(space: &Space) -> Vec<Self> {
        let is_continuous = space.components.iter().any(|own| own.is_constraint && own.basis.is_continuous());
        let role = |(&is_constraint, constant): (&bool, f64)| Self {
            is_constraint,
            is_level: constant != 0.0 && !is_continuous,
            ..Self::default()
        };
        let mut roles: Vec<Self> =
            space.is_constraint.iter().zip(space.constant_constraint()).map(role).collect();
        let faces = Vec::from_iter((0..space.shape().face_count()).map(|face| space.shape().face_part(face)));
        let parts = space.components.iter().flat_map(|component| &component.parts);
        let in_faces: Vec<usize> =
            parts.enumerate().filter(|(_, part)| faces.contains(part)).map(|(local, _)| local).collect();
        for dofs in (0..space.cell_count()).map(|cell| space.cell_dofs(cell)) {
            in_faces.iter().for_each(|&local| roles[dofs[local] as usize].opens_face = true);
        }
        roles
    }
}

/// The fronts of some leaves, each a list of unknowns, and of their merges. Children come before their parents, and no
/// front has its `cells` or its `owner` yet.
pub fn fronts<'a>(
    leaves: impl Iterator<Item = &'a [u32]> + Clone,
    merges: &[[usize; 2]],
    roles: &[Role],
) -> Vec<Front> {
    // For each front, how many of its leaves use each unknown that is left.
    let mut uses: Vec<Vec<(u32, u32)>> =
        leaves.clone().map(|dofs| dofs.iter().map(|&dof| (dof, 1)).collect()).collect();
    let mut pivoting =
        Pivoting { roles, leaves: Lists::inverse(roles.len(), leaves), leaders: (0..uses.len()).collect() };
    let all_children: Vec<_> =
        std::iter::repeat_n(None, uses.len()).chain(merges.iter().copied().map(Some)).collect();
    uses.resize(all_children.len(), Vec::new());
    let mut fronts: Vec<Front> = Vec::with_capacity(uses.len());
    let mut place = vec![0; roles.len()];
    for (index, children) in all_children.into_iter().enumerate() {
        let mut used = match children {
            None => std::mem::take(&mut uses[index]),
            Some(pair) => pair.iter().flat_map(|&child| std::mem::take(&mut uses[child])).collect(),
        };
        tally(&mut used);
        let mut dofs = pivoting.eliminate(&mut used, index + 1 == uses.len());
        let pivots = dofs.len();
        dofs.extend(used.iter().map(|&(dof, _)| dof));
        dofs.iter().zip(0..).for_each(|(&dof, at)| place[dof as usize] = at);
        for child in children.into_iter().flatten() {
            let child = &mut fronts[child];
            child.in_parent = child.dofs[child.pivots..].iter().map(|&dof| place[dof as usize]).collect();
        }
        let is_unconstrained = dofs.iter().map(|&dof| !roles[dof as usize].is_constraint).collect();
        fronts.push(Front {
            children,
            dofs,
            pivots,
            is_unconstrained,
            in_parent: Vec::new(),
            cells: Vec::new(),
            owner: 0,
        });
        uses[index] = used;
    }
    fronts
}

/// Decides what a front may eliminate.
///
/// An unknown is ready once all its leaves are in the group. But with its outer velocities held fixed, a
/// connected group leaves the level of a discontinuous constraint undetermined, so each keeps one
/// cell's constant back.
struct Pivoting<'a> {
    roles: &'a [Role],
    /// For each unknown, the leaves that use it.
    leaves: Lists,
    /// Union–find over the leaves.
    leaders: Vec<usize>,
}

impl Pivoting<'_> {
    /// Takes the unknowns to eliminate out of `used`, with the constraint's last.
    fn eliminate(&mut self, used: &mut Vec<(u32, u32)>, is_root: bool) -> Vec<u32> {
        let is_ready = |&(dof, uses): &(u32, u32)| uses as usize == self.leaves.get(dof as usize).len();
        for &(dof, _) in
            used.iter().filter(|entry| self.roles[entry.0 as usize].opens_face && is_ready(entry))
        {
            for pair in self.leaves.get(dof as usize).windows(2) {
                let [a, b] = [pair[0], pair[1]].map(|leaf| find(&mut self.leaders, leaf as usize));
                self.leaders[a] = b;
            }
        }
        let mut kept = Vec::new();
        let mut goes = |entry: &mut (u32, u32)| {
            let role = self.roles[entry.0 as usize];
            if !is_ready(entry) || !role.is_level || (is_root && !role.is_enclosed) {
                return is_ready(entry);
            }
            let leader = find(&mut self.leaders, self.leaves.get(entry.0 as usize)[0] as usize);
            kept.contains(&leader) || {
                kept.push(leader);
                false
            }
        };
        let mut pivots: Vec<u32> = used.extract_if(.., &mut goes).map(|(dof, _)| dof).collect();
        pivots.sort_by_key(|&dof| self.roles[dof as usize].is_constraint);
        pivots
    }
}

/// The entities of a cell's faces.
pub fn faces_of(connectivity: &Connectivity, shape: CellShape, cell: usize) -> Vec<u32> {
    (0..shape.face_count()).map(|face| connectivity.entities(cell)[shape.face_part(face)]).collect()
}

/// Merges groups of cells greedily, always the two neighbours whose union has the fewest open faces: first
/// within each rank, then within pairs of ranks, and so on. Each cell has a list of faces and an owner.
pub fn merges(faces: &[Vec<u32>], mut owners: Vec<usize>) -> Vec<[usize; 2]> {
    let cells = faces.len();
    let face_count = faces.iter().flatten().max().map_or(0, |&last| last as usize + 1);
    let users = Lists::inverse(face_count, faces.iter().map(Vec::as_slice));
    let close = |mut open: Vec<(u32, u32)>| {
        tally(&mut open);
        open.retain(|&(face, uses)| (uses as usize) < users.get(face as usize).len());
        open
    };
    let mut open: Vec<Vec<(u32, u32)>> =
        faces.iter().map(|faces| close(faces.iter().map(|&face| (face, 1)).collect())).collect();
    let mut leaders: Vec<usize> = (0..cells).collect();
    let (mut queue, mut merges) = (BinaryHeap::new(), Vec::new());
    let mut next = 0;
    loop {
        // Each group offers itself to its earlier neighbours.
        for group in next..open.len() {
            let cells = open[group].iter().flat_map(|&(face, _)| users.get(face as usize));
            let mut neighbours: Vec<usize> =
                cells.map(|&cell| find(&mut leaders, cell as usize)).filter(|&other| other < group).collect();
            neighbours.sort_unstable();
            neighbours.dedup();
            queue.extend(neighbours.into_iter().map(|other| {
                let distance = (owners[group] ^ owners[other]).checked_ilog2();
                Reverse((distance, close([&open[other][..], &open[group]].concat()).len(), group, other))
            }));
        }
        next = open.len();
        let is_live = |group: usize| leaders[group] == group;
        let neighbours = std::iter::from_fn(|| queue.pop())
            .map(|Reverse((_, _, b, a))| [a, b])
            .find(|pair| pair.iter().all(|&group| is_live(group)));
        // Parts of the mesh that do not touch are joined last.
        let apart = || {
            <[usize; 2]>::try_from((0..next).filter(|&group| is_live(group)).take(2).collect::<Vec<_>>()).ok()
        };
        let Some(pair) = neighbours.or_else(apart) else { return merges };
        let union = close(pair.iter().flat_map(|&group| std::mem::take(&mut open[group])).collect());
        pair.iter().for_each(|&group| leaders[group] = next);
        leaders.push(next);
        owners.push(owners[pair[0]].min(owners[pair[1]]));
        open.push(union);
        merges.push(pair);
    }
}

/// Sorts counted items and adds up the counts of equal ones.
fn tally(items: &mut Vec<(u32, u32)>) {
    items.sort();
    items.dedup_by(|later, earlier| {
        earlier.1 += later.1 * u32::from(later.0 == earlier.0);
        later.0 == earlier.0
    });
}

pub fn find(leaders: &mut [usize], mut item: usize) -> usize {
    while leaders[item] != item {
        leaders[item] = leaders[leaders[item]];
        item = leaders[item];
    }
    item
}
