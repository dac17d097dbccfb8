//! The order of elimination for the direct solver: a binary tree of ever larger groups of cells.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::sync::Arc;

use super::Lists;
use crate::mesh::topology::face_part;
use crate::mesh::{Connectivity, Mesh};
use crate::space::Space;

/// The fronts, children before parents; front c < cells is cell c. Every rank has all of them, in the
/// numbering of a single process.
pub struct Dissection {
    pub fronts: Vec<Front>,
    /// The largest fronts that hold only cells of this rank.
    pub own_roots: Vec<usize>,
    /// Their subtrees, as branches for threads to work on and the fronts above those.
    pub branches: Vec<Branch>,
    pub trunk: Vec<usize>,
    /// The fronts that hold cells of several ranks.
    pub joints: Vec<usize>,
}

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
    /// For an own cell, each local unknown with its place here.
    pub of_cell: Vec<[u32; 2]>,
    /// The lowest rank with a cell in it.
    pub owner: usize,
}

/// A subtree with a numbering of its own: first what it eliminates, then what it leaves.
pub struct Branch {
    pub dofs: Vec<u32>,
    pub pivots: usize,
    /// Each front right after the subtrees of its first and second child, with its unknowns in that numbering.
    pub fronts: Vec<(usize, Vec<u32>)>,
}

impl Branch {
    pub fn root(&self) -> usize {
        self.fronts[self.fronts.len() - 1].0
    }

    fn new(fronts: &[Front], root: usize, place: &mut [u32]) -> Self {
        let (mut listed, mut waiting) = (Vec::new(), vec![root]);
        while let Some(index) = waiting.pop() {
            listed.push(index);
            waiting.extend(fronts[index].children.iter().flatten());
        }
        listed.reverse();
        let mut dofs: Vec<u32> =
            listed.iter().flat_map(|&index| &fronts[index].dofs[..fronts[index].pivots]).copied().collect();
        let pivots = dofs.len();
        dofs.extend(&fronts[root].dofs[fronts[root].pivots..]);
        dofs.iter().zip(0..).for_each(|(&dof, at)| place[dof as usize] = at);
        let renumbered =
            |index: usize| (index, fronts[index].dofs.iter().map(|&dof| place[dof as usize]).collect());
        Self { dofs, pivots, fronts: listed.into_iter().map(renumbered).collect() }
    }
}

impl Dissection {
    /// A branch has at most this share of a rank's cells.
    const BRANCHES: usize = 8;

    /// With `closed`, one unknown of the constraint is never eliminated, which sets it to zero.
    pub fn new(part: &Space, closed: bool) -> Self {
        let mesh = &part.mesh;
        let whole = (mesh.ranks().size() > 1).then(|| part.on(&Arc::new(mesh.whole())));
        let space = whole.as_ref().unwrap_or(part);
        let mut plan = Plan::new(space, closed);
        let mut fronts: Vec<Front> = Vec::with_capacity(2 * space.cell_count());
        // For each front, how many of its cells use each unknown that is left.
        let mut uses: Vec<Vec<(u32, u32)>> = Vec::with_capacity(2 * space.cell_count());
        let merges = merges(mesh);
        let (mut is_joint, mut sizes) = (Vec::new(), Vec::new());
        let count = space.cell_count() + merges.len();
        let mut place = vec![0; space.len];
        for (index, children) in
            (0..space.cell_count()).map(|_| None).chain(merges.into_iter().map(Some)).enumerate()
        {
            let mut used: Vec<(u32, u32)> = match children {
                None => space.cell_dofs(index).iter().map(|&dof| (dof, 1)).collect(),
                Some(pair) => pair.iter().flat_map(|&child| std::mem::take(&mut uses[child])).collect(),
            };
            tally(&mut used);
            let mut dofs = plan.eliminate(&mut used, index + 1 == count);
            let pivots = dofs.len();
            dofs.extend(used.iter().map(|&(dof, _)| dof));
            dofs.iter().enumerate().for_each(|(at, &dof)| place[dof as usize] = at as u32);
            for child in children.into_iter().flatten() {
                let child = &mut fronts[child];
                child.in_parent = child.dofs[child.pivots..].iter().map(|&dof| place[dof as usize]).collect();
            }
            let own_dofs = if mesh.own().contains(&index) { space.cell_dofs(index) } else { &[] };
            let of_cell =
                own_dofs.iter().zip(0..).map(|(&dof, local)| [local, place[dof as usize]]).collect();
            let owners =
                children.map_or_else(|| [mesh.owner(index); 2], |pair| pair.map(|child| fronts[child].owner));
            sizes.push(children.map_or(1, |[a, b]| sizes[a] + sizes[b]));
            is_joint.push(owners[0] != owners[1] || children.iter().flatten().any(|&child| is_joint[child]));
            fronts.push(Front {
                children,
                is_unconstrained: dofs.iter().map(|&dof| !space.is_constraint[dof as usize]).collect(),
                dofs,
                pivots,
                in_parent: Vec::new(),
                of_cell,
                owner: owners[0].min(owners[1]),
            });
            uses.push(used);
        }
        let is_own = |&index: &usize| !is_joint[index] && fronts[index].owner == mesh.ranks().rank();
        let joints: Vec<usize> = (0..count).filter(|&index| is_joint[index]).collect();
        let roots = joints.iter().flat_map(|&index| fronts[index].children).flatten().chain([count - 1]);
        let own_roots: Vec<usize> = roots.filter(is_own).collect();
        let (mut branches, mut trunk, mut waiting) = (Vec::new(), Vec::new(), own_roots.clone());
        while let Some(index) = waiting.pop() {
            match fronts[index].children.filter(|_| sizes[index] > part.cell_count() / Self::BRANCHES) {
                Some(children) => {
                    trunk.push(index);
                    waiting.extend(children);
                }
                None => branches.push(Branch::new(&fronts, index, &mut place)),
            }
        }
        trunk.reverse();
        Self { own_roots, branches, trunk, joints, fronts }
    }
}

