//! A sparse matrix with a small dense block for each two coupled nodes.

use std::ops::Range;

use slabflow_fem::Ranks;
use slabflow_fem::operator::CellMatrices;
use slabflow_fem::space::Space;
use slabflow_kernels::simd::Real;
use slabflow_kernels::threads;

/// The rows that are worth a thread.
pub const PIECE: usize = 1024;

/// S and a lumped M, in the rows of the nodes that this rank owns. A block is stored column after column.
#[derive(Clone, Default)]
pub struct BlockMatrix {
    /// The unknowns of a node.
    pub size: usize,
    /// The node of the first row. Those before it are ghosts.
    pub first: usize,
    /// Where each row's entries start, and then their number.
    pub starts: Vec<usize>,
    pub columns: Vec<u32>,
    pub blocks: Vec<f32>,
    /// A block for each row.
    pub masses: Vec<f32>,
}

/// One row while it is summed.
pub struct RowSums {
    area: usize,
    columns: Vec<u32>,
    blocks: Vec<f64>,
    pub mass: Vec<f64>,
}

impl RowSums {
    pub fn block(&mut self, column: usize) -> &mut [f64] {
        let known = self.columns.iter().position(|&other| other as usize == column);
        let entry = known.unwrap_or_else(|| {
            self.columns.push(column as u32);
            self.blocks.resize(self.columns.len() * self.area, 0.0);
            self.columns.len() - 1
        });
        &mut self.blocks[entry * self.area..][..self.area]
    }
}

impl BlockMatrix {
    /// `fill` sums the row of an index.
    pub fn from_rows(
        size: usize,
        first: usize,
        rows: usize,
        fill: &(dyn Fn(usize, &mut RowSums) + Sync),
    ) -> Self {
        let area = size * size;
        let of_piece = |start: usize| {
            let mut piece = Self { size, first, starts: vec![0], ..Self::default() };
            for row in start..rows.min(start + PIECE) {
                let mut sums =
                    RowSums { area, columns: Vec::new(), blocks: Vec::new(), mass: vec![0.0; area] };
                fill(row, &mut sums);
                piece.columns.extend(sums.columns);
                piece.starts.push(piece.columns.len());
                piece.blocks.extend(sums.blocks.iter().map(|&entry| entry as f32));
                piece.masses.extend(sums.mass.iter().map(|&entry| entry as f32));
            }
            piece
        };
        let pieces = threads::map((0..rows).step_by(PIECE), of_piece);
        let join = |part: fn(&Self) -> &[f32]| Vec::from_iter(pieces.iter().map(part)).concat();
        Self {
            size,
            first,
            starts: running_sums(pieces.iter().flat_map(Self::row_lens)),
            columns: Vec::from_iter(pieces.iter().map(|piece| &piece.columns[..])).concat(),
            blocks: join(|piece| &piece.blocks),
            masses: join(|piece| &piece.masses),
        }
    }

    /// That of a space [on vertices](Space::on_vertices), from the matrices of its own and ghost cells.
    pub fn assemble<T: Real>(space: &Space, matrices: &CellMatrices<T>) -> Self {
        let (size, uses) = (space.components.len(), space.uses_of_dofs());
        let (first, corners) = (space.ghosts() / size, space.per_cell / size);
        Self::from_rows(size, first, (space.len - space.ghosts()) / size, &|row, sums| {
            sums.block(first + row);
            for &at in uses.get((first + row) * size) {
                let (cell, corner) = (at as usize / space.per_cell, at as usize % space.per_cell);
                for (other, &dof) in space.cell_dofs(cell)[..corners].iter().enumerate() {
                    let mut lumped = std::mem::take(&mut sums.mass);
                    let block = sums.block(dof as usize / size);
                    matrices.columns(
                        cell,
                        (other..space.per_cell).step_by(corners),
                        |trial, stiffness, _, mass| {
                            let component = trial / corners;
                            let entries = stiffness[corner..].iter().step_by(corners);
                            block[component * size..]
                                .iter_mut()
                                .zip(entries)
                                .for_each(|(sum, &entry)| *sum += entry.into());
                            lumped[component * (size + 1)] +=
                                mass.get(corner).map_or(0.0, |&entry| entry.into());
                        },
                    );
                    sums.mass = lumped;
                }
            }
        })
    }

