//! The host's own keys, declared as a plugin declares its parameters, and the settings made of them.
//!
//! Validation, the manual and the schema all come from these declarations. The defaults are the core's.

use slabflow_core::mesh::CellShape;
use slabflow_core::{
    AdaptSettings, BoundaryData, CoarseSolver, Model, Preconditioner, Projection, Smoother, SolverSettings,
    Statistic, TimeQuadrature, TimeSettings,
};
use slabflow_plugin_api::{Arguments, Kind, Parameter, Result, ValueKind};

use super::memory;

/// The most cells in the first mesh.
pub(super) const MAX_FIRST_CELLS: usize = 10_000_000;
const MAX_REFINE: usize = 12;
const MAX_SLABS: usize = 1_000_000;
const MAX_FRAMES: usize = 10_000;
const MAX_LOOPS: usize = 1000;
const MAX_ITERATIONS: usize = 100_000;
/// The most goals, and the most monitors.
pub(super) const MAX_QUANTITIES: usize = 100;
pub(super) const MAX_CONSTANTS: usize = 1000;
pub(super) const MAX_SENSITIVITIES: usize = 100;
pub(super) const MAX_TABLES: usize = 100;

/// The keys that hold one table or a list of them.
pub(crate) const REPEATABLE: [&str; 3] = ["goal", "monitor", "probe"];

/// The top-level keys, in the order in which they are written.
pub(super) const TOP_LEVEL: [&str; 19] = [
    "plugins",
    "constants",
    "tables",
    "mesh",
    "time",
    "element",
    "physics",
    "boundary",
    "initial",
    "exact",
    "goal",
    "monitor",
    "probe",
    "sensitivity",
    "weights",
    "marking",
    "adapt",
    "solver",
    "output",
];

/// The plugin that stands if a table names none.
pub(super) fn default_plugin(kind: Kind) -> Option<&'static str> {
    match kind {
        Kind::ELEMENT => Some("qk-pdisc"),
        Kind::PHYSICS => Some("navier-stokes"),
        Kind::WEIGHTS => Some("enriched"),
        Kind::MARKING => Some("equilibrate"),
        _ => None,
    }
}

/// The element that stands on whole triangles and tetrahedra.
pub(super) const SIMPLEX_ELEMENT: &str = "taylor-hood";

/// The degree for an element that declares an optional one: a high degree is the cheapest way to an
/// accurate goal, unless the first mesh is already fine enough to make it costly.
pub(super) fn default_degree(declared: &[Parameter], shape: CellShape, first_cells: usize) -> Option<i64> {
    const NODES: usize = 20_000;
    let [least, most] = degrees_of(declared)?;
    let highest: usize = if shape.dim() == 2 { 5 } else { 3 };
    let nodes = |degree: &usize| first_cells * degree.pow(shape.dim() as u32) / shape.per_cube();
    let degree = (3..=highest).rfind(|degree| nodes(degree) <= NODES).unwrap_or(2);
    Some((degree as f64).clamp(least, most) as i64)
}

/// The range of an element's degree, if it leaves that to the host.
pub(super) fn degrees_of(declared: &[Parameter]) -> Option<[f64; 2]> {
    Some(declared.iter().find(|key| key.name() == "degree" && key.is_optional())?.range())
}

/// The highest degree by default. Beyond it, the set-up of a cell outweighs what it gains.
pub(super) fn max_degree(shape: CellShape) -> usize {
    if shape == CellShape::Tetrahedron { 4 } else { 5 }
}

pub(super) fn mesh() -> Vec<Parameter> {
    let generators = ["box", "dfg-2d", "dfg-3d", "step"];
    vec![
        text("generator", "A built-in mesh. Give this or `file`.").one_of(&generators).optional(),
        text("file", "A mesh or a geometry, relative to the case file.").optional(),
        Parameter::real("scale", "For `file`: the factor on its coordinates, 1 if left out.")
            .positive()
            .optional(),
        text("order", "For `file`: its elements are taken along a space-filling `curve` if left out, or as in the `file`.")
            .one_of(&["curve", "file"])
            .optional(),
        text("simplices", "For `file`: whether triangles and tetrahedra stay `whole`, or are `cut` into quadrilaterals and hexahedra. Left out, it is what the plugins allow and is forecast to be cheaper.")
            .one_of(&["whole", "cut"])
            .optional(),
        Parameter::real("size", "For a `file` that is a geometry: the largest element, in the scaled units; chosen if left out.")
            .positive()
            .optional(),
        vector("lower", "For `box`: its lowest corner, the origin if left out.").optional(),
        vector("upper", "For `box`: its highest corner, 1 on each axis if left out.").optional(),
        vector("cells", "For `box`: the cells along each axis, 4 if left out.")
            .within(1.0, MAX_FIRST_CELLS as f64)
            .optional(),
        text("axisymmetric", "The axis that a 2D mesh is turned about. Integrals are then over the whole body, and the axis needs no condition.")
            .one_of(&["x", "y"])
            .optional(),
        whole("refine", 0, MAX_REFINE, "How often every cell is halved to make the first mesh.").default(0),
    ]
}

