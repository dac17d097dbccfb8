//! The boundary conditions, and the force that each puts on its wall.
//!
//! The viscous form ν(∇v, ∇ψ) has the traction ν ∂n v − p n. The physical stress adds ν(∇v)ᵀn, which
//! incompressibility turns into derivatives along the wall: (∇v)ᵀn = (∇_Γ v)ᵀn − (div_Γ v) n.

use std::array::from_fn;
use std::ops::Mul;

use slabflow_plugin_api::{
    Arguments, BoundaryType, Dual, Error, Form, Formula, Parameter, Point, Result, Setup, Value, ValueKind,
};

use crate::fluid::Fluid;
use crate::sum::Terms;
use crate::traction::{Wall, WallPoint, along, normal_at};
use crate::{hoop, nitsche, open, slip, viscous};

pub(crate) fn types() -> Vec<BoundaryType> {
    let flag = |name, summary| Parameter::new(name, ValueKind::FLAG, summary);
    let inflow = "Adds -min(v·n, 0)(v - g), which holds the inflow to its data at small viscosity. Left out, it follows \
                  `physics.stabilization`.";
    let value = "The velocity g; taken from `[exact]` if this and `flow_rate` are left out.";
    let rate =
        "The volume per time into a flat inlet, which gets the developed profile of a Newtonian fluid.";
    let velocity = vec![
        Parameter::new("value", ValueKind::VECTOR_FORMULA, value).optional(),
        Parameter::new("flow_rate", ValueKind::FLOW_RATE, rate).optional(),
        flag("inflow", inflow).optional(),
    ];
    let backflow = flag("backflow", "Adds -min(v·n, 0) v/2, which keeps flow back in from gaining energy.")
        .default(false);
    let pressure = vec![
        Parameter::new("value", ValueKind::FORMULA, "The pressure."),
        Parameter::real(
            "resistance",
            "The pressure that each unit of Q, the flow out through all these faces, adds.",
        )
        .within(0.0, f64::INFINITY)
        .default(0.0),
        backflow.clone(),
    ];
    let traction =
        vec![Parameter::new("value", ValueKind::VECTOR_FORMULA, "The force per area."), backflow.clone()];
    vec![
        BoundaryType::new("velocity", "A given velocity: an inlet or a moving wall.", velocity),
        BoundaryType::new("no-slip", "A wall at rest.", vec![]),
        BoundaryType::new("slip", "No flow through the wall and no stress along it.", vec![]),
        BoundaryType::new("do-nothing", "An outlet, where μ ∂n v - p n = 0.", vec![backflow]),
        BoundaryType::new(
            "pressure",
            "An inlet or an outlet, where μ ∂n v - p n = -(value + resistance · Q) n.",
            pressure,
        ),
        BoundaryType::new("traction", "An open boundary, where μ ∂n v - p n = value.", traction),
    ]
}

/// In D dimensions. With that a constant, the loops at a point unroll.
pub(crate) fn condition<const D: usize>(
    fluid: &Fluid,
    kind: &str,
    arguments: &Arguments,
    continuation: f64,
) -> Result<Terms> {
    let (setup, viscosity) = (&fluid.setup, fluid.viscosity / continuation);
    let rheology = fluid.rheology.map(|rheology| rheology.eased(continuation));
    let wall = Wall::<D> {
        viscosity,
        volume: fluid.density.recip(),
        radial: setup.radial_axis(),
        penalties: fluid.penalties(viscosity),
        moving: kind == "velocity",
        inflow: fluid.convection && kind != "slip" && arguments.flag("inflow").unwrap_or(fluid.is_stabilized),
    };
    let form = |terms: fn(Wall<D>, &Point, &mut [Dual])| {
        Some(
            Form::pointwise(setup, setup.components(), move |point, out| terms(wall, point, out))
                .sparse()
                .build(),
        )
    };
    let (form, flux) = match (kind, rheology) {
        ("do-nothing" | "pressure" | "traction", _) => {
            return open::condition::<D>(fluid, kind, arguments, rheology);
        }
        ("velocity" | "no-slip" | "slip", Some(rheology)) => {
            (Some(viscous::wall(setup, wall, rheology, kind == "slip")), None)
        }
        ("velocity", None) => (Some(nitsche::form(setup, wall)), form(Wall::moving_force)),
        ("no-slip", None) => (Some(nitsche::form(setup, wall)), None),
        ("slip", None) => (Some(slip::form(setup, wall)), form(Wall::slip_force)),
        _ => return Err(Error::in_parameter("type", format!("there is no boundary type `{kind}`"))),
    };
    let data = wall.moving.then(|| velocity(setup, arguments)).transpose()?;
    Ok(Terms { form, flux, data, is_open: false })
}

fn velocity(setup: &Setup, arguments: &Arguments) -> Result<Formula> {
    match ["value", "flow_rate"].map(|name| arguments.get(name).and_then(Value::formula)) {
        [Some(_), Some(_)] => Err(Error::in_parameter("flow_rate", "give `value` or `flow_rate`, not both")),
        [Some(given), _] | [_, Some(given)] => Ok(given.clone()),
        _ => setup.exact(0..setup.dim())?.ok_or_else(|| {
            Error::in_parameter(
                "value",
                "a `velocity` boundary needs a `value`, a `flow_rate`, or an `[exact]` solution",
            )
        }),
    }
}

impl<const D: usize> Wall<D> {
    /// The traction − ν(∇v)ᵀn, where the derivatives along the wall are those of the data.
    fn moving_force(self, point: &Point, out: &mut [Dual]) {
        let normal = normal_at::<D>(point);
        let traction = self.contact(&self.at(point)).traction;
        let stretch = surface_divergence(normal, |i, j| point.data_gradient(i, j))
            + self.radial.map_or(0.0, |radial| point.data(radial) * hoop::over_radius(point, radial));
        let turn = |i: usize| along(normal, from_fn(|j| point.data_gradient(j, i)));
        for i in 0..D {
            let transposed = turn(i) - (along(normal, from_fn(turn)) + stretch) * normal[i];
            out[i] = traction[i] - self.viscosity * transposed;
        }
    }

    fn slip_force(self, point: &Point, out: &mut [Dual]) {
        let normal = normal_at::<D>(point);
        let stretch =
            surface_divergence(normal, |i, j| point.gradient(i, j)) + hoop::strain(point, self.radial);
        let push = along(normal, self.contact(&self.at(point)).traction) + stretch * self.viscosity;
        (0..D).for_each(|i| out[i] = push * normal[i]);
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

/// (I − n nᵀ) : `gradient`.
fn surface_divergence<const D: usize, T>(normal: [f64; D], gradient: impl Fn(usize, usize) -> T) -> T
where
    T: Mul<f64, Output = T> + std::iter::Sum,
{
    let pairs = (0..D).flat_map(|i| (0..D).map(move |j| (i, j)));
    pairs.map(|(i, j)| gradient(i, j) * (f64::from(i == j) - normal[i] * normal[j])).sum()
}
