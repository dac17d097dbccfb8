//! Sum factorisation between a cell's coefficients and a tensor grid of points.

use rayon::prelude::*;

use super::Region;
use crate::parallel::Pass;
use crate::simd::{Matrix, Real, Scratch, contract};
use crate::space::{Component, Hanging, Rule, Space};

/// The one-dimensional factors of every field at a grid's points.
pub struct Tensors<T> {
    /// For each field and axis.
    factors: Vec<Vec<Factors<T>>>,
    /// The most packs that one tensor takes between two axes.
    widest: usize,
    /// For each field and each point of the last axis, that point's factors.
    planes: Vec<Vec<Factors<T>>>,
}

/// Values and derivatives, each with a row per point and transposed.
pub struct Factors<T> {
    pub forward: [Matrix<T>; 2],
    backward: [Matrix<T>; 2],
}

impl<T: Real> Factors<T> {
    fn new(forward: [Matrix<T>; 2]) -> Self {
        Self { backward: forward.each_ref().map(Matrix::transposed), forward }
    }
}

impl<T: Real> Tensors<T> {
    pub fn new(space: &Space, grid: &[Rule; 3]) -> Self {
        let grid = &grid[..space.dim()];
        let factors = space.fields.iter().map(|(_, basis)| {
            let mut known: Vec<(&Rule, [Matrix<T>; 2])> = Vec::new();
            for rule in grid {
                let forward =
                    known.iter().find(|(other, _)| *other == rule).map(|(_, forward)| forward.clone());
                known.push((
                    rule,
                    forward.unwrap_or_else(|| {
                        let (values, slopes): (Vec<_>, Vec<_>) =
                            rule.points.iter().map(|&x| basis.factors_at(x)).unzip();
                        [Matrix::from_rows(&values), Matrix::from_rows(&slopes)]
                    }),
                ));
            }
            known.into_iter().map(|(_, forward)| Factors::new(forward)).collect()
        });
        let widest = grid.iter().map(|rule| rule.points.len().max(space.degree() + 1)).product();
        let factors: Vec<Vec<Factors<T>>> = factors.collect();
        let planes = |factors: &Vec<Factors<T>>| {
            let planes = factors
                .get(2)
                .into_iter()
                .flat_map(|last| (0..last.forward[0].rows).map(move |plane| (last, plane)));
            let row = |matrix: &Matrix<T>, plane: usize| {
                Matrix::from_fn(1, matrix.columns, |_, j| matrix.row(plane)[j].into())
            };
            planes
                .map(|(last, plane)| Factors::new(last.forward.each_ref().map(|matrix| row(matrix, plane))))
                .collect()
        };
        Self { planes: factors.iter().map(planes).collect(), factors, widest }
    }

    pub fn factors(&self, component: &Component) -> &[Factors<T>] {
        &self.factors[component.field]
    }

    /// The scratch that [`evaluate`](Self::evaluate) and [`integrate`](Self::integrate) need.
    pub fn scratch(&self, times: usize) -> Scratch<T> {
        Scratch::new(2 * self.factors[0].len() * self.widest * times)
    }

    /// From one tensor per time node to the rows of the values, and then of each reference derivative.
    pub fn evaluate(
        &self,
        component: &Component,
        gradient: bool,
        local: &[T::Pack],
        rows: &mut [T::Pack],
        scratch: &mut [T::Pack],
    ) {
        Self::forward(self.factors(component), gradient, local, rows, scratch);
    }

    /// The same for the points of one plane of a grid in 3D.
    pub fn evaluate_plane(
        &self,
        component: &Component,
        gradient: bool,
        plane: usize,
        local: &[T::Pack],
        rows: &mut [T::Pack],
        scratch: &mut [T::Pack],
    ) {
        let (in_plane, [values, slopes]) =
            (&self.factors(component)[..2], &self.planes[component.field][plane].forward);
        let (inner, len) = (values.columns.pow(2), local.len() / values.columns);
        let (cut, scratch) = scratch.split_at_mut(len);
        contract(values, inner, local, cut, false);
        let written = Self::forward(in_plane, gradient, cut, rows, scratch);
        if gradient {
            contract(slopes, inner, local, cut, false);
            Self::forward(in_plane, false, cut, &mut rows[written..], scratch);
        }
    }

    /// Adds the transpose of [`evaluate_plane`](Self::evaluate_plane) to `local`.
    pub fn integrate_plane(
        &self,
        component: &Component,
        gradient: bool,
        plane: usize,
        rows: &[T::Pack],
        local: &mut [T::Pack],
        scratch: &mut [T::Pack],
    ) {
        let (in_plane, [values, slopes]) =
            (&self.factors(component)[..2], &self.planes[component.field][plane].backward);
        let (inner, len) = (values.rows.pow(2), local.len() / values.rows);
        let (cut, scratch) = scratch.split_at_mut(len);
        let row = Self::backward(in_plane, gradient, rows, cut, scratch);
        contract(values, inner, cut, local, true);
        if gradient {
            Self::backward(in_plane, false, &rows[3 * row..], cut, scratch);
            contract(slopes, inner, cut, local, true);
        }
    }