/// The keys of a `[tables.NAME]`, but for `columns`.
pub(super) fn table() -> Vec<Parameter> {
    vec![
        text("file", "A CSV file, relative to the case file."),
        text("delimiter", r#"For a file that can be read in two ways: what parts its columns, `","`, `";"`, `"\t"` or `" "`."#).optional(),
        text("decimal", "For such a file: its decimal mark. The other one may group thousands.").one_of(&[".", ","]).optional(),
        text("interpolation", "Straight lines, or a spline.").one_of(&["linear", "cubic"]).default("linear"),
        Parameter::new(
            "periodic",
            ValueKind::FLAG,
            "Whether it repeats. Its last row then starts the next period.",
        )
        .default(false),
    ]
}

const QUADRATURES: Words<TimeQuadrature> =
    &[("gauss", TimeQuadrature::Gauss), ("radau", TimeQuadrature::Radau)];
const BOUNDARY_DATA: Words<BoundaryData> =
    &[("interpolate", BoundaryData::Interpolate), ("project", BoundaryData::Project)];

pub(super) fn time() -> Vec<Parameter> {
    let default = TimeSettings::until(1.0);
    vec![
        Parameter::real("end", "The final time; the flow starts at 0.").positive(),
        whole(
            "slabs",
            1,
            MAX_SLABS,
            "The number of equal slabs in the first loop; without it they follow the flow.",
        )
        .optional(),
        whole("degree", 0, TimeSettings::MAX_DEGREE, "r of dG(r).").default(default.degree as f64),
        choice(
            "quadrature",
            QUADRATURES,
            default.quadrature,
            "`gauss` is the Galerkin method; `radau` is the cheaper Radau IIA.",
        ),
        choice(
            "boundary_data",
            BOUNDARY_DATA,
            default.boundary_data,
            "Whether boundary data are interpolated at the Radau points or projected in time.",
        ),
    ]
}

pub(super) fn time_settings(arguments: &Arguments) -> Result<TimeSettings> {
    Ok(TimeSettings {
        end: arguments.real("end")?,
        slabs: arguments.index("slabs").ok(),
        degree: arguments.index("degree")?,
        quadrature: chosen(arguments, "quadrature", QUADRATURES)?,
        boundary_data: chosen(arguments, "boundary_data", BOUNDARY_DATA)?,
    })
}

pub(super) fn adapt() -> Vec<Parameter> {
    let default = AdaptSettings::default();
    let tolerance = "Met when a goal's `uncertainty`, its estimate with all margins, is less. \"0.1%\" is relative to the goal's value.";
    vec![
        Parameter::real("tolerance", tolerance).positive().optional(),
        whole("max_loops", 1, MAX_LOOPS, "The most loops; without a tolerance, exactly this many.")
            .default(default.max_loops as f64),
        optional(
            Parameter::new("max_dofs", ValueKind::INTEGER, "A loop with more unknowns is not started.")
                .positive(),
            default.max_dofs.map(|dofs| dofs as f64),
        ),
        whole(
            "min_degree",
            2,
            Model::MAX_DEGREE - 1,
            "With a tolerance, slabs that hold little error take a degree in space down to this. Left out, it is one below the \
             default `element.degree` but at least 3, or `element.degree` if the case states that.",
        )
        .optional(),
        whole(
            "max_degree",
            2,
            Model::MAX_DEGREE - 1,
            "With a tolerance, the degree in space rises up to this where that is cheaper than halving cells. Left out, it is 5, \
             4 on whole tetrahedra, or `element.degree` if the case states that.",
        )
        .optional(),
        text(
            "memory",
            "The memory budget, as in \"16 GB\"; 90% of the machine's or the cgroup's if left out.",
        )
        .optional(),
        Parameter::real(
            "mesh_sharing",
            "Neighbouring slabs share their finest mesh while that adds at most this fraction of cells.",
        )
        .within(0.0, f64::INFINITY)
        .default(default.mesh_sharing),
        Parameter::real(
            "time_resolution",
            "With a tolerance, the least number of time nodes per time scale of the shear, unless the dG jumps allow longer slabs; 0 for no bound on slabs.",
        )
        .within(0.0, f64::INFINITY)
        .default(default.time_resolution),
    ]
}

pub(super) fn adapt_settings(arguments: &Arguments) -> Result<AdaptSettings> {
    Ok(AdaptSettings {
        min_degree: arguments.index("min_degree").ok(),
        max_loops: arguments.index("max_loops")?,
        max_dofs: arguments.real("max_dofs").ok().map(|dofs| dofs as u64),
        memory: match arguments.text("memory") {
            Ok(text) => Some(
                memory::parse(text)
                    .map_err(|cause| slabflow_plugin_api::Error::in_parameter("memory", cause))?,
            ),
            Err(_) => memory::of_machine(),
        },
        mesh_sharing: arguments.real("mesh_sharing")?,
        time_resolution: arguments.real("time_resolution")?,
    })
}

const PRECONDITIONERS: Words<Preconditioner> = &[
    ("multigrid", Preconditioner::Multigrid),
    ("ilu", Preconditioner::Ilu),
    ("direct", Preconditioner::Direct),
];
const SMOOTHERS: Words<Smoother> = &[
    ("auto", Smoother::Auto),
    ("split-vanka", Smoother::SplitVanka),
    ("vanka", Smoother::Vanka),
    ("restricted-vanka", Smoother::RestrictedVanka),
];
const COARSE_SOLVERS: Words<CoarseSolver> = &[
    ("auto", CoarseSolver::Auto),
    ("elimination", CoarseSolver::Elimination),
    ("aggregation", CoarseSolver::Aggregation),
];
const PROJECTIONS: Words<Projection> =
    &[("helmholtz", Projection::Helmholtz), ("stokes", Projection::Stokes), ("none", Projection::None)];

pub(super) fn solver() -> Vec<Parameter> {
    let default = SolverSettings::default();
    let fraction = |name, summary| Parameter::real(name, summary).positive().within(0.0, 1.0);
    vec![
        choice("preconditioner", PRECONDITIONERS, default.preconditioner, "The preconditioner of FGMRES."),
        choice(
            "smoother",
            SMOOTHERS,
            default.smoother,
            "`vanka` inverts each patch and averages the corrections; `restricted-vanka` takes one for each unknown; `split-vanka` \
             shares one inverse among a field's components. `auto` is `split-vanka` in 3D while that converges, and else `vanka`.",
        ),
        choice(
            "coarse_solver",
            COARSE_SOLVERS,
            default.coarse_solver,
            "Whether multigrid eliminates its coarsest level, or goes on below the mesh by `aggregation`. `auto` takes what is \
             forecast to be faster.",
        ),
        choice(
            "projection",
            PROJECTIONS,
            default.projection,
            "How the incoming state is made divergence-free where the mesh changes.",
        ),
        whole("smoothing_steps", 1, 100, "Smoothing steps before and after each coarse correction. Left out, they are 3, or fewer with `split-vanka` on a slab.")
            .optional(),
        Parameter::real("damping", "The smoother's damping factor. It is halved, at most twice, on a mesh where multigrid converges slowly.")
            .positive()
            .within(0.0, 2.0)
            .default(default.damping),
        optional(
            whole(
                "coarse_cells",
                1,
                MAX_FIRST_CELLS,
                "Coarsen to the lowest degree and at most this many cells, and never turn to elimination. Left out, the levels \
                 are those that are forecast to be fastest.",
            ),
            default.coarse_cells.map(|cells| cells as f64),
        ),
        Parameter::real(
            "reuse_threshold",
            "ρ_max: a Newton step that reduces the residual by less rebuilds the preconditioner.",
        )
        .within(0.0, 1.0)
        .default(default.reuse_threshold),
        optional(
            fraction(
                "newton_tolerance",
                "The relative residual at which Newton's method stops; left out, it follows the goals' tolerances.",
            ),
            default.newton_tolerance,
        ),
        whole("max_newton_iterations", 1, MAX_ITERATIONS, "The most Newton steps on a slab.")
            .default(default.max_newton_iterations as f64),
        optional(
            fraction(
                "linear_tolerance",
                "The reduction asked of FGMRES; left out, it adapts to the Newton step.",
            ),
            default.linear_tolerance,
        ),
        fraction("adjoint_tolerance", "The relative residual at which an adjoint solve stops. Left out, it lies between 1e-4 and 1e-3.")
            .optional(),
        whole("max_linear_iterations", 1, MAX_ITERATIONS, "The most FGMRES iterations in one solve.")
            .default(default.max_linear_iterations as f64),
    ]
}

pub(super) fn solver_settings(arguments: &Arguments) -> Result<SolverSettings> {
    Ok(SolverSettings {
        preconditioner: chosen(arguments, "preconditioner", PRECONDITIONERS)?,
        smoother: chosen(arguments, "smoother", SMOOTHERS)?,
        coarse_solver: chosen(arguments, "coarse_solver", COARSE_SOLVERS)?,
        projection: chosen(arguments, "projection", PROJECTIONS)?,
        smoothing_steps: arguments.index("smoothing_steps").ok(),
        damping: arguments.real("damping")?,
        coarse_cells: arguments.index("coarse_cells").ok(),
        reuse_threshold: arguments.real("reuse_threshold")?,
        newton_tolerance: arguments.real("newton_tolerance").ok(),
        max_newton_iterations: arguments.index("max_newton_iterations")?,
        linear_tolerance: arguments.real("linear_tolerance").ok(),
        adjoint_tolerance: arguments.real("adjoint_tolerance").ok(),
        max_linear_iterations: arguments.index("max_linear_iterations")?,
    })
}

pub(super) fn output() -> Vec<Parameter> {
    vec![whole("frames", 0, MAX_FRAMES, "Field snapshots of the last loop; 0 for none.").default(80),
        Parameter::new("keep_solution", ValueKind::FLAG, "Keeps the last loop's solution at all times, for `--from`. Left out, it is true only without a goal.").optional(),
    ]
}

const STATISTICS: Words<Statistic> = &[
    ("mean", Statistic::Mean),
    ("final", Statistic::Final),
    ("max", Statistic::Max),
    ("min", Statistic::Min),
    ("rms", Statistic::Rms),
];

pub(super) fn statistic(arguments: &Arguments) -> Statistic {
    chosen(arguments, "statistic", STATISTICS).unwrap_or_default()
}

/// The keys of a goal beside its plugin's. A monitor has all but the last.
pub(super) fn quantity(is_goal: bool) -> Vec<Parameter> {
    let mut parameters = vec![
        text("label", "Its name in the results; the plugin's name if left out.").optional(),
        Parameter::real("reference", "The exact value, which gives the error.").optional(),
        text("statistic", "What is taken of the course in time within the `window`; the `mean` if left out.")
            .one_of(&STATISTICS.iter().map(|&(word, _)| word).collect::<Vec<_>>())
            .optional(),
    ];
    let tolerance = Parameter::real(
        "tolerance",
        "For a goal: its own tolerance, absolute or in percent, in place of `adapt.tolerance`.",
    );
    parameters.extend(is_goal.then(|| tolerance.positive().optional()));
    parameters
}

/// The boundary type that belongs to the mesh, not to the physics.
pub(super) const PERIODIC: &str = "periodic";

pub(super) fn periodic() -> Vec<Parameter> {
    vec![Parameter::new("partner", ValueKind::BOUNDARY, "The boundary that this one is glued to.")]
}

/// The keys by which a boundary states its true shape.
pub(super) const SHAPES: [&str; 3] = ["circle", "sphere", "cylinder"];

/// Those keys, and the flag that asks for a curve through the nodes.
pub(super) const SHAPE_KEYS: [&str; 4] = [SHAPES[0], SHAPES[1], SHAPES[2], SMOOTH];
pub(super) const SMOOTH: &str = "smooth";

/// The key of `[mesh]` that is a list of names, which no parameter can be.
pub(super) const REGIONS: &str = "regions";

pub(super) fn shape(name: &str) -> Vec<Parameter> {
    let mut parameters = vec![
        vector("center", "The centre, or a point on the axis."),
        Parameter::real("radius", "The radius.").positive(),
    ];
    parameters
        .extend((name == "cylinder").then(|| vector("axis", "For `cylinder`: the direction of its axis.")));
    parameters
}

/// The word for each value of a setting.
type Words<T> = &'static [(&'static str, T)];

