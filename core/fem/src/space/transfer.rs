//! Interpolation from one space to another over the same coarse mesh.

use std::collections::BTreeMap;
use std::convert::Infallible;
use std::ops::Range;
use std::sync::Arc;

use bytemuck::Zeroable;
use slabflow_kernels::simd::{Matrix, Real, Scratch, contract, multiply};
use slabflow_kernels::{Portion, threads, vector};
use slabflow_plugin_api::Basis;
use slabflow_plugin_api::polynomial::{legendre, lobatto};

use super::{Hanging, Rule, Space, functions_at};
use crate::mesh::{CellShape, Mapped, lagrange};

/// What becomes of the hanging nodes of the source and of the target.
const HANGING: [Hanging; 2] = [Hanging::Constrain, Hanging::Skip];

/// Nodal interpolation of continuous fields, and cell-wise L2 projection of the others.
///
/// Where the target contains the source this is the exact embedding, and its transpose restricts
/// functionals.
pub struct Transfer<T> {
    /// The source and the target.
    spaces: [Arc<Space>; 2],
    groups: Vec<Group<T>>,
}

/// The overlapping pairs of cells that lie alike in each other.
struct Group<T> {
    /// The ranks of the cells of the source and of the target, at least one of which is this one.
    owners: [usize; 2],
    /// Those cells, by their numbers on this rank, in the order of the curve.
    cells: [Vec<u32>; 2],
    /// For each field and axis, the matrix and its transpose. A simplex has one for all axes, and the identity none.
    matrices: Vec<Vec<[Matrix<T>; 2]>>,
}

/// What a group's pairs have in common: the owners, the difference in level, and the affine map from the target's reference coordinates
/// to the source's. On cubes that is only an offset.
type Key = ([usize; 2], i32, [[i64; 3]; 4]);

/// The entries of such a map between simplices are whole multiples of one over this.
const UNIT: f64 = (1 << 30) as f64;

impl<T: Real> Transfer<T> {
    #[inline(never)]
    pub fn new(source: &Arc<Space>, target: &Arc<Space>) -> Self {
        let mut pairs: BTreeMap<Key, [Vec<u32>; 2]> = BTreeMap::new();
        let (shape, own) = (source.shape(), [source.mesh.own(), target.mesh.own()]);
        let overlaps = source.mesh.overlaps(&target.mesh);
        for [i, j] in overlaps.into_iter().filter(|[i, j]| own[0].contains(i) || own[1].contains(j)) {
            let owners = [source.mesh.owner(i), target.mesh.owner(j)];
            let (from, to) = (source.mesh.cells()[i], target.mesh.cells()[j]);
            let mut map = [[0; 3]; 4];
            if !shape.is_simplex() {
                let unit = i64::from(from.side().min(to.side()));
                map[0] =
                    std::array::from_fn(|a| (i64::from(from.anchor[a]) - i64::from(to.anchor[a])) / unit);
            } else if from != to {
                let [from, to] = [from, to].map(|cell| source.mesh.in_tree(cell));
                let image =
                    |corner| from.preimage(to.image(shape.vertex(corner))).map(|x| (UNIT * x).round() as i64);
                map = std::array::from_fn(image);
            }
            let finer = if shape.is_simplex() {
                i32::from(from != to)
            } else {
                i32::from(from.level) - i32::from(to.level)
            };
            let cells = pairs.entry((owners, finer, map)).or_default();
            cells[0].push(i.saturating_sub(own[0].start) as u32);
            cells[1].push(j.saturating_sub(own[1].start) as u32);
        }
        let group = |((owners, finer, map), cells): (Key, [Vec<u32>; 2])| {
            let width = 0.5f64.powi(finer);
            let matrices = source.fields.iter().zip(&target.fields).map(|(&(_, from), &(_, to))| {
                let along = |axis: usize| {
                    let matrix = if shape.is_simplex() {
                        let corner = |corner: usize| map[corner].map(|x| x as f64 / UNIT);
                        on_simplex(
                            shape,
                            from,
                            to,
                            std::array::from_fn(|it| if finer == 0 { shape.vertex(it) } else { corner(it) }),
                        )
                    } else {
                        interpolation(from, to, map[0][axis] as f64 * width.min(1.0), width)
                    };
                    [matrix.clone(), matrix.transposed()]
                };
                let axes = if shape.is_simplex() { 1 } else { shape.dim() };
                (0..axes).filter(|_| finer != 0 || from != to).map(along).collect()
            });
            Group { owners, cells, matrices: matrices.collect() }
        };
        Self { spaces: [source.clone(), target.clone()], groups: pairs.into_iter().map(group).collect() }
    }

