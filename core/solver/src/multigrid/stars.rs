//! The patches of simplices: the unknowns inside the star of each vertex.
//!
//! Such patches smooth equally well at all degrees (Schöberl, Melenk, Pechstein and Zaglmayr 2008), and hold a sliver together with
//! its neighbours. Each correction is weighted by the vertex's hat function, which fades to zero where the patch was cut off.

use slabflow_fem::space::{Lists, Space};
use slabflow_kernels::threads;

/// The pressure's correction is damped by this. A star lacks the velocities on its rim, and so overrates the pressure that it needs.
const OF_CONSTRAINT: f32 = 0.5;

/// For each owned vertex its unknowns, component after component with the constraint's last, and the weight of each.
///
/// At degree 2 a star has a single pressure, which it would overrate several times. It is solved with its rim there. Those
/// unknowns come last in their component, and have no weight.
pub fn open_stars(space: &Space) -> (Lists, Vec<f32>) {
    let (dim, cells) = (space.dim(), space.cells_of_dofs());
    // For each local unknown, its barycentric coordinates, and the place of its component in a patch.
    let mut locals = Vec::new();
    for (index, component) in space.components.iter().enumerate() {
        let (degree, rank) =
            (component.basis.degree(), index + usize::from(component.is_constraint) * space.components.len());
        let coordinates =
            |[i, j, k]: [usize; 3]| [degree - i - j - k, i, j, k].map(|it| it as f32 / degree as f32);
        locals.extend(component.basis.factors(dim).into_iter().map(|node| (coordinates(node), rank)));
    }
    let corners =
        Vec::from_iter((0..=dim).filter_map(|corner| locals.iter().position(|(own, _)| own[corner] == 1.0)));
    let mut centres = Vec::from_iter(
        (0..space.cell_count()).flat_map(|cell| corners.iter().map(move |&it| space.cell_dofs(cell)[it])),
    );
    centres.retain(|&centre| centre as usize >= space.ghosts());
    centres.sort_unstable();
    centres.dedup();

    let star = |&centre: &u32| -> (Vec<u32>, Vec<f32>) {
        let mut members = Vec::new();
        for dofs in cells.get(centre as usize).iter().map(|&cell| space.cell_dofs(cell as usize)) {
            // Between periodic faces, a cell may have one vertex twice.
            let own = Vec::from_iter((0..=dim).filter(|&corner| dofs[corners[corner]] == centre));
            for (&dof, (coordinates, rank)) in dofs.iter().zip(&locals) {
                let hat: f32 = own.iter().map(|&corner| coordinates[corner]).sum();
                let (is_constraint, has_rim) = (*rank >= space.components.len(), space.degree() == 2);
                let hat = if is_constraint { OF_CONSTRAINT * hat } else { hat };
                members.extend((hat > 0.0 || has_rim && !is_constraint).then_some((*rank, dof, hat)));
            }
        }
        members.sort_unstable_by_key(|&(rank, dof, hat)| (rank, dof, hat == 0.0));
        members.dedup_by_key(|&mut (_, dof, _)| dof);
        members.sort_by_key(|&(rank, _, hat)| (rank, hat == 0.0));
        members.into_iter().map(|(_, dof, hat)| (dof, hat)).unzip()
    };
    let (dofs, weights): (Vec<_>, Vec<_>) = threads::map(centres.iter(), star).into_iter().unzip();
    (Lists::of(dofs), weights.concat())
}
