//! A polynomial of higher degree on each patch of sibling cells.
//!
//! Higher-order interpolation on patches is the weight of Becker and Rannacher (2001).

use std::convert::Infallible;
use std::sync::Arc;

use pulp::{Arch, Simd, WithSimd};
use slabflow_fem::space::{Component, Hanging, Space, Transfer};
use slabflow_fem::{Chosen, Error, Model, Result};
use slabflow_kernels::simd::{Real, Scratch};
use slabflow_kernels::{Portion, vector, with_time_nodes};
use slabflow_plugin_api::{Basis, Field, Reconstruction};

type Pack = <f64 as Real>::Pack;

/// On one child, a patch's polynomial is kept up to so many degrees above the primal one. The rest hardly shows in
/// the estimate, and is costly.
const EXTRA_DEGREES: usize = 3;

/// The way from the primal space, over the patches, to the wide space on the same mesh.
pub struct Reconstructor {
    primal: Arc<Space>,
    /// For each field.
    maps: Vec<Reconstruction>,
    patches: Arc<Space>,
    transfer: Transfer<f64>,
    pub wide: Arc<Space>,
}

impl Reconstructor {
    pub fn new(weights: &Chosen, primal: &Arc<Space>) -> Result<Self> {
        let maps: Vec<Reconstruction> = primal
            .fields
            .iter()
            .map(|(_, basis)| reconstruction(weights, primal.dim(), *basis))
            .collect::<Result<_>>()?;
        let fields =
            primal.fields.iter().map(|(field, _)| field.clone()).zip(maps.iter().map(Reconstruction::basis));
        let patches = Arc::new(Space::new(&Arc::new(primal.mesh.parents()), fields.collect()));
        let on_child = |((field, own), (_, parent)): (&(Field, Basis), &(Field, Basis))| {
            (field.clone(), parent.with_degree(parent.degree().min(own.degree() + EXTRA_DEGREES)))
        };
        let wide = Arc::new(Space::new(
            &primal.mesh,
            primal.fields.iter().zip(&patches.fields).map(on_child).collect(),
        ));
        Ok(Self { primal: primal.clone(), maps, transfer: Transfer::new(&patches, &wide), patches, wide })
    }

    /// Only a patch's own nodes get values, which constrains the hanging ones.
    pub fn apply(&self, values: &[f64]) -> Vec<f64> {
        let (space, family) = (&*self.primal, 1 << self.primal.dim());
        let (patches, times) = (&*self.patches, values.len() / space.len);
        let mut out = vector::zeros(patches.len * times);
        let Ok(()) = patches.chunks.sum::<f64, Infallible>(Portion::All, times, &mut out, &|chunk, buffer, _| {
            let len = space.tensor_len * times;
            let (mut children, mut made) = (Scratch::<f64>::new(family * len), Scratch::<f64>::zeroed(patches.tensor_len * times));
            for batch in Vec::from_iter(chunk.start as u32..chunk.end as u32).chunks(f64::LANES) {
                for (child, local) in (0..).zip(children.chunks_mut(len)) {
                    let cells = Vec::from_iter(batch.iter().map(|patch| patch * family as u32 + child));
                    space.gather(&cells, times, values, Hanging::Constrain, local);
                }
                for (from, to) in space.components.iter().zip(&patches.components) {
                    let matrix = self.maps[from.field].matrix();
                    with_time_nodes!(times, N => Arch::new().dispatch(Fit::<N> { matrix, from, to, family, children: &children, made: &mut made }));
                }
                patches.scatter_in_chunk(batch, times, &mut made, Hanging::Skip, buffer);
            }
            Ok(())
        });
        vector::zip_runs(&mut out, &patches.shares, |values, share| {
            values.iter_mut().for_each(|value| *value *= share)
        });
        patches.sum_shared(&mut out, &mut |_| ());
        self.transfer.apply(&out)
    }
}

/// One component on a batch of patches, with N time nodes.
struct Fit<'a, const N: usize> {
    matrix: &'a [f64],
    from: &'a Component,
    to: &'a Component,
    family: usize,
    /// The local array of each child in turn.
    children: &'a [Pack],
    made: &'a mut [Pack],
}

impl<const N: usize> WithSimd for Fit<'_, N> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Self { matrix, from, to, family, children, made } = self;
        let at = |component: &Component, place: usize, time: usize| {
            component.tensor_start * N + time * component.tensor_len + place
        };
        let mut given: Vec<[Pack; N]> = Vec::with_capacity(family * from.places.len());
        for child in children.chunks(children.len() / family) {
            given.extend(
                from.places.iter().map(|&place| std::array::from_fn(|time| child[at(from, place, time)])),
            );
        }
        for (row, &place) in matrix.chunks(given.len()).zip(&to.places) {
            let mut sums = [f64::splat(0.0); N];
            for (&entry, values) in row.iter().zip(&given) {
                for time in 0..N {
                    sums[time] = f64::fma(simd, f64::splat(entry), values[time], sums[time]);
                }
            }
            (0..N).for_each(|time| made[at(to, place, time)] = sums[time]);
        }
    }
}

fn reconstruction(weights: &Chosen, dim: usize, basis: Basis) -> Result<Reconstruction> {
    let map = weights
        .instance
        .reconstruction(basis, dim)
        .map_err(|error| Error::from_plugin(&weights.name, error))?;
    let (wide, columns) = (map.basis(), basis.factors(dim).len() << dim);
    let fits = wide.is_continuous() == basis.is_continuous()
        && (basis.degree()..=2 * Model::MAX_DEGREE).contains(&wide.degree());
    if !fits || map.matrix().len() != wide.factors(dim).len() * columns {
        let message = format!("its reconstruction of {basis:?} has the wrong basis or size");
        return Err(Error::Plugin { name: weights.name.clone(), message });
    }
    Ok(map)
}