fn choice<T: PartialEq>(name: &str, words: Words<T>, default: T, summary: &str) -> Parameter {
    let parameter = text(name, summary).one_of(&words.iter().map(|&(word, _)| word).collect::<Vec<_>>());
    optional(parameter, words.iter().find(|(_, value)| *value == default).map(|&(word, _)| word))
}

fn chosen<T: Copy>(arguments: &Arguments, name: &str, words: Words<T>) -> Result<T> {
    let given = arguments.text(name)?;
    let found = words.iter().find(|&&(word, _)| word == given).map(|&(_, value)| value);
    found.ok_or_else(|| slabflow_plugin_api::Error::in_parameter(name, format!("unknown {name} `{given}`")))
}

fn optional(parameter: Parameter, default: Option<impl Into<slabflow_plugin_api::Value>>) -> Parameter {
    match default {
        Some(value) => parameter.default(value),
        None => parameter.optional(),
    }
}

fn whole(name: &str, least: usize, most: usize, summary: &str) -> Parameter {
    Parameter::new(name, ValueKind::INTEGER, summary).within(least as f64, most as f64)
}

fn text(name: &str, summary: &str) -> Parameter {
    Parameter::new(name, ValueKind::TEXT, summary)
}

fn vector(name: &str, summary: &str) -> Parameter {
    Parameter::new(name, ValueKind::VECTOR, summary)
}
