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
/// The most ranges that are computed in the search for the switches in time, and for detail in one box.
const MOST_FOR_TIMES: usize = 500_000;
const MOST_FOR_DETAIL: usize = 200;
/// The samples along each axis that tell what a box shows at a glance.
const GLANCE: usize = 7;

pub(super) struct Features {
    /// Operands are indices of earlier nodes.
    nodes: Vec<Node>,
    switches: Vec<Switch>,
    shapes: Vec<Shape>,
    /// Arguments at whose zeros a function is singular.
    poles: Vec<Argument>,
}

/// A node with its derivatives by x, y, z and t.
#[derive(Clone, Copy)]
struct Argument {
    value: Id,
    slopes: [Id; 4],
    /// Whether it depends on more than time.
    is_spatial: bool,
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
        let mut found =
            Finder { graph: graph.clone(), switches: Vec::new(), shapes: Vec::new(), poles: Vec::new() };
        for id in graph.needed_by(outputs) {
            found.visit(id);
        }
        let Finder { graph, switches, shapes, poles } = found;
        let is_plain = switches.is_empty() && shapes.is_empty() && poles.is_empty();
        Self { nodes: if is_plain { Vec::new() } else { graph.into_nodes() }, switches, shapes, poles }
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
        self.spatial_switches().map(|switch| ranges[switch.branch].lower.to_bits()).collect()
    }

    fn spatial_switches(&self) -> impl Iterator<Item = &Switch> {
        self.switches.iter().filter(|switch| switch.argument.is_spatial)
    }

    /// Whether a box may have branches that none of its corners has: two fronts meet it, or one that turns back.
    fn may_enclose(&self, extent: &Extent) -> bool {
        let ranges = self.ranges(extent);
        let mut open = self.spatial_switches().filter(|switch| {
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
        let in_time: Vec<&Switch> =
            self.switches.iter().filter(|switch| !switch.argument.is_spatial).collect();
        let ranges = |during: [f64; 2]| self.ranges(&[[0.0; 2], [0.0; 2], [0.0; 2], during]);
        let (mut times, mut waiting) = (Vec::new(), vec![[0.0, end]]);
        for _ in 0..if in_time.is_empty() { 0 } else { MOST_FOR_TIMES } {
            let Some([lower, upper]) = waiting.pop() else { break };
            let during = ranges([lower, upper]);
            if in_time.iter().all(|switch| during[switch.branch].width() == 0.0) {
                continue;
            }
            let middle = 0.5 * (lower + upper);
            if lower < middle && middle < upper && upper > f64::EPSILON * end {
                waiting.extend([[middle, upper], [lower, middle]]);
                continue;
            }
            let [before, after] = [lower, upper].map(|time| ranges([time; 2]));
            if in_time.iter().any(|switch| before[switch.branch] != after[switch.branch]) {
                times.push(lower);
            }
        }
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
            let per_point = match kind {
                Kind::Pulse if range.meets(peak - FADED, peak) => PER_POINT_OF_PULSE,
                Kind::Wave => PER_POINT_OF_WAVE,
                Kind::Step if range.meets(-0.5 * FADED, 0.5 * FADED) => PER_POINT_OF_STEP,
                Kind::Peak if !range.meets(0.0, 0.0) => PER_POINT_OF_PULSE * range.abs().lower,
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
        self.spatial_switches().next().is_some() || !self.poles.is_empty()
    }

    fn has_front(&self, extent: &Extent) -> bool {
        if !self.has_fronts() {
            return false;
        }
        // A front on the box's side counts.
        let ranges = self.ranges(
            &extent.map(|[lower, upper]| [lower - 1e-9 * (upper - lower), upper + 1e-9 * (upper - lower)]),
        );
        self.spatial_switches().any(|switch| ranges[switch.branch].width() > 0.0)
            || self.poles.iter().any(|pole| ranges[pole.value].meets(0.0, 0.0))
    }

    fn hides_detail(&self, extent: &Extent) -> bool {
        let mut extent = *extent;
        extent[TIME] = [0.5 * (extent[TIME][0] + extent[TIME][1]); 2];
        if self.spatial_switches().next().is_none() || !self.may_enclose(&extent) {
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
    switches: Vec<Switch>,
    shapes: Vec<Shape>,
    poles: Vec<Argument>,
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
        if self.switches.iter().all(|known| known.branch != branch) {
            let argument = self.argument(difference);
            self.switches.push(Switch { argument, branch });
        }
    }

    /// What the solution does is the estimate's business.
    fn shape(&mut self, id: Id, kind: Kind) {
        if self.variables(id).last().is_some_and(|&last| last <= TIME) {
            let argument = self.argument(id);
            self.shapes.push(Shape { argument, kind });
        }
    }

    fn pole(&mut self, id: Id) {
        let variables = self.variables(id);
        if variables.first().is_some_and(|&first| first < TIME)
            && variables.iter().all(|&variable| variable <= TIME)
        {
            let argument = self.argument(id);
            self.poles.push(argument);
        }
    }

    fn argument(&mut self, value: Id) -> Argument {
        let is_spatial = self.variables(value).iter().any(|&variable| variable != TIME);
        Argument { value, slopes: std::array::from_fn(|axis| self.graph.derivative(value, axis)), is_spatial }
    }

    /// In their order.
    fn variables(&self, id: Id) -> Vec<usize> {
        let nodes = self.graph.needed_by(&[id]).into_iter().map(|id| self.graph.node(id));
        let mut variables: Vec<usize> = nodes
            .filter_map(|node| if let Node::Variable(index) = node { Some(index) } else { None })
            .collect();
        variables.sort_unstable();
        variables
    }
}
