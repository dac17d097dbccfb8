//! What a level of nodes needs in order to be stable, read from its matrix alone.
//!
//! All fields share the nodes, so the constraint needs a Laplacian of its own, as in Rhie and Chow's scheme. Aggregates are
//! also too wide for the diffusion that they inherit, and are upwinded.

use std::ops::Range;

use slabflow_fem::space::Space;

use super::matrix::BlockMatrix;

/// The components of a node.
#[derive(Clone)]
pub struct Fields {
    /// Those of each field but the constraint.
    pub free: Vec<Range<usize>>,
    pub constraint: Range<usize>,
}

impl Fields {
    pub fn of(space: &Space) -> Self {
        let (constraints, free): (Vec<_>, _) =
            space.components_of_fields().partition(|field| space.components[field.start].is_constraint);
        Self { free, constraint: constraints.into_iter().next().unwrap_or(0..0) }
    }

    /// The sum of the squares of a block's entries in the constraint's rows and one field's columns, or in the mirror image.
    pub fn border(&self, block: &[f32], field: &Range<usize>, mirrored: bool) -> f64 {
        let size = block.len().isqrt();
        let pairs = field.clone().flat_map(|own| {
            self.constraint.clone().map(move |other| if mirrored { [other, own] } else { [own, other] })
        });
        pairs.map(|[column, row]| f64::from(block[column * size + row]).powi(2)).sum()
    }

    /// How a row resists a field's shortest waves: half the magnitudes of its entries, and the mass term.
    pub fn stiffness(&self, matrix: &BlockMatrix, row: usize, field: &Range<usize>, shift: f64) -> f64 {
        let entries: f64 =
            matrix.entries(row).map(|entry| matrix.mean(matrix.block(entry), field).abs()).sum();
        0.5 * entries + shift * matrix.mean(matrix.mass(row), field)
    }

    /// Scales the constraint's rows so that B is about −Gᵀ, and returns the factor.
    pub fn balance(&self, matrix: &mut BlockMatrix, space: &Space) -> f32 {
        let size = matrix.size;
        let mut sums = [0.0; 3];
        for (entry, _) in (0..matrix.rows()).flat_map(|row| matrix.neighbours(row)) {
            for (own, other) in self
                .free
                .iter()
                .cloned()
                .flatten()
                .flat_map(|own| self.constraint.clone().map(move |other| (own, other)))
            {
                let [b, g] =
                    [own * size + other, other * size + own].map(|at| f64::from(matrix.block(entry)[at]));
                // Between two nodes, a first derivative changes its sign with the direction.
                sums = [sums[0] + b * b, sums[1] + g * g, sums[2] + b * g];
            }
        }
        space.ranks().sum(&mut sums);
        let factor = Some((sums[1] / sums[0]).sqrt().copysign(sums[2]) as f32)
            .filter(|factor| factor.is_normal())
            .unwrap_or(1.0);
        matrix
            .blocks
            .chunks_mut(size)
            .for_each(|column| column[self.constraint.clone()].iter_mut().for_each(|entry| *entry *= factor));
        factor
    }

    /// Raises the constraint's conductance between each two nodes to `strength` times B_ij a⁻¹ B_ijᵀ. `stiffness` has the a of
    /// each node and component.
    pub fn stabilize(&self, matrix: &mut BlockMatrix, stiffness: &[f64], strength: f64) {
        for row in (0..matrix.rows()).filter(|_| !self.constraint.is_empty()) {
            for entry in matrix.entries(row).skip(1) {
                let (block, nodes) =
                    (matrix.block(entry), [matrix.columns[entry] as usize, matrix.first + row]);
                let through = |field: &Range<usize>| -> f64 {
                    let side = |(node, mirrored): (usize, bool)| {
                        self.border(block, field, mirrored) / stiffness[node * matrix.size + field.start]
                    };
                    nodes.into_iter().zip([false, true]).map(side).filter(|side| side.is_finite()).sum()
                };
                let lacking = 0.5 * strength * self.free.iter().map(through).sum::<f64>()
                    + matrix.mean(block, &self.constraint);
                matrix.conduct(row, entry, &self.constraint, lacking.max(0.0));
            }
        }
    }

    /// Adds diffusion between each two nodes until `share` of their positive coupling is gone (Kuzmin's discrete upwinding).
    /// All rows must be at hand.
    pub fn upwind(&self, matrix: &mut BlockMatrix, share: f64) {
        for row in 0..matrix.rows() {
            for entry in matrix.entries(row).skip(1) {
                let node = matrix.columns[entry] as usize;
                let Some(mirror) = matrix.mirror(row, node).filter(|_| node > row) else { continue };
                for field in &self.free {
                    let largest = [entry, mirror]
                        .map(|entry| matrix.mean(matrix.block(entry), field))
                        .into_iter()
                        .fold(0.0, f64::max);
                    matrix.conduct(row, entry, field, share * largest);
                    matrix.conduct(node, mirror, field, share * largest);
                }
            }
        }
    }
}
