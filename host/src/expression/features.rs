//! Finds the fronts, pulses and waves of an expression, by interval arithmetic on its parts.
//!
//! Each part is judged by itself, so that a faint pulse on a large background is found as well.

use slabflow_core::data::{Analysis, Extent, Steepness};

use super::graph::{Binary, Graph, Id, Node, Unary};
use super::interval::Range;

const TIME: usize = 3;
/// By how much the argument of each kind of function may change for each point of a rule.
const PER_POINT_OF_PULSE: f64 = 4.0;
const PER_POINT_OF_WAVE: f64 = 2.0;
const PER_POINT_OF_STEP: f64 = 3.0;
/// A pulse has faded at this many e-folds below its peak.
const FADED: f64 = 9.0;
/// The most steps in the search for the switches in time, and for detail in one box.
const MOST_FOR_TIMES: usize = 5_000_000;
const MOST_FOR_DETAIL: usize = 200;
/// The samples along each axis that tell what a box shows at a glance.
const GLANCE: usize = 7;

#[derive(Default)]
pub(super) struct Features {
    /// Operands are indices of earlier nodes.
    nodes: Vec<Node>,
    /// Those that depend on more than time.
    switches: Vec<Switch>,
    /// Each of the others as a graph of its own, whose last node is its branch.
    switches_in_time: Vec<Vec<Node>>,
    shapes: Vec<Shape>,
    /// Arguments at whose zeros a function is singular.
    poles: Vec<Id>,
}

/// A node with its derivatives by x, y, z and t.
#[derive(Clone, Copy)]
struct Argument {
    value: Id,
    slopes: [Id; 4],
}

/// An operation that takes one of several branches.
struct Switch {
    argument: Argument,
    /// A node that is constant on each branch, and differs between them.
    branch: Id,
}

/// A smooth function that can be narrow.
struct Shape {
    argument: Argument,
    kind: Kind,
}

#[derive(Clone, Copy, PartialEq)]
enum Kind {
    /// exp(a), about its peak or else about a = 0.
    Pulse,
    Wave,
    /// tanh(a) and the like, about a = 0.
    Step,
    /// 1/a and the like, for an a that does not vanish.
    Peak,
}

impl Features {
    pub fn new(graph: &Graph, outputs: &[Id]) -> Self {
        let mut finder = Finder {
            graph: graph.clone(),
            found: Self::default(),
            variables: Vec::new(),
            branches: Vec::new(),
        };
        for id in graph.needed_by(outputs) {
            finder.visit(id);
        }
        Self { nodes: finder.graph.into_nodes(), ..finder.found }
    }

    fn ranges(&self, extent: &Extent) -> Vec<Range> {
        let variables = extent.map(Range::around);
        let mut ranges = Vec::with_capacity(self.nodes.len());
        for &node in &self.nodes {
            ranges.push(Range::of(node, &ranges, &variables));
        }
        ranges
    }

    /// The branch of each switch in space at a point.
    fn branches(&self, point: [f64; 4]) -> Vec<u64> {
        let ranges = self.ranges(&point.map(|x| [x; 2]));
        self.switches.iter().map(|switch| ranges[switch.branch].lower.to_bits()).collect()
    }

    /// Whether a box may have branches that none of its corners has: two fronts meet it, or one that turns back.
    fn may_enclose(&self, extent: &Extent) -> bool {
        let ranges = self.ranges(extent);
        let mut open = self.switches.iter().filter(|switch| {
            ranges[switch.branch].width() > 0.0 && ranges[switch.argument.value] != Range::ALL
        });
        let turns = |switch: &Switch| {
            let slopes = (0..TIME)
                .filter(|&axis| extent[axis][1] > extent[axis][0])
                .map(|axis| ranges[switch.argument.slopes[axis]]);
            ranges[switch.branch].width() > 2.0
                || slopes.into_iter().any(|slope| slope.lower < 0.0 && slope.upper > 0.0)
        };
        open.next().is_some_and(|first| turns(first) || open.next().is_some())
    }

    /// The branches on a grid that reaches beyond a box, so that the edge of a wide region is no detail.
    fn at_a_glance(&self, extent: &Extent, shift: f64) -> Vec<Vec<u64>> {
        let counts: [usize; 3] =
            std::array::from_fn(|axis| if extent[axis][1] > extent[axis][0] { GLANCE } else { 1 });
        let mut seen = Vec::new();
        for index in 0..counts.iter().product() {
            let steps =
                [index % counts[0], index / counts[0] % counts[1], index / (counts[0] * counts[1]), 0];
            let along = |axis: usize| {
                let [lower, upper] = extent[axis];
                lower + (upper - lower) * (1.5 * (steps[axis] as f64 + shift) / GLANCE as f64 - 0.25)
            };
            let branches = self.branches(std::array::from_fn(along));
            if !seen.contains(&branches) {
                seen.push(branches);
            }
        }
        seen
    }
}

