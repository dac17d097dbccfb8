//! The order of elimination for the direct solver, and how ranks and threads share it.
//!
//! The ordering is that of George (1973).

use std::sync::Arc;

use slabflow_fem::mesh::{Connectivity, Enclosures};
use slabflow_fem::space::Space;

use super::fronts::{CellPart, Front, Role, faces_of, fronts, merges};

/// The fronts, children before parents; front c < cells is cell c. Every rank has all of them, in the
/// numbering of a single process.
pub struct Dissection {
    pub fronts: Vec<Front>,
    /// The largest fronts that hold only cells of this rank. The smoother's clusters have none: they are branches alone.
    pub own_roots: Vec<usize>,
    /// Their subtrees, as branches for threads to work on and the fronts above those.
    pub branches: Vec<Branch>,
    pub trunk: Vec<usize>,
    /// The fronts that hold cells of several ranks.
    pub joints: Vec<usize>,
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

    pub fn new(fronts: &[Front], root: usize, place: &mut [u32]) -> Self {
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

    pub fn new(part: &Space, enclosures: &Enclosures) -> Self {
        let mesh = &part.mesh;
        let whole = (mesh.ranks().size() > 1).then(|| part.on(&Arc::new(mesh.whole())));
        let space = whole.as_ref().unwrap_or(part);
        let cells = 0..space.cell_count();
        let connectivity = Connectivity::new(mesh);
        let faces: Vec<Vec<u32>> =
            cells.clone().map(|cell| faces_of(&connectivity, mesh.shape(), cell)).collect();
        let merges = merges(&faces, cells.clone().map(|cell| mesh.owner(cell)).collect());
        let mut fronts = fronts(cells.map(|cell| space.cell_dofs(cell)), &merges, &roles(space, enclosures));

        let mut place = vec![0; space.len];
        for (cell, index) in mesh.own().enumerate() {
            fronts[index].dofs.iter().zip(0..).for_each(|(&dof, at)| place[dof as usize] = at);
            let places =
                space.cell_dofs(index).iter().zip(0..).map(|(&dof, local)| [local, place[dof as usize]]);
            fronts[index].cells.push(CellPart { cell, places: places.collect() });
        }
        let count = fronts.len();
        let (mut is_joint, mut sizes) = (Vec::new(), Vec::new());
        for index in 0..count {
            let children = fronts[index].children;
            let owners =
                children.map_or_else(|| [mesh.owner(index); 2], |pair| pair.map(|child| fronts[child].owner));
            fronts[index].owner = owners[0].min(owners[1]);
            sizes.push(children.map_or(1, |[a, b]| sizes[a] + sizes[b]));
            is_joint.push(owners[0] != owners[1] || children.iter().flatten().any(|&child| is_joint[child]));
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

/// The role of each unknown of a single process's space.
fn roles(space: &Space, enclosures: &Enclosures) -> Vec<Role> {
    let mut roles = Role::of_space(space);
    let mut last_dofs = vec![0; enclosures.count()];
    for (index, &cell) in space.mesh.cells().iter().enumerate() {
        let Some(enclosure) = enclosures.of(cell) else { continue };
        for dof in space.constraint_dofs(index) {
            roles[dof as usize].is_enclosed = true;
            last_dofs[enclosure] = dof.max(last_dofs[enclosure]);
        }
    }
    if space.components.iter().any(|component| component.is_constraint && component.basis.is_continuous()) {
        last_dofs.into_iter().for_each(|dof| roles[dof as usize].is_level = true);
    }
    roles
}