    /// The multiplications that evaluating or integrating one tensor takes, plane by plane.
    pub fn products(&self, component: &Component, gradient: bool) -> usize {
        let Matrix { rows: q, columns: n, .. } = self.factors(component)[0].forward[0];
        let [values, all] = [n * n * q + n * q * q, 2 * n * n * q + 3 * n * q * q];
        match (self.factors(component).len(), gradient) {
            (2, false) => values,
            (2, true) => all,
            (_, false) => q * (n.pow(3) + values),
            (_, true) => q * (2 * n.pow(3) + values + all),
        }
    }

    /// Returns how many packs it has written.
    fn forward(
        factors: &[Factors<T>],
        gradient: bool,
        local: &[T::Pack],
        rows: &mut [T::Pack],
        scratch: &mut [T::Pack],
    ) -> usize {
        let (mut done, mut spare) = scratch.split_at_mut(scratch.len() / 2);
        // `len` is the length of the values alone, and `total` that with the derivatives so far.
        let (mut len, mut total, mut inner) = (local.len(), local.len(), 1);
        for (axis, Factors { forward: [values, slopes], .. }) in factors.iter().enumerate() {
            let input = if axis == 0 { local } else { &done[..total] };
            let output = if axis + 1 == factors.len() { &mut *rows } else { &mut *spare };
            total = contract(values, inner, input, output, false);
            if gradient {
                total += contract(slopes, inner, &input[..len], &mut output[total..], false);
            }
            (len, inner) = (len / values.columns * values.rows, inner * values.rows);
            std::mem::swap(&mut done, &mut spare);
        }
        total
    }

    /// The transpose of [`evaluate`](Self::evaluate); it overwrites `local`.
    pub fn integrate(
        &self,
        component: &Component,
        gradient: bool,
        rows: &[T::Pack],
        local: &mut [T::Pack],
        scratch: &mut [T::Pack],
    ) {
        Self::backward(self.factors(component), gradient, rows, local, scratch);
    }

    /// Returns the length of a row.
    fn backward(
        factors: &[Factors<T>],
        gradient: bool,
        rows: &[T::Pack],
        local: &mut [T::Pack],
        scratch: &mut [T::Pack],
    ) -> usize {
        let (mut done, mut spare) = scratch.split_at_mut(scratch.len() / 2);
        let mut inner: usize = factors.iter().map(|factor| factor.forward[0].rows).product();
        let row =
            local.len() / factors.iter().map(|factor| factor.forward[0].columns).product::<usize>() * inner;
        let mut len = row;
        for (axis, Factors { backward: [values, slopes], .. }) in factors.iter().enumerate().rev() {
            let input = if axis + 1 == factors.len() { rows } else { &*done };
            let output = if axis == 0 { &mut *local } else { &mut *spare };
            let others = if gradient { (axis + 1) * len } else { len };
            inner /= values.columns;
            contract(values, inner, &input[..others], output, false);
            if gradient {
                contract(slopes, inner, &input[others..others + len], output, true);
            }
            len = len / values.columns * values.rows;
            std::mem::swap(&mut done, &mut spare);
        }
        row
    }
}

/// Fills a batch's local array, given the index of its block.
pub type BlockKernel<'a, T, E> = dyn Fn(usize, &mut [<T as Real>::Pack]) -> Result<(), E> + Sync + 'a;

/// Adds what `kernel` makes of each block of a region to `out`. Faces count as the rim.
pub fn sum_blocks<T: Real, E: Send>(
    space: &Space,
    region: &Region<T>,
    pass: Pass,
    out: &mut [T],
    kernel: &BlockKernel<T, E>,
) -> Result<(), E> {
    let times = out.len() / space.len;
    let len = space.tensor_len * times;
    if region.is_whole {
        return space.chunks.sum(pass, times, out, &|cells, buffer| {
            let mut local = Scratch::<T>::new(len);
            for block in cells.start / T::LANES..cells.end.div_ceil(T::LANES) {
                kernel(block, &mut local)?;
                space.scatter_in_chunk(&region.blocks[block].cells, times, &mut local, buffer);
            }
            Ok(())
        });
    }
    if pass == Pass::Inner {
        return Ok(());
    }
    let mut locals = Scratch::<T>::new(len * region.blocks.len());
    locals.par_chunks_mut(len).enumerate().try_for_each(|(block, local)| kernel(block, local))?;
    for (block, local) in region.blocks.iter().zip(locals.chunks_mut(len)) {
        space.scatter(&block.cells, times, local, Hanging::Constrain, out);
    }
    Ok(())
}
