//! The traction on a wall with a given velocity g, for plain and for dual numbers:
//!
//! T = −(ν ∂n v − p n/ρ) + (ν γ1/h − min(v·n, 0)) (v − g) + (γ2/h) ((v − g)·n) n.

use slabflow_plugin_api::{Dual, DualNum, Point, Setup};

#[derive(Clone, Copy)]
pub(crate) struct Wall<const D: usize> {
    pub viscosity: f64,
    /// 1/ρ.
    pub volume: f64,
    /// In an axisymmetric problem, the coordinate that is the radius.
    pub radial: Option<usize>,
    pub penalties: Penalties,
    /// Whether there are data g, which are zero otherwise.
    pub moving: bool,
    pub inflow: bool,
}

/// γ1 = 4k(k + 1), for the degree k.
pub(crate) fn standard_penalty(setup: &Setup) -> f64 {
    (4 * setup.degree() * (setup.degree() + 1)) as f64
}

/// The factors of the gap v − g in T: ν γ1/h for all of it, and `normal`/h + `by_speed`·s for its normal part.
///
/// The speed is s² = |v|² + |g|². On a wall at rest that is the slip, which is large just where the viscous penalty is too
/// weak for the flow. A speed made of ∂n v would cost the Jacobian its coercivity where the flow comes to rest.
#[derive(Clone, Copy)]
pub(crate) struct Penalties {
    /// γ1.
    pub viscous: f64,
    pub normal: f64,
    pub by_speed: f64,
}

/// The flow at a point of a wall.
pub(crate) struct WallPoint<T, const D: usize> {
    pub normal: [f64; D],
    pub size: f64,
    pub given: [f64; D],
    pub velocity: [T; D],
    /// ∂n v.
    pub slope: [T; D],
    pub pressure: T,
}

/// The traction, with the parts that its derivative and the other terms need.
pub(crate) struct Contact<T, const D: usize> {
    pub traction: [T; D],
    /// v − g, and its normal part.
    pub gap: [T; D],
    pub leak: T,
    pub speed: T,
    /// The factors of the gap, and of the leak, in the traction.
    pub gap_factor: T,
    pub leak_factor: T,
    /// Whether the inflow term is part of the former.
    pub is_inflow: bool,
}

impl<const D: usize> Wall<D> {
    #[inline(always)]
    pub fn contact<T: DualNum<Primitive = f64> + Copy>(self, at: &WallPoint<T, D>) -> Contact<T, D> {
        let WallPoint { normal, size, given, velocity, slope, pressure } = *at;
        let Penalties { viscous, normal: fixed, by_speed } = self.penalties;
        let gap: [T; D] = std::array::from_fn(|i| velocity[i] - given[i]);
        let square = squared(velocity) + squared(given);
        let speed = if square.re() > 0.0 { square.sqrt() } else { square };
        let outward = along(normal, velocity);
        let is_inflow = self.inflow && outward.re() < 0.0;
        let gap_factor =
            T::from(self.viscosity * viscous / size) - if is_inflow { outward } else { T::from(0.0) };
        let leak = along(normal, gap);
        let leak_factor = speed * by_speed + fixed / size;
        let push = pressure * self.volume + leak_factor * leak;
        let traction =
            std::array::from_fn(|i| push * normal[i] + gap_factor * gap[i] - slope[i] * self.viscosity);
        Contact { traction, gap, leak, speed, gap_factor, leak_factor, is_inflow }
    }
}

/// The part of a vector along the normal.
#[inline(always)]
pub(crate) fn along<T: DualNum<Primitive = f64> + Copy, const D: usize>(
    normal: [f64; D],
    vector: [T; D],
) -> T {
    (1..D).fold(vector[0] * normal[0], |sum, i| sum + vector[i] * normal[i])
}

#[inline(always)]
fn squared<T: DualNum<Primitive = f64> + Copy, const D: usize>(vector: [T; D]) -> T {
    (1..D).fold(vector[0] * vector[0], |sum, i| sum + vector[i] * vector[i])
}

#[inline(always)]
pub(crate) fn normal_at<const D: usize>(point: &Point) -> [f64; D] {
    std::array::from_fn(|i| point.normal(i))
}

/// −min(v·n, 0).
pub(crate) fn inward_speed(point: &Point) -> Dual {
    let outward: Dual = (0..point.dim()).map(|i| point.value(i) * point.normal(i)).sum();
    if outward.re < 0.0 { -outward } else { Dual::from(0.0) }
}