    /// Interpolates a vector with any number of values per unknown.
    #[inline(never)]
    pub fn apply(&self, x: &[T]) -> Vec<T> {
        if Arc::ptr_eq(&self.spaces[0], &self.spaces[1]) {
            return vector::copy(x);
        }
        let mut y = self.sum(0, x);
        self.average(&mut y);
        y
    }

    #[inline(never)]
    pub fn apply_transposed(&self, y: &[T]) -> Vec<T> {
        let mut y = vector::copy(y);
        if Arc::ptr_eq(&self.spaces[0], &self.spaces[1]) {
            return y;
        }
        self.average(&mut y);
        self.sum(1, &y)
    }

    /// Each cell that has a node gives it a value, and their mean is taken.
    fn average(&self, y: &mut [T]) {
        vector::zip_runs(y, &self.spaces[1].shares, |values, share| {
            values.iter_mut().for_each(|value| *value *= T::of(share));
        });
    }

    /// Goes from `spaces[from]` to the other one. A result is made where its source is, and sent on.
    fn sum(&self, from: usize, x: &[T]) -> Vec<T> {
        let (source, target) = (&self.spaces[from], &self.spaces[1 - from]);
        let (times, rank) = (x.len() / source.len, source.ranks().rank());
        let (mut y, len) = (vector::zeros(target.len * times), target.tensor_len * times);
        let Ok(()) = target.chunks.sum::<T, Infallible>(Portion::All, times, &mut y, &|chunk, buffer, _| {
            let mut out = Scratch::<T>::new(len);
            for group in self.groups.iter().filter(|group| group.owners == [rank; 2]) {
                let cells = &group.cells[1 - from];
                let [start, end] =
                    [chunk.start, chunk.end].map(|end| cells.partition_point(|&cell| (cell as usize) < end));
                for pairs in batches::<T>(start..end) {
                    self.interpolate(from, group, pairs.clone(), x, &mut out);
                    target.scatter_in_chunk(&cells[pairs], times, &mut out, HANGING[1 - from], buffer);
                }
            }
            Ok(())
        });

        let crossing = self.groups.iter().filter(|group| group.owners != [rank; 2]);
        let crossing =
            crossing.flat_map(|group| batches::<T>(0..group.cells[0].len()).map(move |pairs| (group, pairs)));
        let (leaving, arriving): (Vec<_>, Vec<_>) =
            crossing.partition(|(group, _)| group.owners[from] == rank);
        let made = threads::map(leaving.into_iter(), |(group, pairs)| {
            let mut out = vec![T::Pack::zeroed(); len];
            self.interpolate(from, group, pairs, x, &mut out);
            (group.owners[1 - from], out)
        });
        let mut messages: BTreeMap<usize, Vec<T::Pack>> = BTreeMap::new();
        made.into_iter().for_each(|(owner, out)| messages.entry(owner).or_default().extend(out));
        let mut sources: Vec<usize> = arriving.iter().map(|(group, _)| group.owners[from]).collect();
        sources.dedup();
        let mut received = source.ranks().exchange(&Vec::from_iter(messages), &sources);
        for ((group, pairs), out) in
            arriving.into_iter().zip(received.iter_mut().flat_map(|message| message.chunks_mut(len)))
        {
            target.scatter(&group.cells[1 - from][pairs], times, out, HANGING[1 - from], &mut y);
        }
        target.sum_shared(&mut y, &mut |_| ());
        y
    }