/// Decides what a front may eliminate.
///
/// An unknown is ready once all its cells are in the group. But with its outer velocities held fixed, a
/// connected group leaves the level of a discontinuous constraint undetermined, so each keeps one
/// cell's constant back.
struct Plan<'a> {
    space: &'a Space,
    cells: Lists,
    closed: bool,
    /// Whether an unknown is a cell's constant, or the one to pin in a continuous constraint.
    is_level: Vec<bool>,
    /// Whether an unknown lies inside a face, so that its elimination lets flow pass between its cells.
    opens_face: Vec<bool>,
    /// Union–find over the cells.
    leaders: Vec<usize>,
}

impl<'a> Plan<'a> {
    fn new(space: &'a Space, closed: bool) -> Self {
        let mut is_level: Vec<bool> = space.constant_constraint().iter().map(|&value| value != 0.0).collect();
        if space.components.iter().any(|component| component.is_constraint && component.basis.is_continuous())
        {
            let pinned = is_level.iter().rposition(|&level| level).filter(|_| closed);
            is_level = (0..space.len).map(|dof| Some(dof) == pinned).collect();
        }
        let faces: Vec<usize> = (0..2 * space.dim())
            .map(|face| crate::mesh::topology::part_index(face_part(space.dim(), face)))
            .collect();
        let parts = space.components.iter().flat_map(|component| &component.parts);
        let in_faces: Vec<usize> =
            parts.enumerate().filter(|(_, part)| faces.contains(part)).map(|(local, _)| local).collect();
        let mut opens_face = vec![false; space.len];
        for dofs in (0..space.cell_count()).map(|cell| space.cell_dofs(cell)) {
            in_faces.iter().for_each(|&local| opens_face[dofs[local] as usize] = true);
        }
        Self {
            space,
            cells: space.cells_of_dofs(),
            closed,
            is_level,
            opens_face,
            leaders: (0..space.cell_count()).collect(),
        }
    }

    /// Takes the unknowns to eliminate out of `used`, with the constraint's last.
    fn eliminate(&mut self, used: &mut Vec<(u32, u32)>, is_root: bool) -> Vec<u32> {
        let is_ready = |&(dof, uses): &(u32, u32)| uses as usize == self.cells.get(dof as usize).len();
        for &(dof, _) in used.iter().filter(|entry| self.opens_face[entry.0 as usize] && is_ready(entry)) {
            for pair in self.cells.get(dof as usize).windows(2) {
                let [a, b] = [pair[0], pair[1]].map(|cell| find(&mut self.leaders, cell as usize));
                self.leaders[a] = b;
            }
        }
        let mut kept = Vec::new();
        let mut goes = |entry: &mut (u32, u32)| {
            if !is_ready(entry) || !self.is_level[entry.0 as usize] || (is_root && !self.closed) {
                return is_ready(entry);
            }
            let leader = find(&mut self.leaders, self.cells.get(entry.0 as usize)[0] as usize);
            kept.contains(&leader) || {
                kept.push(leader);
                false
            }
        };
        let mut pivots: Vec<u32> = used.extract_if(.., &mut goes).map(|(dof, _)| dof).collect();
        pivots.sort_by_key(|&dof| self.space.is_constraint[dof as usize]);
        pivots
    }
}

/// Merges groups greedily, always the two neighbours whose union has the fewest open faces: first
/// within each rank, then within pairs of ranks, and so on.
fn merges(mesh: &Mesh) -> Vec<[usize; 2]> {
    let (dim, cells, connectivity) = (mesh.dim(), mesh.cells().len(), Connectivity::new(mesh));
    let mut owners: Vec<usize> = (0..cells).map(|cell| mesh.owner(cell)).collect();
    let faces_of = |cell: usize| {
        (0..2 * dim).map(|face| connectivity.entity(cell, face_part(dim, face)).0 as u32).collect()
    };
    let faces: Vec<Vec<u32>> = (0..cells).map(faces_of).collect();
    let users = Lists::inverse(connectivity.entity_count, faces.iter().map(Vec::as_slice));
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

fn find(leaders: &mut [usize], mut item: usize) -> usize {
    while leaders[item] != item {
        leaders[item] = leaders[leaders[item]];
        item = leaders[item];
    }
    item
}
