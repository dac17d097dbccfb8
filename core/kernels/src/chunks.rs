//! Sums over cells into a shared vector, without locks or colours.

use std::ops::Range;

use crate::simd::{Real, Scratch, flat_mut};
use crate::{threads, with_time_nodes};

/// Runs of consecutive cells, each of which owns a range of unknowns and has ghosts of earlier runs'. A cell is
/// any list of unknowns.
///
/// Unknowns are numbered as the cells first meet them, which keeps the ghosts few. A chunk sums
/// into a buffer of its owned and ghost parts, and the ghosts are then added in the chunks' order.
pub struct Chunks {
    chunks: Vec<Chunk>,
    /// For each cell and local unknown, its place in the chunk's buffer.
    places: Vec<u32>,
    /// Each ghost as its unknown and its place among the ghosts of all chunks, sorted.
    ghosts: Vec<[u32; 2]>,
    /// The first unknown that a chunk owns. Those before it belong to other ranks.
    first: usize,
}

/// Which chunks to work on.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Portion {
    All,
    /// Those with an unknown that another rank holds too.
    Interface,
    Inner,
}

/// Sums the contributions of some cells into their chunk's buffer. The last slice is what that will be added
/// to, for a prefetch.
type Work<'a, T, E> = dyn Fn(Range<usize>, &mut [T], &[T]) -> Result<(), E> + Sync + 'a;

struct Chunk {
    cells: Range<usize>,
    owned: usize,
    ghosts: usize,
    pass: Portion,
}

impl Chunks {
    /// This rank owns the unknowns from `first`.
    pub fn new(cells: &[&[u32]], first: usize, is_shared: &(dyn Fn(u32) -> bool + Sync)) -> Self {
        let size = Self::size(cells.len());
        let highest =
            |cells: &[&[u32]]| cells.iter().copied().flatten().fold(0, |end, &dof| end.max(dof + 1));
        let mut bounds = vec![first as u32];
        bounds.extend(threads::map(cells.chunks(size), highest));
        (1..bounds.len()).for_each(|index| bounds[index] = bounds[index].max(bounds[index - 1]));

        let mut places = vec![0; cells.iter().map(|dofs| dofs.len()).sum()];
        let mut rest = &mut places[..];
        let lens = cells.chunks(size).map(|cells| cells.iter().map(|dofs| dofs.len()).sum());
        let parts: Vec<_> = lens.filter_map(|len: usize| rest.split_off_mut(..len)).collect();
        let chunk = |(index, (cells, places)): (usize, (&[&[u32]], &mut [u32]))| {
            let (dofs, start, end) =
                (cells.iter().copied().flatten().copied(), bounds[index], bounds[index + 1]);
            let mut ghosts: Vec<u32> = dofs.clone().filter(|&dof| dof < start).collect();
            ghosts.sort_unstable();
            ghosts.dedup();
            for (place, dof) in places.iter_mut().zip(dofs.clone()) {
                let among_ghosts = || end - start + ghosts.partition_point(|&other| other < dof) as u32;
                *place = dof.checked_sub(start).unwrap_or_else(among_ghosts);
            }
            let pass = if dofs.clone().any(is_shared) { Portion::Interface } else { Portion::Inner };
            let cells = index * size..index * size + cells.len();
            (Chunk { cells, owned: (end - start) as usize, ghosts: ghosts.len(), pass }, ghosts)
        };
        let (chunks, ghosts): (Vec<_>, Vec<_>) =
            threads::map(cells.chunks(size).zip(parts).enumerate(), chunk).into_iter().unzip();
        let mut ghosts: Vec<[u32; 2]> =
            ghosts.iter().flatten().zip(0..).map(|(&dof, at)| [dof, at]).collect();
        ghosts.sort_by_key(|&[dof, _]| dof);
        Self { chunks, places, ghosts, first }
    }

    /// The cells in a chunk: a multiple of the lanes of either precision, with enough chunks to share out.
    pub fn size(cells: usize) -> usize {
        match cells {
            ..1024 => 16,
            1024..32768 => 64,
            _ => 256,
        }
    }

    /// For each cell and local unknown, its place in the buffer that [`sum`](Self::sum) hands out.
    #[inline]
    pub fn places(&self) -> &[u32] {
        &self.places
    }

    /// Calls `work` for each chunk with a zeroed buffer of `width` numbers per place, and adds the buffers
    /// to `out`.
    pub fn sum<T: Real, E: Send>(
        &self,
        pass: Portion,
        width: usize,
        out: &mut [T],
        work: &Work<T, E>,
    ) -> Result<(), E> {
        let is_due = |chunk: &Chunk| pass == Portion::All || pass == chunk.pass;
        if !self.chunks.iter().any(is_due) {
            return Ok(());
        }
        let mut sums = Scratch::<T>::new((self.ghosts.len() * width).div_ceil(T::LANES));
        let sums = flat_mut::<T>(&mut sums);
        let mut rests = [&mut out[self.first * width..], &mut *sums];
        let parts = self.chunks.iter().filter_map(|chunk| {
            Some((
                chunk,
                rests[0].split_off_mut(..chunk.owned * width)?,
                rests[1].split_off_mut(..chunk.ghosts * width)?,
            ))
        });
        let failures = threads::map(parts, |(chunk, owned, ghosts)| {
            if !is_due(chunk) {
                ghosts.fill(T::ZERO);
                return None;
            }
            let len = owned.len() + ghosts.len();
            let mut buffer = Scratch::<T>::zeroed(len.div_ceil(T::LANES));
            let buffer = &mut flat_mut::<T>(&mut buffer)[..len];
            let failure = work(chunk.cells.clone(), buffer, owned).err();
            owned.iter_mut().zip(&*buffer).for_each(|(sum, &value)| *sum += value);
            ghosts.copy_from_slice(&buffer[owned.len()..]);
            failure
        });

        const PIECE: usize = 1 << 14;
        threads::for_each(out.chunks_mut(PIECE * width).enumerate(), |(piece, out)| {
            let [start, end] = [piece, piece + 1]
                .map(|piece| self.ghosts.partition_point(|&[dof, _]| (dof as usize) < piece * PIECE));
            with_time_nodes!(width, N => {
                let (out, sums) = (out.as_chunks_mut::<N>().0, sums.as_chunks::<N>().0);
                for &[dof, at] in &self.ghosts[start..end] {
                    let (sum, value) = (&mut out[dof as usize % PIECE], sums[at as usize]);
                    *sum = std::array::from_fn(|t| sum[t] + value[t]);
                }
            });
        });
        failures.into_iter().flatten().next().map_or(Ok(()), Err)
    }
}
