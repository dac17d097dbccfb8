//! The profile across an inlet in 3D: a Poisson problem on its faces, solved by the adaptive loop with ∫w as its goal.

use std::sync::{Arc, PoisonError, RwLock};

use rustc_hash::FxHashMap;
use slabflow_core::mesh::{CoarseMesh, Enclosures, Section, Tree};
use slabflow_core::space::Rule;
use slabflow_core::{AdaptSettings, Chosen, Condition, Problem, Quantity, State, Statistic, Tolerance};
use slabflow_core::{Model, Weights};
use slabflow_plugin_api::{
    Arguments, Boundary, Dual, Field, Form, Functional, Kind, Physics, Plugin, Point, Setup,
};

use super::profile::{PARTLY_FREE, Profile, Uniform};
use crate::plugins::Registry;

/// The relative error of ∫w is the square of that of ∇w. The loop aims at the first of these, and must reach the second.
const WANTED: f64 = 1e-10;
const NEEDED: f64 = 1e-7;
const MOST_UNKNOWNS: u64 = 150_000;
/// The degree is the highest at which the faces have no more nodes than this.
const FIRST_NODES: usize = 20_000;
/// The most points whose values are kept. Every residual asks for the same ones.
const MOST_KEPT: usize = 1 << 19;

const WALL: &str = "wall";

/// Also returns a warning, if there is cause for one.
pub(super) fn solve(
    section: &Section,
    is_wall: &[bool],
    registry: &Registry,
) -> Result<(Box<dyn Profile>, Option<String>), String> {
    let mesh = section.mesh();
    let is_wall = [is_wall, &[false]].concat();
    if !(0..is_wall.len()).any(|boundary| is_wall[boundary] && mesh.faces_of(boundary).next().is_some()) {
        return Ok((Box::new(Uniform(area(&mesh).recip())), None));
    } else if Enclosures::new(&mesh, &is_wall).count() > 0 {
        return Err(PARTLY_FREE.to_owned());
    }
    let failed = |cause: &dyn std::fmt::Display| format!("the inlet's profile cannot be computed: {cause}");
    let problem = problem(mesh, &is_wall, registry).map_err(|error| failed(&error))?;
    let mut loops = Vec::new();
    let outcome = slabflow_core::run(&problem, &mut loops).map_err(|error| failed(&error))?;
    let last = loops.pop().ok_or_else(|| failed(&format!("{outcome:?}")))?;
    let (goal, state) = (&last.goals[0], last.frames[0].state().map_err(|error| failed(&error))?);
    let share = goal.uncertainty / goal.value;
    let warning = (share > NEEDED).then(|| {
        format!(
            "the slopes of the inlet's profile are known only to {:.0e}, which the ± does not hold",
            share.sqrt()
        )
    });
    Ok((Box::new(Solved { state, scale: goal.value.recip(), kept: RwLock::default() }), warning))
}

fn area(mesh: &CoarseMesh) -> f64 {
    let points = mesh.shape().quadrature(&Rule::gauss(12), None);
    let of_tree = |tree: &Tree| -> f64 {
        points.iter().map(|&(xi, weight)| weight * tree.map.at(xi).determinant().abs()).sum()
    };
    mesh.trees().iter().map(of_tree).sum()
}