    /// What one batch of a group's pairs gives the cells of the other space.
    fn interpolate(&self, from: usize, group: &Group<T>, pairs: Range<usize>, x: &[T], out: &mut [T::Pack]) {
        let (source, target) = (&self.spaces[from], &self.spaces[1 - from]);
        let times = x.len() / source.len;
        let mut local = Scratch::<T>::new(source.tensor_len * times);
        source.gather(&group.cells[from][pairs], times, x, HANGING[from], &mut local);
        for (a, b) in source.components.iter().zip(&target.components) {
            if let [matrices] = &group.matrices[a.field][..] {
                let (given, made) = (&local[a.tensor_start * times..], &mut out[b.tensor_start * times..]);
                multiply(&matrices[from], (times, [a.tensor_len, b.tensor_len]), given, made, false, &[]);
                continue;
            }
            let widest = a.tensor_len.max(b.tensor_len) * times;
            let (mut work, mut spare) = (Scratch::<T>::new(widest), Scratch::<T>::new(widest));
            let (mut len, mut inner) = (a.tensor_len * times, 1);
            work[..len].copy_from_slice(&local[a.tensor_start * times..][..len]);
            for matrices in &group.matrices[a.field] {
                len = contract(&matrices[from], inner, &work[..len], &mut spare, false);
                inner *= matrices[from].rows;
                std::mem::swap(&mut work, &mut spare);
            }
            out[b.tensor_start * times..][..len].copy_from_slice(&work[..len]);
        }
    }
}

fn batches<T: Real>(pairs: Range<usize>) -> impl Iterator<Item = Range<usize>> {
    pairs.clone().step_by(T::LANES).map(move |start| start..pairs.end.min(start + T::LANES))
}

/// The matrix along one axis, for a source on [lower, lower + width] and a target on [0, 1].
fn interpolation<T: Real>(source: Basis, target: Basis, lower: f64, width: f64) -> Matrix<T> {
    let (start, end) = (lower.max(0.0), (lower + width).min(1.0));
    let rows: Vec<Vec<f64>> = if target.is_continuous() {
        let row = |x: f64| {
            // A node between two source cells takes half from each.
            let on_seam = x > 0.0 && x < 1.0 && ((x - start).abs() < 1e-13 || (x - end).abs() < 1e-13);
            let share = if on_seam { 0.5 } else { f64::from((start..=end).contains(&x)) };
            let values = source.factors_at(((x - lower) / width).clamp(0.0, 1.0)).0;
            values.iter().map(|value| share * value).collect()
        };
        lobatto(target.degree() + 1).into_iter().map(row).collect()
    } else {
        let rule = Rule::gauss(source.degree().max(target.degree()) + 1).within(start, end);
        let mut rows = vec![vec![0.0; source.degree() + 1]; target.degree() + 1];
        for (x, weight) in rule.points.iter().zip(&rule.weights) {
            let from = source.factors_at((x - lower) / width).0;
            for (row, to) in rows.iter_mut().zip(legendre(target.degree(), *x).0) {
                row.iter_mut().zip(&from).for_each(|(entry, from)| *entry += weight * to * from);
            }
        }
        rows
    };
    Matrix::from_rows(&rows)
}

/// The matrix between two simplices, of which one holds the other. `corners` are the target's, in the source's coordinates.
///
/// A node between several sources is drawn a little towards a point on no plane of symmetry, and belongs to the one that it is in then.
fn on_simplex<T: Real>(shape: CellShape, source: Basis, target: Basis, corners: [[f64; 3]; 4]) -> Matrix<T> {
    const DRAWN: f64 = 1e-7;
    const INSIDE: [f64; 3] = [0.271_828, 0.314_159, 0.141_421];
    let dim = shape.dim();
    let step = |i: usize, a: usize| if a < dim { corners[a + 1][i] - corners[0][i] } else { 0.0 };
    let map = Mapped {
        position: corners[0],
        jacobian: std::array::from_fn(|i| std::array::from_fn(|a| step(i, a))),
    };
    let is_inside = corners[..=dim].iter().all(|&corner| shape.excess(corner) <= 0.0);
    let row = |node: [f64; 3]| {
        let drawn = map.image(std::array::from_fn(|a| node[a] + DRAWN * (INSIDE[a] - node[a])));
        let values = functions_at(source, dim, map.image(node)).into_iter();
        Vec::from_iter(
            values.map(|[value, ..]| if is_inside || shape.excess(drawn) < 0.0 { value } else { 0.0 }),
        )
    };
    Matrix::from_rows(&Vec::from_iter(lagrange::nodes(dim, target.degree()).map(row)))
}