impl Analysis for Features {
    fn switch_times(&self, end: f64) -> Vec<f64> {
        let mut times = Vec::new();
        for switch in &self.switches_in_time {
            let mut ranges = vec![Range::ALL; switch.len()];
            let mut branch = |during: [f64; 2]| {
                for (index, &node) in switch.iter().enumerate() {
                    ranges[index] = Range::of(node, &ranges, &[Range::around(during); 4]);
                }
                ranges[switch.len() - 1]
            };
            let mut waiting = vec![[0.0, end]];
            for _ in 0..MOST_FOR_TIMES / switch.len().max(self.switches_in_time.len()) {
                let Some([lower, upper]) = waiting.pop() else { break };
                let middle = 0.5 * (lower + upper);
                if branch([lower, upper]).width() == 0.0 {
                    continue;
                } else if lower < middle && middle < upper && upper > f64::EPSILON * end {
                    waiting.extend([[middle, upper], [lower, middle]]);
                } else if branch([lower; 2]) != branch([upper; 2]) {
                    times.push(lower);
                }
            }
        }
        times.sort_by(f64::total_cmp);
        times
    }

    fn steepness(&self, extent: &Extent, whole: &Extent) -> Steepness {
        let mut steepness = Steepness::default();
        if self.shapes.is_empty() {
            return steepness;
        }
        let (ranges, everywhere) = (self.ranges(extent), self.ranges(whole));
        for Shape { argument, kind } in &self.shapes {
            let range = ranges[argument.value];
            let peak = everywhere[argument.value].upper.min(0.0);
            let least = everywhere[argument.value].abs().lower;
            let per_point = match kind {
                Kind::Pulse if range.meets(peak - FADED, peak) => PER_POINT_OF_PULSE,
                Kind::Wave => PER_POINT_OF_WAVE,
                Kind::Step if range.meets(-0.5 * FADED, 0.5 * FADED) => PER_POINT_OF_STEP,
                Kind::Peak
                    if !range.meets(0.0, 0.0)
                        && (least == 0.0 || range.abs().lower < FADED.exp() * least) =>
                {
                    PER_POINT_OF_PULSE * range.abs().lower
                }
                _ => continue,
            };
            // An argument that is unbounded here belongs to a pole, which no halving resolves.
            let points = |axis: usize| {
                let change = ranges[argument.slopes[axis]].abs().upper * (extent[axis][1] - extent[axis][0]);
                if range.width().is_finite() && change.is_finite() {
                    change.min(2.0 * range.width()) / per_point
                } else {
                    0.0
                }
            };
            steepness.space = (0..TIME).map(points).fold(steepness.space, f64::max);
            steepness.time = steepness.time.max(points(TIME));
        }
        steepness
    }

    fn has_fronts(&self) -> bool {
        !self.switches.is_empty() || !self.poles.is_empty()
    }

    fn has_front(&self, extent: &Extent) -> bool {
        if !self.has_fronts() {
            return false;
        }
        // A front on the box's side counts.
        let ranges = self.ranges(
            &extent.map(|[lower, upper]| [lower - 1e-9 * (upper - lower), upper + 1e-9 * (upper - lower)]),
        );
        self.switches.iter().any(|switch| ranges[switch.branch].width() > 0.0)
            || self.poles.iter().any(|pole| ranges[*pole].meets(0.0, 0.0))
    }

    fn hides_detail(&self, extent: &Extent) -> bool {
        let mut extent = *extent;
        extent[TIME] = [0.5 * (extent[TIME][0] + extent[TIME][1]); 2];
        if self.switches.is_empty() || !self.may_enclose(&extent) {
            return false;
        }
        // One grid may hit a slot by luck.
        let glances = [0.27, 0.77].map(|shift| self.at_a_glance(&extent, shift));
        let mut waiting = vec![(extent, 0)];
        for _ in 0..MOST_FOR_DETAIL {
            let Some((part, depth)) = waiting.pop() else { break };
            // Off the centre, where fronts that coincide tend to lie.
            let inner = part.map(|[lower, upper]| lower + 0.4871 * (upper - lower));
            let branches = self.branches(inner);
            if glances.iter().any(|seen| !seen.contains(&branches)) {
                return true;
            }
            let axes: Vec<usize> = (0..TIME).filter(|&axis| part[axis][1] > part[axis][0]).collect();
            if depth < 16 * axes.len() {
                let axis = axes[depth % axes.len()];
                for side in 0..2 {
                    let mut half = part;
                    half[axis][side] = inner[axis];
                    waiting.extend(self.may_enclose(&half).then_some((half, depth + 1)));
                }
            }
        }
        false
    }
}

