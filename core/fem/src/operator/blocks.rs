//! Sums over the batches of a cell set into a slab's vector.

use slabflow_kernels::simd::{Real, Scratch, prefetch_all};
use slabflow_kernels::{Portion, threads};

use super::CellSet;
use crate::space::{Hanging, Space};

/// Fills a batch's local array, given the index of its block.
pub type BlockKernel<'a, T, E> = dyn Fn(usize, &mut [<T as Real>::Pack]) -> Result<(), E> + Sync + 'a;

/// Adds what `kernel` makes of each block of a cell set to `out`. Faces count as the partition interface.
pub fn sum_blocks<T: Real, E: Send>(
    space: &Space,
    set: &CellSet<T>,
    pass: Portion,
    out: &mut [T],
    kernel: &BlockKernel<T, E>,
) -> Result<(), E> {
    let times = out.len() / space.len;
    let len = space.tensor_len * times;
    if set.is_whole {
        return space.chunks.sum(pass, times, out, &|cells, buffer, owned| {
            let mut local = Scratch::<T>::new(len);
            let blocks = cells.start / T::LANES..cells.end.div_ceil(T::LANES);
            let mut ahead = owned.chunks(owned.len().div_ceil(blocks.len()).max(1));
            for block in blocks {
                space.prefetch_lists((block + 1) * T::LANES..(block + 2) * T::LANES);
                prefetch_all(set.blocks.get(block + 2..block + 3).unwrap_or_default());
                kernel(block, &mut local)?;
                prefetch_all(ahead.next().unwrap_or_default());
                space.scatter_in_chunk(
                    set.blocks[block].cells(),
                    times,
                    &mut local,
                    Hanging::Constrain,
                    buffer,
                );
            }
            Ok(())
        });
    }
    if pass == Portion::Inner {
        return Ok(());
    }
    let mut locals = Scratch::<T>::new(len * set.blocks.len());
    threads::map(locals.chunks_mut(len).enumerate(), |(block, local)| kernel(block, local))
        .into_iter()
        .collect::<Result<(), E>>()?;
    for (block, local) in set.blocks.iter().zip(locals.chunks_mut(len)) {
        space.scatter(block.cells(), times, local, Hanging::Constrain, out);
    }
    Ok(())
}
