//! The space-time mesh: the first one, and each next one from the marks.

use std::sync::Arc;

use slabflow_plugin_api::Indicators;

use super::marking;
use super::primal::Solution;
use crate::estimate::Goal;
use crate::mesh::Mesh;
use crate::parallel::threads;
use crate::space::{Interval, Space};
use crate::{Problem, Result};

/// The slabs to start from where the case names no number.
const FIRST_SLABS: usize = 8;

/// How many slabs a sweep looks ahead.
const FORESIGHT: usize = 100;

/// A mesh times an interval. Neighbours with equal meshes hold the same one.
#[derive(Clone, Debug)]
pub struct Slab {
    pub interval: Interval,
    pub mesh: Arc<Mesh>,
}

impl Slab {
    /// Whether one preconditioner fits both.
    pub(super) fn is_like(&self, other: &Self) -> bool {
        self.interval.is_as_long(other.interval) && self.mesh == other.mesh
    }

    /// How many slabs its preconditioner fits without a break: itself, and those of `coming` in a sweep's order.
    pub(super) fn streak<'a>(&self, coming: impl Iterator<Item = &'a Self>) -> usize {
        1 + coming.take(FORESIGHT).take_while(|next| next.is_like(self)).count()
    }
}

/// Equal slabs on a uniform mesh, except that the ends of the goals' windows are ends of slabs.
pub(super) fn first(problem: &Problem, goals: &[Goal]) -> Result<Vec<Slab>> {
    let mesh = Arc::new(
        Mesh::uniform(&problem.mesh, problem.refine.max(u8::from(!problem.recipe()?.enrich_space)))
            .shared_by(&problem.ranks),
    );
    let Some(time) = problem.time else { return Ok(vec![Slab { interval: Interval::instant(0.0), mesh }]) };
    let fixed = fixed_times(problem, goals);
    let count = time.slabs.unwrap_or(FIRST_SLABS);
    let step = time.end / count as f64;
    let free = (1..count)
        .map(|i| i as f64 * step)
        .filter(|node| fixed.iter().all(|time| (time - node).abs() > 0.3 * step));
    let mut nodes: Vec<f64> = free.chain(fixed.iter().copied()).collect();
    nodes.sort_by(f64::total_cmp);
    nodes.dedup_by(|later, earlier| *later - *earlier < 1e-9 * step);
    Ok(nodes
        .windows(2)
        .map(|pair| Slab { interval: Interval { start: pair[0], end: pair[1] }, mesh: mesh.clone() })
        .collect())
}

pub(super) fn fixed_times(problem: &Problem, goals: &[Goal]) -> Vec<f64> {
    let windows = goals[..problem.goals.len()].iter().filter_map(|goal| goal.window).flatten();
    windows.chain([0.0]).chain(problem.time.map(|time| time.end)).collect()
}

/// The primal unknowns of all slabs.
pub(super) fn total_dofs(problem: &Problem, slabs: &[Slab]) -> Result<u64> {
    let pair = problem.pair(problem.degree()?)?;
    let groups: Vec<&[Slab]> = slabs.chunk_by(|a, b| Arc::ptr_eq(&a.mesh, &b.mesh)).collect();
    let of_group =
        |group: &[Slab]| group.len() * Space::of_pair(&group[0].mesh, &problem.fields, &pair).total;
    let spatial: usize = threads::map(groups.into_iter(), of_group).into_iter().sum();
    Ok((spatial * problem.time.map_or(1, |time| time.degree + 1)) as u64)
}

/// Applies the marking plugin's marks. `meshes` are those of the indicators' cells.
pub(super) fn next(
    problem: &Problem,
    solutions: &[Solution],
    indicators: &Indicators,
    meshes: &[Arc<Mesh>],
) -> Result<Vec<Slab>> {
    let (slabs, marks) = (indicators.slabs(), marking::marks(problem, indicators)?);
    let in_patches = !problem.recipe()?.enrich_space;
    super::memory::admit_marks(problem, slabs, &marks)?;
    let adapted: Vec<Mesh> =
        threads::map(meshes.iter().zip(slabs), |(mesh, slab)| mesh.adapted(&marks.cells[slab.cells()]));
    let mut wanted: Vec<(Vec<Interval>, Mesh)> = Vec::new();
    let changes =
        marks.slabs.iter().zip(solutions).map(|(&change, solution)| change.max(solution.least_change()));
    let mut marked = slabs.iter().zip(changes).zip(adapted).peekable();
    while let Some(((slab, change), mesh)) = marked.next() {
        let interval = Interval { start: slab.start, end: slab.end };
        wanted.push(
            match marked.next_if(|((_, other), _)| slab.merges_with_next && change < 0 && *other < 0) {
                Some(((later, _), other)) => {
                    (vec![Interval { end: later.end, ..interval }], mesh.union(&other))
                }
                None => (
                    interval.split(1 << if problem.time.is_some() { change.max(0) } else { 0 }).collect(),
                    mesh,
                ),
            },
        );
    }
    let shared =
        share_meshes(wanted, problem.adapt.mesh_sharing).into_iter().flat_map(|(intervals, mesh)| {
            let mesh = Arc::new(if in_patches { mesh.children() } else { mesh });
            intervals.into_iter().map(move |interval| Slab { interval, mesh: mesh.clone() })
        });
    Ok(shared.collect())
}

/// Gives runs of slabs their common refinement while that adds at most the fraction `excess` of cells,
/// since every new mesh costs a numbering, a projection and a preconditioner.
fn share_meshes(wanted: Vec<(Vec<Interval>, Mesh)>, excess: f64) -> Vec<(Vec<Interval>, Mesh)> {
    let mut groups: Vec<(Vec<Interval>, Mesh)> = Vec::new();
    let mut asked = 0;
    for (intervals, mesh) in wanted {
        let own = intervals.len() * mesh.cells().len();
        if let Some((group, shared)) = groups.last_mut() {
            let union = shared.union(&mesh);
            if ((group.len() + intervals.len()) * union.cells().len()) as f64
                <= (1.0 + excess) * (asked + own) as f64
            {
                group.extend(intervals);
                (*shared, asked) = (union, asked + own);
                continue;
            }
        }
        groups.push((intervals, mesh));
        asked = own;
    }
    groups
}
