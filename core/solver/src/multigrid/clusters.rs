//! Patches of many cells, which the smoother solves by sparse elimination.
//!
//! In stretched cells, an error that is smooth across the thin direction and rough along the long one has little energy. No
//! single cell reduces it, and no coarser level holds it. So cells are joined through their broad faces: flat ones into
//! lines, and needles into planes.

use std::collections::BTreeMap;

use rustc_hash::FxHashMap;
use slabflow_fem::mesh::{Cell, Connectivity, Enclosures, Mesh};
use slabflow_fem::space::{Lists, Space};
use slabflow_kernels::threads;

use crate::direct::{Branch, CellPart, Dissection, Front, Role, faces_of, find, fronts, merges};

/// A face is broad if its cell is this many times as long as it is thick across that face.
pub const STRETCHED: f64 = 3.0;

/// The same where single cells are split. A cluster then costs many times as much as its cells, and the hexahedra of ordinary
/// tetrahedra must stay below it.
pub const STRETCHED_IF_SPLIT: f64 = 8.0;

/// The most cells in a cluster. It bounds the cost where cells are thin in changing directions.
pub const MOST_CELLS: usize = 256;

/// The most cells in a cluster that is joined through any faces.
const MOST_COMPACT_CELLS: usize = 32;

/// For each axis, how many times as long a cell is as it is thick along that.
pub fn aspects(mesh: &Mesh, cell: Cell) -> [f64; 3] {
    let widths = mesh.centre(cell).widths();
    widths.map(|width| widths[..mesh.dim()].iter().copied().fold(0.0, f64::max) / width)
}

/// So that round-off does not decide between equal cells.
pub fn rounded(aspect: f64) -> i32 {
    (4.0 * aspect.log2() + 0.3).floor() as i32
}

/// The own cells of each cluster. With `everywhere`, cells that are not stretched are joined too.
pub fn find_clusters(
    mesh: &Mesh,
    enclosures: &Enclosures,
    stretched: f64,
    everywhere: bool,
) -> Vec<Vec<usize>> {
    let (dim, cells) = (mesh.dim(), mesh.own_cells());
    let aspects: Vec<[f64; 3]> = threads::map(cells.iter(), |&cell| aspects(mesh, cell));
    let stretched = rounded(stretched);
    if !everywhere
        && aspects.iter().all(|aspects| aspects[..dim].iter().all(|&aspect| rounded(aspect) < stretched))
    {
        return Vec::new();
    }

    let connectivity = Connectivity::new(mesh);
    let mut first_users: FxHashMap<u32, (usize, i32)> = FxHashMap::default();
    let mut links = Vec::new();
    for (cell, aspects) in aspects.iter().enumerate() {
        for (face, entity) in
            faces_of(&connectivity, mesh.shape(), mesh.own().start + cell).into_iter().enumerate()
        {
            let aspect = rounded(aspects[face / 2]);
            let (other, other_aspect) = *first_users.entry(entity).or_insert((cell, aspect));
            let breadth = aspect.min(other_aspect);
            if other != cell && (everywhere || breadth >= stretched) {
                // The broadest faces come first, and among the others those within the smallest run of the curve.
                links.push((-breadth.max(stretched - 1), (cell ^ other).ilog2(), other, cell));
            }
        }
    }
    links.sort_unstable();

    let enclosed_cells = enclosures.sizes(mesh.cells());
    let mut leaders: Vec<usize> = (0..cells.len()).collect();
    let mut sizes = vec![1; cells.len()];
    for (breadth, _, first, second) in links {
        let most = if -breadth >= stretched { MOST_CELLS } else { MOST_COMPACT_CELLS };
        // A patch that fills an enclosure would be singular.
        let most =
            enclosures.of(cells[first]).map_or(most, |enclosure| most.min(enclosed_cells[enclosure] - 1));
        let [a, b] = [first, second].map(|cell| find(&mut leaders, cell));
        if a != b && sizes[a] + sizes[b] <= most {
            leaders[a.max(b)] = a.min(b);
            sizes[a.min(b)] = sizes[a] + sizes[b];
        }
    }
    let mut clusters = vec![Vec::new(); cells.len()];
    for cell in 0..cells.len() {
        clusters[find(&mut leaders, cell)].push(cell);
    }
    clusters.retain(|cluster| cluster.len() > 1);
    clusters
}