/// Goes through a graph, and adds to it the nodes that the search needs.
struct Finder {
    graph: Graph,
    found: Features,
    /// For each node so far.
    variables: Vec<Variables>,
    branches: Vec<Id>,
}

/// What a node depends on.
#[derive(Clone, Copy, Default)]
struct Variables {
    space: bool,
    time: bool,
    solution: bool,
}

impl Finder {
    fn visit(&mut self, id: Id) {
        let zero = self.graph.constant(0.0);
        match self.graph.node(id) {
            Node::Unary(Unary::Abs, a) => self.switch([a, zero], None),
            Node::Unary(Unary::Sign | Unary::Floor | Unary::Ceil, a) => self.switch([a, zero], Some(id)),
            Node::Binary(Binary::Min | Binary::Max, a, b) => self.switch([a, b], None),
            Node::Binary(Binary::Less | Binary::LessOrEqual, a, b) => self.switch([a, b], Some(id)),
            Node::Unary(Unary::Exp, a) => self.shape(a, Kind::Pulse),
            Node::Unary(Unary::Sin | Unary::Cos | Unary::Tan, a) => self.shape(a, Kind::Wave),
            Node::Unary(Unary::Tanh | Unary::Atan | Unary::Cosh, a) => self.shape(a, Kind::Step),
            Node::Unary(Unary::Sqrt | Unary::Cbrt | Unary::Ln | Unary::Log10 | Unary::Log2, a) => {
                self.pole(a)
            }
            Node::Binary(Binary::Div, _, b) => {
                self.pole(b);
                self.shape(b, Kind::Peak);
            }
            Node::Binary(Binary::Pow, base, power) => self.power(base, power),
            _ => {}
        }
    }

    fn power(&mut self, base: Id, power: Id) {
        if self.graph.value(power).is_none_or(|power| power.fract() != 0.0 || power < 0.0) {
            self.pole(base);
        }
        match self.graph.value(power) {
            Some(..0.0) => self.shape(base, Kind::Peak),
            Some(..16.0) => {}
            // A high power is the pulse exp(power · ln |base|), which near its peak is exp(power · (base² − 1) / 2).
            Some(power) => {
                let square = self.graph.binary(Binary::Mul, base, base);
                let [one, half] = [1.0, 0.5 * power].map(|value| self.graph.constant(value));
                let excess = self.graph.binary(Binary::Sub, square, one);
                let exponent = self.graph.binary(Binary::Mul, half, excess);
                self.shape(exponent, Kind::Pulse);
            }
            None => {
                let logarithm = self.graph.unary(Unary::Ln, base);
                let exponent = self.graph.binary(Binary::Mul, power, logarithm);
                self.shape(exponent, Kind::Pulse);
            }
        }
    }

    /// A switch where a = b. Without a `branch` of its own it is continuous.
    fn switch(&mut self, [a, b]: [Id; 2], branch: Option<Id>) {
        let difference = self.graph.binary(Binary::Sub, a, b);
        let branch = branch.unwrap_or_else(|| self.graph.binary(Binary::LessOrEqual, a, b));
        if self.branches.contains(&branch) {
            return;
        }
        self.branches.push(branch);
        let variables = self.variables(difference);
        if variables.space || variables.solution {
            let argument = self.argument(difference);
            self.found.switches.push(Switch { argument, branch });
        } else {
            self.found.switches_in_time.push(self.graph.extract(&[branch]).0);
        }
    }

    /// What the solution does is the estimate's business.
    fn shape(&mut self, id: Id, kind: Kind) {
        let Variables { space, time, solution } = self.variables(id);
        if (space || time) && !solution {
            let argument = self.argument(id);
            self.found.shapes.push(Shape { argument, kind });
        }
    }

    fn pole(&mut self, id: Id) {
        let variables = self.variables(id);
        if variables.space && !variables.solution {
            self.found.poles.push(id);
        }
    }

    fn argument(&mut self, value: Id) -> Argument {
        Argument { value, slopes: std::array::from_fn(|axis| self.graph.derivative(value, axis)) }
    }

