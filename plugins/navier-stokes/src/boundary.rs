//! The boundary conditions, and the force that each puts on its wall.
//!
//! The viscous form ν(∇v, ∇ψ) has the traction ν ∂n v − p n. The physical stress adds ν(∇v)ᵀn, which
//! incompressibility turns into derivatives along the wall: (∇v)ᵀn = (∇_Γ v)ᵀn − (div_Γ v) n.

use std::array::from_fn;
use std::ops::Mul;

use slabflow_plugin_api::{
    Arguments, Boundary, BoundaryType, Dual, Error, Form, Parameter, Point, Result, SlotLayout, Value,
    ValueKind,
};

use crate::Fluid;
use crate::nitsche;
use crate::traction::{Wall, WallPoint, along};

pub(crate) fn types() -> Vec<BoundaryType> {
    let flag = |name, summary| Parameter::new(name, ValueKind::FLAG, summary);
    let inflow = "Adds -min(v·n, 0)(v - g), which holds the inflow to its data at small viscosity. Left out, it follows \
                  `physics.stabilization`.";
    let value = "The velocity g; taken from `[exact]` if left out.";
    let velocity = vec![
        Parameter::new("value", ValueKind::VECTOR_FORMULA, value).optional(),
        flag("inflow", inflow).optional(),
    ];
    let backflow = flag("backflow", "Adds -min(v·n, 0) v/2, which keeps flow back in from gaining energy.");
    vec![
        BoundaryType::new("velocity", "A given velocity: an inlet or a moving wall.", velocity),
        BoundaryType::new("no-slip", "A wall at rest.", vec![]),
        BoundaryType::new("slip", "No flow through the wall and no stress along it.", vec![]),
        BoundaryType::new("do-nothing", "An outlet, where ν ∂n v - p n = 0.", vec![backflow.default(false)]),
    ]
}

/// In D dimensions. With that a constant, the loops at a point unroll.
pub(crate) fn condition<const D: usize>(
    fluid: &Fluid,
    kind: &str,
    arguments: &Arguments,
    viscosity: f64,
) -> Result<Boundary> {
    let setup = &fluid.setup;
    let inflow = fluid.convection && arguments.flag("inflow").unwrap_or(fluid.is_stabilized);
    let wall = Wall { viscosity, penalties: fluid.penalties(viscosity), moving: false, inflow };
    let form = |outputs: usize, wall: Wall<D>, terms: fn(Wall<D>, &Point, &mut [Dual])| {
        Form::pointwise(setup, outputs, move |point, out| terms(wall, point, out)).sparse().build()
    };
    let (slots, components) = (setup.slots(), setup.components());
    match kind {
        "velocity" => {
            let given = arguments.get("value").and_then(Value::formula).cloned();
            let data = given.or(setup.exact(0..setup.dim())?).ok_or_else(|| {
                Error::in_parameter(
                    "value",
                    "a `velocity` boundary needs a `value`, or an `[exact]` solution",
                )
            })?;
            let wall = Wall { moving: true, ..wall };
            let boundary = Boundary::new(Some(nitsche::form(setup, wall)));
            Ok(boundary.with_flux(form(components, wall, Wall::moving_force)).with_data(data))
        }
        "no-slip" => Ok(Boundary::new(Some(nitsche::form(setup, wall)))),
        "slip" => {
            let wall = Wall { inflow: false, ..wall };
            let boundary = Boundary::new(Some(form(slots, wall, Wall::slip)));
            Ok(boundary.with_flux(form(components, wall, Wall::slip_force)))
        }
        "do-nothing" => {
            let wanted = fluid.convection && arguments.flag("backflow")?;
            Ok(Boundary::new(wanted.then(|| Form::pointwise(setup, slots, backflow::<D>).sparse().build()))
                .open())
        }
        _ => Err(Error::in_parameter("type", format!("there is no boundary type `{kind}`"))),
    }
}

impl<const D: usize> Wall<D> {
    /// The traction − ν(∇v)ᵀn, where the derivatives along the wall are those of the data.
    fn moving_force(self, point: &Point, out: &mut [Dual]) {
        let normal = normal_at::<D>(point);
        let traction = self.contact(&self.at(point)).traction;
        let stretch = surface_divergence(normal, |i, j| point.data_gradient(i, j));
        let turn = |i: usize| along(normal, from_fn(|j| point.data_gradient(j, i)));
        for i in 0..D {
            let transposed = turn(i) - (along(normal, from_fn(turn)) + stretch) * normal[i];
            out[i] = traction[i] - self.viscosity * transposed;
        }
    }

    /// Nitsche's terms for v·n = 0. Differentiating that along the wall gives (∇_Γ v)ᵀn = −S v, with
    /// S = ∇_Γ n, so no tangential stress means that the tangential part of ∂n v is S v.
    fn slip(self, point: &Point, out: &mut [Dual]) {
        let normal = normal_at::<D>(point);
        let (through, push) = (along(normal, from_fn(|i| point.value(i))), self.normal_traction(point));
        for i in 0..D {
            let bend: Dual = (0..D).map(|j| point.value(j) * point.curvature(i, j)).sum();
            out[SlotLayout::new(D).value(i)] = push * normal[i] - bend * self.viscosity;
            for j in 0..D {
                out[SlotLayout::new(D).gradient(i, j)] = -through * (self.viscosity * normal[i] * normal[j]);
            }
        }
        out[SlotLayout::new(D).value(D)] = -through;
    }

    fn slip_force(self, point: &Point, out: &mut [Dual]) {
        let normal = normal_at::<D>(point);
        let stretch = surface_divergence(normal, |i, j| point.gradient(i, j));
        let push = self.normal_traction(point) + stretch * self.viscosity;
        (0..D).for_each(|i| out[i] = push * normal[i]);
    }

    /// The normal part of the traction on a wall that holds only the normal velocity.
    fn normal_traction(self, point: &Point) -> Dual {
        let at = self.at(point);
        along(at.normal, self.contact(&at).traction)
    }

    fn at(self, point: &Point) -> WallPoint<Dual, D> {
        let normal = normal_at::<D>(point);
        WallPoint {
            normal,
            size: point.size(),
            given: from_fn(|i| if self.moving { point.data(i) } else { 0.0 }),
            velocity: from_fn(|i| point.value(i)),
            slope: from_fn(|i| along(normal, from_fn(|j| point.gradient(i, j)))),
            pressure: point.value(D),
        }
    }
}

fn backflow<const D: usize>(point: &Point, out: &mut [Dual]) {
    let inward = inward_speed::<D>(point);
    (0..D).for_each(|i| out[SlotLayout::new(D).value(i)] = inward * point.value(i) * 0.5);
}

/// −min(v·n, 0).
fn inward_speed<const D: usize>(point: &Point) -> Dual {
    let outward = along(normal_at::<D>(point), from_fn(|i| point.value(i)));
    if outward.re < 0.0 { -outward } else { Dual::from(0.0) }
}

#[inline(always)]
fn normal_at<const D: usize>(point: &Point) -> [f64; D] {
    from_fn(|i| point.normal(i))
}

/// (I − n nᵀ) : `gradient`.
fn surface_divergence<const D: usize, T>(normal: [f64; D], gradient: impl Fn(usize, usize) -> T) -> T
where
    T: Mul<f64, Output = T> + std::iter::Sum,
{
    let pairs = (0..D).flat_map(|i| (0..D).map(move |j| (i, j)));
    pairs.map(|(i, j)| gradient(i, j) * (f64::from(i == j) - normal[i] * normal[j])).sum()
}
