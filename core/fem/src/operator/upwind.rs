//! Streamline diffusion, for the levels of multigrid only.
//!
//! Where convection dominates within a cell, the Galerkin matrix has nothing that damps the shortest waves. A smoother then
//! amplifies them, and a coarse level returns them. Both are cured by a diffusivity along the flow. The equations
//! themselves never see it, since multigrid only preconditions them.
//!
//! The transport velocity b and the diffusivity ν of each component are read from the table, so any physics is served.
//!
//! Streamline diffusion is due to Hughes and Brooks (1979).

use bytemuck::Zeroable;
use slabflow_kernels::simd::{Real, flat, flat_mut};
use slabflow_kernels::threads;
use slabflow_plugin_api::{Coefficient, Coupling, SlotLayout};

use super::Linearization;
use super::linearization::Table;
use crate::space::Space;

/// The factor δ = c / (k|b|/h + λm) − ν/|b|², where that is positive. Here h is the cell's length along the flow. The mass term
/// damps short waves as well, so δ fades where a time step crosses few nodes.
#[derive(Clone, Copy)]
pub struct Upwinding {
    /// c.
    pub strength: f64,
    /// λ, the factor of the mass term.
    pub shift: f64,
}

/// The terms b·∇u − ν Δu + m ∂t u of a field.
struct Transport {
    /// For each axis, the coefficients that add up to b, and to ν.
    velocity: Vec<Vec<Coefficient>>,
    diffusivity: Vec<Vec<Coefficient>>,
    mass: f64,
}

impl Transport {
    fn of<T: Real>(table: &Table<T>, space: &Space, component: usize) -> Self {
        let value = space.slot_layout().value(component);
        let terms = |output: usize, input: usize| -> Vec<Coefficient> {
            let matching =
                table.couplings.iter().filter(|entry| (entry.output, entry.input) == (output, input));
            matching.map(|entry| entry.coefficient).collect()
        };
        let gradients = value + 1..=value + space.dim();
        Self {
            velocity: gradients.clone().map(|slot| terms(value, slot)).collect(),
            diffusivity: gradients.map(|slot| terms(slot, slot)).collect(),
            mass: space.components[component].mass,
        }
    }
}

impl<T: Real> Linearization<T> {
    /// Adds (δ b·∇u, b·∇ψ) to a derivative at one instant that is not transposed.
    pub fn with_upwinding(mut self, upwinding: Upwinding) -> Self {
        let space = self.discretization.space.clone();
        let mut groups: Vec<(Transport, Vec<usize>)> = Vec::new();
        for component in (0..space.components.len()).filter(|&c| !space.components[c].is_constraint) {
            let transport = Transport::of(&self.tables[0], &space, component);
            if transport.velocity.iter().all(Vec::is_empty) {
                continue;
            }
            match groups.last_mut().filter(|(known, components)| {
                known.velocity == transport.velocity
                    && space.components[components[0]].field == space.components[component].field
            }) {
                Some((_, components)) => components.push(component),
                None => groups.push((transport, vec![component])),
            }
        }
        for (transport, components) in groups {
            self.add_diffusion(&transport, &components, upwinding);
        }
        self
    }

    fn add_diffusion(&mut self, transport: &Transport, components: &[usize], upwinding: Upwinding) {
        let Upwinding { strength, shift } = upwinding;
        let (space, cells) = (&self.discretization.space, self.discretization.geometry.cells());
        let (dim, points, table) = (space.dim(), cells.points(), &mut self.tables[0]);
        let pairs: Vec<[usize; 2]> = (0..dim).flat_map(|i| (0..=i).map(move |j| [i, j])).collect();
        let (old, new) = (table.stored, table.stored + pairs.len());
        let degree = space.degree() as f64;

        let of_block = |index: usize| {
            let metric = cells.blocks[index].metric();
            let metric = flat::<T>(&metric);
            let stored = table.coefficients.get(index).map_or(&[][..], Vec::as_slice);
            let mut packs = vec![T::Pack::zeroed(); points * new];
            let mut is_needed = false;
            for (point, packs) in packs.chunks_mut(new).enumerate() {
                packs[..old].copy_from_slice(&stored[point * old..][..old]);
                let (rows, added) = flat_mut::<T>(packs).split_at_mut(old * T::LANES);
                for lane in 0..T::LANES {
                    let sum = |terms: &Vec<Coefficient>| -> f64 {
                        let value = |term: &Coefficient| match *term {
                            Coefficient::Constant(value) => value,
                            Coefficient::Stored(row) => rows[row * T::LANES + lane].into(),
                        };
                        terms.iter().map(value).sum()
                    };
                    let b: [f64; 3] = std::array::from_fn(|i| transport.velocity.get(i).map_or(0.0, sum));
                    let viscosity = transport.diffusivity.iter().map(sum).fold(f64::INFINITY, f64::min);
                    let in_cell = |a: usize| -> f64 {
                        (0..dim)
                            .map(|i| b[i] * metric[((a * dim + i) * points + point) * T::LANES + lane].into())
                            .sum()
                    };
                    // The nodes that the flow crosses in unit time.
                    let rate = degree * (0..dim).map(|a| in_cell(a).powi(2)).sum::<f64>().sqrt();
                    let square: f64 = b.iter().map(|b| b * b).sum();
                    let delta = strength / (rate + shift * transport.mass) - viscosity / square;
                    if delta > 0.0 && square > 0.0 {
                        is_needed = true;
                        for (row, &[i, j]) in pairs.iter().enumerate() {
                            added[row * T::LANES + lane] = T::of(delta * b[i] * b[j]);
                        }
                    }
                }
            }
            (packs, is_needed)
        };
        let (coefficients, needs): (Vec<_>, Vec<bool>) =
            threads::map(0..cells.blocks.len(), of_block).into_iter().unzip();
        if !needs.contains(&true) {
            return;
        }
        for gradient in components.iter().map(|&component| SlotLayout::new(dim).gradient(component, 0)) {
            for (i, j) in (0..dim).flat_map(|i| (0..dim).map(move |j| (i, j))) {
                let row = old + i.max(j) * (i.max(j) + 1) / 2 + i.min(j);
                let coefficient = Coefficient::Stored(row);
                table.couplings.push(Coupling { output: gradient + i, input: gradient + j, coefficient });
            }
        }
        (table.stored, table.per_point, table.coefficients) = (new, new, coefficients);
    }
}