/// The order of elimination of the blocks R A Rᵀ, with a branch for each cluster. `uses` are the space's
/// [uses of unknowns](Space::uses_of_dofs).
pub fn dissect(space: &Space, uses: &Lists, clusters: &[Vec<usize>]) -> Dissection {
    let (roles, connectivity) = (Role::of_space(space), Connectivity::new(&space.mesh));
    let trees =
        threads::map(clusters.iter(), |cells| cluster_fronts(space, uses, &roles, &connectivity, cells));
    let (mut all, mut branches, mut place) = (Vec::new(), Vec::new(), vec![0; space.len]);
    for tree in trees {
        let first = all.len();
        for mut front in tree {
            front.children = front.children.map(|pair| pair.map(|child| first + child));
            all.push(front);
        }
        branches.push(Branch::new(&all, all.len() - 1, &mut place));
    }
    Dissection { fronts: all, branches, own_roots: Vec::new(), trunk: Vec::new(), joints: Vec::new() }
}

fn cluster_fronts(
    space: &Space,
    uses: &Lists,
    roles: &[Role],
    connectivity: &Connectivity,
    cells: &[usize],
) -> Vec<Front> {
    let dofs = distinct(cells.iter().flat_map(|&cell| space.cell_dofs(cell)));

    // Every cell that touches the cluster has a part in its block: its local unknowns, with their numbers in the cluster.
    let mut parts: BTreeMap<usize, Vec<[u32; 2]>> = BTreeMap::new();
    for (&dof, number) in dofs.iter().zip(0..) {
        for &at in uses.get(dof as usize) {
            let local = at % space.per_cell as u32;
            parts.entry(at as usize / space.per_cell).or_default().push([local, number]);
        }
    }

    // A leaf is a cell of the cluster, with those neighbours from outside that share the most with it.
    let mut leaves: Vec<Vec<CellPart>> = cells.iter().map(|_| Vec::new()).collect();
    for (cell, mut places) in parts {
        places.sort_unstable();
        let leaf = cells.binary_search(&cell).unwrap_or_else(|_| {
            let users = places.iter().flat_map(|&[_, number]| uses.get(dofs[number as usize] as usize));
            let mut users: Vec<usize> =
                users.filter_map(|&at| cells.binary_search(&(at as usize / space.per_cell)).ok()).collect();
            users.sort_unstable();
            users.chunk_by(|a, b| a == b).max_by_key(|run| run.len()).map_or(0, |run| run[0])
        });
        leaves[leaf].push(CellPart { cell, places });
    }
    let numbers = |parts: &Vec<CellPart>| {
        distinct(parts.iter().flat_map(|part| &part.places).map(|[_, number]| number))
    };
    let leaf_dofs: Vec<Vec<u32>> = leaves.iter().map(numbers).collect();

    let first = space.mesh.own().start;
    let mut faces: Vec<Vec<u32>> =
        cells.iter().map(|cell| faces_of(connectivity, space.shape(), first + cell)).collect();
    let known = distinct(faces.iter().flatten());
    faces.iter_mut().flatten().for_each(|face| *face = known.partition_point(|other| other < face) as u32);
    let roles: Vec<Role> = dofs.iter().map(|&dof| roles[dof as usize]).collect();
    let mut fronts =
        fronts(leaf_dofs.iter().map(Vec::as_slice), &merges(&faces, vec![0; cells.len()]), &roles);

    let mut place = vec![0; dofs.len()];
    for (front, mut parts) in fronts.iter_mut().zip(leaves) {
        front.dofs.iter().zip(0..).for_each(|(&number, at)| place[number as usize] = at);
        parts
            .iter_mut()
            .flat_map(|part| &mut part.places)
            .for_each(|[_, number]| *number = place[*number as usize]);
        front.cells = parts;
    }
    fronts.iter_mut().flat_map(|front| &mut front.dofs).for_each(|number| *number = dofs[*number as usize]);
    fronts
}

fn distinct<'a>(items: impl Iterator<Item = &'a u32>) -> Vec<u32> {
    let mut items: Vec<u32> = items.copied().collect();
    items.sort_unstable();
    items.dedup();
    items
}