    /// The rows of all ranks, on each. The columns must be numbered over all ranks.
    pub fn replicated(self, ranks: &Ranks) -> Self {
        let lens = ranks.broadcast(ranks.gather(self.row_lens().collect()));
        Self {
            size: self.size,
            first: 0,
            starts: running_sums(lens.into_iter()),
            columns: ranks.broadcast(ranks.gather(self.columns)),
            blocks: ranks.broadcast(ranks.gather(self.blocks)),
            masses: ranks.broadcast(ranks.gather(self.masses)),
        }
    }

    pub fn rows(&self) -> usize {
        self.starts.len() - 1
    }

    /// The entries of a row. The first is on the diagonal.
    #[inline]
    pub fn entries(&self, row: usize) -> Range<usize> {
        self.starts[row]..self.starts[row + 1]
    }

    /// The other entries of a row, each with its node.
    pub fn neighbours(&self, row: usize) -> impl Iterator<Item = (usize, usize)> + Clone {
        self.entries(row).skip(1).map(|entry| (entry, self.columns[entry] as usize))
    }

    /// The entry in the row of `node`, if this rank has that, that couples it back to the node of `row`.
    pub fn mirror(&self, row: usize, node: usize) -> Option<usize> {
        self.entries(node.checked_sub(self.first)?)
            .find(|&entry| self.columns[entry] as usize == self.first + row)
    }

    #[inline]
    pub fn block(&self, entry: usize) -> &[f32] {
        &self.blocks[entry * self.size * self.size..][..self.size * self.size]
    }

    pub fn mass(&self, row: usize) -> &[f32] {
        &self.masses[row * self.size * self.size..][..self.size * self.size]
    }

    /// The mean of a block's diagonal over some components.
    pub fn mean(&self, block: &[f32], components: &Range<usize>) -> f64 {
        components.clone().map(|own| f64::from(block[own * (self.size + 1)])).sum::<f64>()
            / components.len() as f64
    }

    /// Adds a conductance between the node of a row and that of one of its entries, in some components.
    pub fn conduct(&mut self, row: usize, entry: usize, components: &Range<usize>, conductance: f64) {
        let size = self.size;
        for own in components.clone().map(|component| component * (size + 1)) {
            self.blocks[entry * size * size + own] -= conductance as f32;
            self.blocks[self.starts[row] * size * size + own] += conductance as f32;
        }
    }

    fn row_lens(&self) -> impl Iterator<Item = usize> {
        self.starts.array_windows().map(|[start, end]| end - start)
    }
}

fn running_sums(lens: impl Iterator<Item = usize>) -> Vec<usize> {
    let mut starts = vec![0];
    lens.for_each(|len| starts.push(starts[starts.len() - 1] + len));
    starts
}

/// Adds to `sums` the product of each block with the numbers of `x` that start at `stride` times its column.
#[inline]
pub fn add_products(blocks: &[f32], columns: &[u32], x: &[f32], stride: usize, sums: &mut [f32]) {
    match sums.len() {
        3 => add_products_of::<3>(blocks, columns, x, stride, sums),
        4 => add_products_of::<4>(blocks, columns, x, stride, sums),
        5 => add_products_of::<5>(blocks, columns, x, stride, sums),
        size => {
            for (block, &column) in blocks.chunks(size * size).zip(columns) {
                for (entries, factor) in block.chunks(size).zip(&x[column as usize * stride..]) {
                    sums.iter_mut().zip(entries).for_each(|(sum, entry)| *sum += entry * factor);
                }
            }
        }
    }
}

#[inline]
fn add_products_of<const N: usize>(
    blocks: &[f32],
    columns: &[u32],
    x: &[f32],
    stride: usize,
    sums: &mut [f32],
) {
    // A sum for each column of the blocks, so that no addition waits for the one before.
    let mut parts = [[0.0; N]; N];
    for (block, &column) in blocks.as_chunks::<N>().0.as_chunks::<N>().0.iter().zip(columns) {
        let x = &x[column as usize * stride..][..N];
        for trial in 0..N {
            for test in 0..N {
                parts[trial][test] += block[trial][test] * x[trial];
            }
        }
    }
    for (test, sum) in sums[..N].iter_mut().enumerate() {
        *sum += parts.iter().map(|part| part[test]).sum::<f32>();
    }
}