fn problem(mesh: CoarseMesh, is_wall: &[bool], registry: &Registry) -> slabflow_plugin_api::Result<Problem> {
    let fields = vec![Field::scalar("speed", "w")];
    let (element, highest) = if mesh.shape().is_simplex() { ("taylor-hood", 5) } else { ("qk-pdisc", 6) };
    let squares = mesh.trees().len().div_ceil(mesh.shape().per_cube());
    let degree = (3..=highest).rfind(|degree| squares * degree * degree <= FIRST_NODES).unwrap_or(2);
    let setup = Setup::new(2, &fields).with_degree(degree);
    let choose = |plugin: &Plugin| {
        let arguments = Arguments::defaults(plugin.parameters()).with("degree", degree as f64);
        Ok(Chosen { name: plugin.name().to_owned(), instance: plugin.create(&arguments, &setup)? })
    };
    let stock = |kind: Kind, name: &str| match registry.find(kind, name) {
        Some(entry) => choose(&entry.plugin),
        None => Err(slabflow_plugin_api::Error::new(format!("it needs the {kind} plugin `{name}`"))),
    };
    let physics =
        Plugin::physics("profile", "", vec![], fields.clone(), vec![], |_, setup| Ok(Poisson(setup.clone())));
    let goal = Plugin::goal("flow", "", vec![], |_, setup| {
        Ok(Functional::new()
            .cells(Form::pointwise(setup, 1, |point, out| out[0] = point.value(0)).sparse().build()))
    });
    let condition = |&is_wall: &bool| {
        let kind = if is_wall { WALL } else { "free" }.to_owned();
        Some(Condition { key: kind.clone(), kind, arguments: Arguments::default() })
    };
    Ok(Problem {
        refine: 0,
        model: Model {
            mesh: Arc::new(mesh),
            time: None,
            element: stock(Kind::ELEMENT, element)?,
            degree,
            physics: choose(&physics)?,
            higher_physics: Vec::new(),
            fields,
            boundaries: is_wall.iter().map(condition).collect(),
            initial: None,
            exact: None,
            data: Vec::new(),
        },
        goals: vec![Quantity {
            label: "flow".to_owned(),
            key: String::new(),
            plugin: choose(&goal)?,
            statistic: Statistic::Mean,
            tolerance: Some(Tolerance::Relative(WANTED)),
            reference: None,
        }],
        monitors: Vec::new(),
        keeps_solution: false,
        variations: Vec::new(),
        weights: Weights(stock(Kind::WEIGHTS, "enriched")?),
        marking: stock(Kind::MARKING, "equilibrate")?,
        adapt: AdaptSettings { max_dofs: Some(MOST_UNKNOWNS), ..AdaptSettings::default() },
        solver: Default::default(),
        uncertainty: Default::default(),
        frames: 1,
        ranks: Default::default(),
    })
}

/// −Δw = 1, with w = 0 on walls by Nitsche's method.
struct Poisson(Setup);

impl Physics for Poisson {
    fn cell(&self, _: f64) -> slabflow_plugin_api::Result<Form> {
        let terms = |point: &Point, out: &mut [Dual]| {
            out.copy_from_slice(&[Dual::from(-1.0), point.gradient(0, 0), point.gradient(0, 1)])
        };
        Ok(Form::pointwise(&self.0, 3, terms).sparse().build())
    }

    fn boundary(&self, kind: &str, _: &Arguments, _: f64) -> slabflow_plugin_api::Result<Boundary> {
        let penalty = (4 * self.0.degree() * (self.0.degree() + 1)) as f64;
        let terms = move |point: &Point, out: &mut [Dual]| {
            out[0] = point.value(0) * (penalty / point.size());
            for axis in 0..2 {
                out[0] -= point.gradient(0, axis) * point.normal(axis);
                out[1 + axis] = -point.value(0) * point.normal(axis);
            }
        };
        Ok(Boundary::new((kind == WALL).then(|| Form::pointwise(&self.0, 3, terms).sparse().build())))
    }
}

struct Solved {
    state: State,
    scale: f64,
    kept: RwLock<FxHashMap<[u64; 2], [f64; 3]>>,
}

impl Profile for Solved {
    fn at(&self, point: [f64; 2]) -> [f64; 3] {
        let key = point.map(f64::to_bits);
        if let Some(&known) = self.kept.read().unwrap_or_else(PoisonError::into_inner).get(&key) {
            return known;
        }
        let slots = self.state.at([point[0], point[1], 0.0]);
        let found = slots.map_or([0.0; 3], |slots| std::array::from_fn(|slot| self.scale * slots[slot]));
        let mut kept = self.kept.write().unwrap_or_else(PoisonError::into_inner);
        if kept.len() >= MOST_KEPT {
            kept.clear();
        }
        kept.insert(key, found);
        found
    }
}
