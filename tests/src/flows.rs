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

/// Those in 3D.
pub const CYLINDERS: &str = "boundary.inner.cylinder={center=[0, 0, 0], axis=[0, 0, 1], radius=1}; \
    boundary.outer.cylinder={center=[0, 0, 0], axis=[0, 0, 1], radius=2}";

/// The setting that gives [`STEADY_SHEAR`] a flow in 3D.
pub const SWIRL_3D: &str =
    "exact={velocity=['sin(y + z)', 'cos(x - z)', 'sin(x + y)'], pressure='cos(x)*y*z'}";

/// A steady manufactured flow of degree 2, whose tangential velocity has no normal slope at x = 0.
pub const OPEN_SHEAR: &str = r#"
    constants = { rho = 3, mu = 1.5, Q = "-sin(3)/3" }
    mesh = { generator = "box", cells = [4, 4] }
    element.degree = 2
    physics = { density = "rho", dynamic_viscosity = "mu" }
    exact.velocity = ["sin(2*x)*cos(2*y + 0.5) + cos(3*y)", "-cos(2*x)*sin(2*y + 0.5)"]
    exact.pressure = "cos(2*x)*exp(y)"
    boundary.default.type = "velocity"
    goal.name = "l2-final"
"#;

/// The settings that give [`OPEN_SHEAR`] each of its further terms.
pub fn further_terms() -> Vec<(&'static str, String)> {
    let pressure = "exp(y) - 2*mu*cos(2*y + 0.5)";
    let resistance = format!("boundary.xmin={{type='pressure', value='{pressure} - 40*Q', resistance=40}}");
    let round = "mesh.axisymmetric=x; exact.pressure='cos(2*x)*exp(y^2)'; \
                 exact.velocity=['sin(2*x + 0.3)*(1 - y^2)*exp(-y^2)', '-cos(2*x + 0.3)*y*exp(-y^2)']";
    let heat = "physics.name=thermal; physics.diffusivity=0.3; physics.expansion=4; physics.gravity=[-2, 0]; \
                physics.reference_temperature=0.5; exact.temperature='sin(x + 2*y^2)'; \
                boundary.default.temperature='sin(x + 2*y^2)'; boundary.xmax={type='velocity', heat_flux='0.3*cos(1 + 2*y^2)'}";
    let carreau = "physics.name=generalized-newtonian; physics.model=carreau; physics.power=0.4; \
                   physics.relaxation_time=0.5; physics.infinite_viscosity=0.1";
    // This one's shear rate is nowhere near zero.
    let power = "physics.name=generalized-newtonian; physics.model=power-law; physics.power=0.6; \
                 exact.velocity=['5*y + sin(2*x)*cos(2*y + 0.5)/2', '-cos(2*x)*sin(2*y + 0.5)/2']";
    vec![
        ("density", String::new()),
        ("pressure", format!("boundary.xmin={{type='pressure', value='{pressure}'}}")),
        ("resistance", resistance),
        (
            "traction",
            "boundary.xmax={type='traction', value=['2*mu*cos(2)*cos(2*y + 0.5) - cos(2)*exp(y)', '2*mu*sin(2)*sin(2*y + 0.5)']}"
                .to_owned(),
        ),
        ("axisymmetric", round.to_owned()),
        ("thermal", heat.to_owned()),
        ("thermal, axisymmetric", format!("{round}; {heat}")),
        ("carreau", carreau.to_owned()),
        ("carreau, axisymmetric", format!("{round}; {carreau}")),
        ("power-law", power.to_owned()),
    ]
}

/// The settings that make [`CHANNEL`] a duct with an inlet by flow rate, a resistance and a traction.
pub const DUCT_3D: &str = "mesh.cells=[2, 2, 2]; time.slabs=2; physics.density=2; boundary.xmin={type='velocity', flow_rate='t^2'}; \
    boundary.xmax={type='pressure', value='t*y', resistance=3, backflow=true}; boundary.zmin.type=no-slip; \
    boundary.zmax={type='traction', value=['t/9', 0, '-t*y']}";

/// The further physics for that.
pub const IN_3D: [&str; 2] = [
    "physics.name=thermal; physics.diffusivity=0.1; physics.expansion=1; physics.gravity=[0, -1, 0.5]; \
     boundary.xmin.temperature='t*z'; boundary.ymax.heat_flux='t*x'",
    "physics.name=generalized-newtonian; physics.model=carreau; physics.power=0.5; physics.relaxation_time=1",
];

/// The flow forgets within a few slabs, so only the last ones bear on a goal at the final time.
pub const FORGETFUL: &str = r#"
    mesh = { generator = "box", cells = [2, 2] }
    time = { end = 4, slabs = 32 }
    physics.viscosity = 0.5
    exact.velocity = ["cos(t)*sin(2*x + 0.3)*cos(2*y + 0.5)", "-cos(t)*cos(2*x + 0.3)*sin(2*y + 0.5)"]
    exact.pressure = "sin(t + 1)*cos(2*x)*exp(y)"
    boundary.default.type = "velocity"
    goal = { name = "point-value", integrand = "vx", point = [0.3, 0.4], statistic = "final" }
    adapt.tolerance = 1e-6
"#;
