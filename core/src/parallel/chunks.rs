//! Sums over cells into a shared vector, without locks or colours.

use std::ops::Range;

use rayon::prelude::*;
use rustc_hash::FxHashMap;

use crate::simd::{Real, Scratch, flat_mut};

/// Runs of consecutive cells, each of which owns a range of unknowns and has ghosts of earlier runs'.
///
/// Unknowns are numbered as the cells first meet them, which makes the ranges contiguous. A chunk sums
/// into a buffer of its owned and ghost parts, and the ghosts are then added in the chunks' order.
pub struct Chunks {
    chunks: Vec<Chunk>,
    /// For each cell and local unknown, its place in the chunk's buffer.
    places: Vec<u32>,
    /// The first unknown that a chunk owns. Those before it belong to other ranks.
    first: usize,
}

/// Which chunks to work on.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Pass {
    All,
    /// Those with an unknown that another rank holds too.
    Rim,
    Inner,
}

/// Sums the contributions of some cells into their chunk's buffer.
type Work<'a, T, E> = dyn Fn(Range<usize>, &mut [T]) -> Result<(), E> + Sync + 'a;

struct Chunk {
    cells: Range<usize>,
    owned: Range<usize>,
    ghosts: Vec<u32>,
    pass: Pass,
}

impl Chunks {
    /// `dofs` lists `per_cell` unknowns for each cell. This rank owns those from `first`.
    pub fn new(dofs: &[u32], per_cell: usize, first: usize, is_shared: &[bool]) -> Self {
        // A multiple of the lanes of either precision; small meshes get enough chunks to share out.
        let size = if dofs.len() / per_cell >= 1024 { 64 } else { 16 };
        let mut places = Vec::with_capacity(dofs.len());
        let mut start = first as u32;
        let chunk = |(index, dofs): (usize, &[u32])| {
            let end = dofs.iter().fold(start, |end, &dof| end.max(dof + 1));
            let mut ghosts = Vec::new();
            let mut known = FxHashMap::default();
            places.extend(dofs.iter().map(|&dof| {
                dof.checked_sub(start).unwrap_or_else(|| {
                    *known.entry(dof).or_insert_with(|| {
                        ghosts.push(dof);
                        end - start + ghosts.len() as u32 - 1
                    })
                })
            }));
            let owned = std::mem::replace(&mut start, end) as usize..end as usize;
            let pass = if dofs.iter().any(|&dof| is_shared[dof as usize]) { Pass::Rim } else { Pass::Inner };
            Chunk { cells: index * size..index * size + dofs.len() / per_cell, owned, ghosts, pass }
        };
        let chunks = dofs.chunks(size * per_cell).enumerate().map(chunk).collect();
        Self { chunks, places, first }
    }

    /// For each cell and local unknown, its place in the buffer that [`sum`](Self::sum) hands out.
    pub fn places(&self) -> &[u32] {
        &self.places
    }

    /// Calls `work(cells, buffer)` for each chunk with a zeroed buffer of `width` numbers per place,
    /// and adds the buffers to `out`.
    pub fn sum<T: Real, E: Send>(
        &self,
        pass: Pass,
        width: usize,
        out: &mut [T],
        work: &Work<T, E>,
    ) -> Result<(), E> {
        let mut rest = &mut out[self.first * width..];
        let parts = self
            .chunks
            .iter()
            .filter_map(|chunk| Some((rest.split_off_mut(..chunk.owned.len() * width)?, chunk)));
        let parts: Vec<_> = parts.filter(|(_, chunk)| pass == Pass::All || pass == chunk.pass).collect();
        let results: Vec<(&Chunk, Vec<T>)> = parts
            .into_par_iter()
            .map(|(owned, chunk)| {
                let len = owned.len() + chunk.ghosts.len() * width;
                let mut buffer = Scratch::<T>::zeroed(len.div_ceil(T::LANES));
                let buffer = &mut flat_mut::<T>(&mut buffer)[..len];
                work(chunk.cells.clone(), buffer)?;
                owned.iter_mut().zip(&*buffer).for_each(|(sum, &value)| *sum += value);
                Ok((chunk, buffer[owned.len()..].to_vec()))
            })
            .collect::<Vec<Result<_, E>>>()
            .into_iter()
            .collect::<Result<_, E>>()?;
        for (chunk, ghosts) in results {
            for (&dof, values) in chunk.ghosts.iter().zip(ghosts.chunks_exact(width)) {
                out[dof as usize * width..][..width]
                    .iter_mut()
                    .zip(values)
                    .for_each(|(sum, &value)| *sum += value);
            }
        }
        Ok(())
    }
}
