//! Finds the discontinuities, pulses and waves of an expression, by interval arithmetic on its parts.
//!
//! Each part is judged by itself, so that a faint pulse on a large background is found as well.

mod finder;
#[cfg(test)]
mod tests;

use slabflow_fem::data::{Analysis, Extent, Noise, Steepness};

use super::graph::{Id, Node};
use super::range::Range;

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
    /// The same for the kinks of tables, and the nodes that count those which depend on more than time.
    kinks_in_time: Vec<Vec<Node>>,
    kinks: Vec<Id>,
    shapes: Vec<Shape>,
    /// Arguments at whose zeros a function is singular.
    poles: Vec<Id>,
    noise: Noise,
    jumps_with_solution: bool,
    has_moving_switch: bool,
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

    /// Whether a box may have branches that none of its corners has: two discontinuities meet it, or one that turns back.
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
        changes(&self.switches_in_time, end)
    }

    fn kink_times(&self, end: f64) -> Vec<f64> {
        changes(&self.kinks_in_time, end)
    }

    fn noise(&self) -> Noise {
        self.noise
    }

    fn jumps_with_solution(&self) -> bool {
        self.jumps_with_solution
    }

    fn has_moving_discontinuity(&self) -> bool {
        self.has_moving_switch
    }

    fn exceeded_tables(&self, end: f64) -> Vec<String> {
        let exceeded = |nodes: &Vec<Node>| {
            let &Node::Table(table, _, argument) = nodes.last()? else { return None };
            let is_beyond = |step: u32| {
                let time = [Range::point(end * f64::from(step) / 64.0); 4];
                let ranges = nodes.iter().fold(Vec::new(), |mut ranges, &node| {
                    ranges.push(Range::of(node, &ranges, &time));
                    ranges
                });
                table.0.is_exceeded(ranges[argument])
            };
            (0..=64).any(is_beyond).then(|| table.0.name.clone())
        };
        self.kinks_in_time.iter().filter_map(exceeded).collect()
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

    fn has_discontinuities(&self) -> bool {
        !self.switches.is_empty() || !self.kinks.is_empty() || !self.poles.is_empty()
    }

    fn has_discontinuity(&self, extent: &Extent) -> bool {
        if !self.has_discontinuities() {
            return false;
        }
        // A discontinuity on the box's side counts.
        let ranges = self.ranges(
            &extent.map(|[lower, upper]| [lower - 1e-9 * (upper - lower), upper + 1e-9 * (upper - lower)]),
        );
        self.switches.iter().any(|switch| ranges[switch.branch].width() > 0.0)
            || self.kinks.iter().any(|&count| ranges[count].width() > 0.0)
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
            // Off the centre, where discontinuities that coincide tend to lie.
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

/// The last instant before each change of some branches that depend on time alone.
fn changes(switches: &[Vec<Node>], end: f64) -> Vec<f64> {
    let mut times = Vec::new();
    for switch in switches {
        let mut ranges = vec![Range::ALL; switch.len()];
        let mut branch = |during: [f64; 2]| {
            for (index, &node) in switch.iter().enumerate() {
                ranges[index] = Range::of(node, &ranges, &[Range::around(during); 4]);
            }
            ranges[switch.len() - 1]
        };
        let mut waiting = vec![[0.0, end]];
        for _ in 0..MOST_FOR_TIMES / switch.len().max(switches.len()) {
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
