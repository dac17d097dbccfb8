//! Batches of straight simplices keep their geometry at the vertices alone, which saves most of its memory.
//!
//! The metric is constant in such a cell, and the position and the weight are linear.

use std::ops::Deref;

use slabflow_kernels::simd::{Matrix, Real, Scratch, contract};

/// Spreads rows from the vertices to the points of a rule.
pub struct Spread<T: Real> {
    /// The barycentric coordinates of each point, and those times its weight.
    hats: Matrix<f64>,
    weighted: Matrix<T>,
}

/// Rows with a pack for each point.
pub enum Rows<'a, T: Real> {
    Kept(&'a [T::Pack]),
    Spread(Scratch<T>),
}

impl<T: Real> Deref for Rows<'_, T> {
    type Target = [T::Pack];

    #[inline]
    fn deref(&self) -> &[T::Pack] {
        match self {
            Self::Kept(packs) => packs,
            Self::Spread(packs) => packs,
        }
    }
}

impl<T: Real> Spread<T> {
    pub fn new(dim: usize, points: &[([f64; 3], f64)]) -> Self {
        let hat = |point: usize, vertex: usize| {
            let [x, y, z] = points[point].0;
            [1.0 - x - y - z, x, y, z][vertex]
        };
        Self {
            hats: Matrix::from_fn(points.len(), dim + 1, hat),
            weighted: Matrix::from_fn(points.len(), dim + 1, |point, vertex| {
                points[point].1 * hat(point, vertex)
            }),
        }
    }

    /// The vertices, in the place of a rule's points.
    pub fn vertices(dim: usize) -> Vec<([f64; 3], f64)> {
        (0..=dim).map(|vertex| ([1, 2, 3].map(|own| f64::from(own == vertex)), 1.0)).collect()
    }

    /// The last row is the weight.
    pub fn metric(&self, at_vertices: &[T::Pack]) -> Scratch<T> {
        let (points, vertices) = (self.hats.rows, self.hats.columns);
        let (constants, weights) = at_vertices.split_at(at_vertices.len() - vertices);
        let mut packs = Scratch::<T>::new(at_vertices.len() / vertices * points);
        packs.chunks_mut(points).zip(constants.chunks(vertices)).for_each(|(row, own)| row.fill(own[0]));
        contract(&self.weighted, 1, weights, &mut packs[constants.len() / vertices * points..], false);
        packs
    }

    /// Rows of one number for each point and lane.
    pub fn channel(&self, at_vertices: &[f64]) -> Vec<f64> {
        let (points, vertices) = (self.hats.rows, self.hats.columns);
        let mut values = Vec::with_capacity(at_vertices.len() / vertices * points);
        for row in at_vertices.chunks(vertices * T::LANES) {
            for point in 0..points {
                let start = values.len();
                values.extend_from_slice(&row[..T::LANES]);
                for (&hat, other) in self.hats.row(point).iter().zip(row.chunks_exact(T::LANES)).skip(1) {
                    for lane in 0..T::LANES {
                        values[start + lane] += hat * (other[lane] - row[lane]);
                    }
                }
            }
        }
        values
    }
}
