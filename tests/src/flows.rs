//! Small cases. Each states its degrees, so that no test depends on the default ones.

/// The manufactured vortex, with homogeneous boundary values.
pub const VORTEX: &str = r#"
    mesh = { generator = "box", cells = [8, 8] }
    time = { end = 1, slabs = 4, degree = 1 }
    element.degree = 2
    physics.viscosity = 1
    exact.velocity = ["sin(t)*sin(pi*x)^2*sin(pi*y)*cos(pi*y)", "-sin(t)*sin(pi*x)*cos(pi*x)*sin(pi*y)^2"]
    exact.pressure = "sin(t)*sin(pi*x)*cos(pi*x)*sin(pi*y)*cos(pi*y)"
    boundary.default.type = "velocity"
    goal.name = "l2-final"
"#;

/// A manufactured flow through the boundary, with data that change in time.
pub const SHEAR: &str = r#"
    mesh = { generator = "box", cells = [8, 8] }
    time = { end = 1, slabs = 8, degree = 1 }
    element.degree = 2
    physics.viscosity = 0.05
    exact.velocity = ["cos(3*t)*sin(2*x + 0.3)*cos(2*y + 0.5)", "-cos(3*t)*cos(2*x + 0.3)*sin(2*y + 0.5)"]
    exact.pressure = "sin(2*t + 1)*cos(2*x)*exp(y)"
    boundary.default.type = "velocity"
    goal.name = "l2-final"
"#;

/// The same at one time, as a steady flow. It names no mesh.
pub const STEADY_SHEAR: &str = r#"
    element.degree = 2
    physics.viscosity = 0.5
    exact.velocity = ["sin(2*x + 0.3)*cos(2*y + 0.5)", "-cos(2*x + 0.3)*sin(2*y + 0.5)"]
    exact.pressure = "cos(2*x)*exp(y)"
    boundary.default.type = "velocity"
    goal.name = "l2-final"
"#;

/// The exact solution of Ethier and Steinman.
pub const ETHIER_STEINMAN: &str = include_str!("../../cases/ethier-steinman.toml");

/// A channel with an inflow that swells, a wall at rest, a slip wall and an outlet.
pub const CHANNEL: &str = r#"
    mesh = { generator = "box", cells = [4, 4] }
    time = { end = 1, slabs = 4, degree = 1 }
    element.degree = 2
    physics.viscosity = 0.05
    boundary.xmin = { type = "velocity", value = ["t^2*y^2*(3 - 2*y)", 0] }
    boundary.xmax.type = "do-nothing"
    boundary.ymin.type = "no-slip"
    boundary.ymax.type = "slip"
    goal = { name = "mean-drag", boundary = "ymin" }
"#;

/// A steady cavity with a smooth lid.
pub const CAVITY: &str = r#"
    mesh = { generator = "box", cells = [8, 8] }
    element.degree = 2
    physics.viscosity = 0.01
    boundary.ymax = { type = "velocity", value = ["16*x^2*(1 - x)^2", 0] }
    boundary.default.type = "no-slip"
    goal = { name = "integral", integrand = "vx^2 + vy^2" }
"#;

/// Circular Couette flow in a [`Grid::annulus`](crate::Grid::annulus) whose inner wall turns.
pub const COUETTE: &str = r#"
    element.degree = 2
    physics.viscosity = 0.1
    boundary.inner = { type = "velocity", value = ["-y", "x"], circle = { center = [0, 0], radius = 1 } }
    boundary.outer = { type = "no-slip", circle = { center = [0, 0], radius = 2 } }
    goal = { name = "mean-torque", boundary = "inner" }
"#;

/// The same between cylinders of length one, periodic along their axis.
pub const COUETTE_3D: &str = r#"
    element.degree = 2
    physics.viscosity = 0.1
    boundary.inner.type = "velocity"
    boundary.inner.value = ["-y", "x", 0]
    boundary.inner.cylinder = { center = [0, 0, 0], axis = [0, 0, 1], radius = 1 }
    boundary.outer = { type = "no-slip", cylinder = { center = [0, 0, 0], axis = [0, 0, 1], radius = 2 } }
    boundary.bottom = { type = "periodic", partner = "top" }
    goal = { name = "mean-torque", boundary = "inner" }
"#;

/// The true shapes of a 2D [`Grid::annulus`](crate::Grid::annulus), as settings.
pub const CIRCLES: &str =
    "boundary.inner.circle={center=[0, 0], radius=1}; boundary.outer.circle={center=[0, 0], radius=2}";