    fn variables(&mut self, id: Id) -> Variables {
        for next in self.variables.len()..=id {
            let node = self.graph.node(next);
            let own = match node {
                Node::Variable(index) => {
                    Variables { space: index < TIME, time: index == TIME, solution: index > TIME }
                }
                _ => Variables::default(),
            };
            let all = node.operands().map(|operand| self.variables[operand]).fold(own, |a, b| Variables {
                space: a.space || b.space,
                time: a.time || b.time,
                solution: a.solution || b.solution,
            });
            self.variables.push(all);
        }
        self.variables[id]
    }
}

#[cfg(test)]
mod tests {
    use super::super::{Scope, parse};
    use super::*;

    const UNIT: Extent = [[0.0, 1.0], [0.0, 1.0], [0.0, 0.0], [0.0, 1.0]];

    fn features(source: &str) -> (Features, Id) {
        let mut graph = Graph::default();
        let id = parse::parse(source, &Scope::default().with_coordinates(), &mut graph).unwrap();
        (Features::new(&graph, &[id]), id)
    }

    #[test]
    fn ranges_hold_all_values() {
        let mut random = fastrand::Rng::with_seed(1);
        for source in [
            "sin(7*x)*cos(5*y - t) + tan(x + y)",
            "(x - y)^2 - (x - 0.5)^3/(y + 2) + (x - y)^-2 + (x - y)^20 + (x - y)^-17",
            "sqrt(abs(x*y)) + log(x^2 + 0.1) + abs(x)^y + cosh(x - y) + acos(sin(x))",
            "if(x < y, floor(3*t), min(x, y)) + atan2(y, x) + sign(x)*(t >= y)",
        ] {
            let (features, id) = features(source);
            for _ in 0..2000 {
                let extent: Extent = [(); 4].map(|()| {
                    let lower = 4.0 * random.f64() - 2.0;
                    [lower, lower + random.f64().powi(3)]
                });
                let point = extent.map(|[lower, upper]| [lower + random.f64() * (upper - lower); 2]);
                let (range, value) = (features.ranges(&extent)[id], features.ranges(&point)[id]);
                assert!(
                    value.width() == 0.0 && range.meets(value.lower, value.upper),
                    "{source}: {extent:?}"
                );
            }
        }
    }

    #[test]
    fn a_slab_that_ends_on_a_switch_sees_only_the_branch_before_it() {
        for (source, expected) in [
            ("x*(t > 3.3)", &[3.3][..]),
            ("if(t >= 3.3, 1, 0)", &[3.3f64.next_down()]),
            ("min(t/0.5, 1) + abs(t - 2)", &[0.5, 2.0]),
            ("floor(t/4)", &[4f64.next_down(), 8f64.next_down()]),
            ("(t > x) + sin(t)", &[]),
        ] {
            assert_eq!(features(source).0.switch_times(10.0), expected, "{source}");
        }
        assert_eq!(features("sin(20*t) > 0.999").0.switch_times(10.0).len(), 64);
    }

    #[test]
    fn thin_parts_are_found_and_plain_fronts_are_not_taken_for_them() {
        for (source, hides_detail) in [
            ("(y > 0.27)*(y < 0.2703)", true),
            ("max(0, 1 - ((y - 0.27)/1e-3)^2)", true),
            ("(x - 0.3)^2 + (y - 0.7)^2 < 1e-6", true),
            ("y > 0.999", false),
            ("(x > 0.3)*(y > 0.6) + (x <= 0.3)", false),
            ("abs(x - y)", false),
        ] {
            let features = features(source).0;
            assert!(features.has_front(&UNIT), "{source}");
            assert_eq!(features.hides_detail(&UNIT), hides_detail, "{source}");
        }
    }

    #[test]
    fn a_pulse_is_steep_where_it_is_whatever_its_size() {
        for shape in ["exp(-(D/1e-3)^2)", "1/cosh(D/1e-3)", "1/(1e-6 + D^2)", "cos(D)^1e6"] {
            for (axis, name) in [(0, "x"), (TIME, "t")] {
                let features =
                    features(&format!("sin(y) + 1e-9*{}", shape.replace('D', &format!("({name} - 0.3)")))).0;
                let steepness = |range: [f64; 2]| {
                    let mut extent = UNIT;
                    extent[axis] = range;
                    let Steepness { space, time } = features.steepness(&extent, &UNIT);
                    if axis == TIME { time } else { space }
                };
                assert!(
                    steepness([0.25, 0.5]) > 20.0
                        && steepness([0.5, 0.6]) < 1.0
                        && steepness([0.2995, 0.3005]) < 1.0,
                    "{shape}"
                );
            }
        }
    }
}
