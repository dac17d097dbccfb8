//! The extremes of a monitor's course, without those that interpolation makes at a kink or a jump.
//!
//! The solution is computed at its time nodes. A peak between them counts only where the course is smooth, by the test of Colella
//! and Sekora (2008): the second differences at the highest node and beside it have one sign and about one size.

use slabflow_fem::space::TimeBasis;

use super::course::Course;

/// The most by which those second differences may differ.
const SMOOTH: f64 = 3.0;
/// The polynomial of the first slab is followed back to the start if a parabola through the first nodes agrees to this share of
/// the way.
const AGREEMENT: f64 = 0.25;

#[derive(Clone, Copy)]
struct Node {
    time: f64,
    height: f64,
    slab: usize,
}

/// The largest value within the window if `sign` is 1, and the least if it is −1.
pub fn extreme(courses: &[Course], degree: usize, [start, end]: [f64; 2], sign: f64) -> f64 {
    let points = &TimeBasis::new(degree).nodes.points;
    let of_slab = |(slab, course): (usize, &Course)| {
        Vec::from_iter(points.iter().map(|&at| Node {
            time: course.interval.at(at),
            height: sign * course.at(at),
            slab,
        }))
    };
    let nodes = Vec::from_iter(courses.iter().enumerate().flat_map(of_slab));
    // The highest value from the node before this one up to it, as far as that lies in the window.
    let before = |index: usize| {
        let (own, last) = (nodes[index], index.checked_sub(1).map(|last| nodes[last]));
        let course = &courses[own.slab];
        let [from, to] = [last.map_or(0.0, |last| last.time).max(start), own.time.min(end)];
        let part = [from, to].map(|time| course.interval.point(time).clamp(0.0, 1.0));
        let bound = last.map_or(own.height, |last| last.height.max(own.height));
        (part[1] - part[0] > 1e-6).then(|| {
            let height = sign * course.smooth(course.peak(sign, part));
            let is_trusted = height <= bound
                || match last {
                    Some(last) => is_smooth_peak(&nodes, index - usize::from(last.height > own.height)),
                    None => parabola_at(&nodes, from)
                        .is_some_and(|other| (other - height).abs() <= AGREEMENT * (height - bound)),
                };
            if is_trusted { height } else { bound }
        })
    };
    let slack = 1e-9 * (end - start);
    let within = nodes.iter().filter(|node| node.time > start + slack && node.time <= end + slack);
    let highest = (0..nodes.len()).filter_map(before).chain(within.map(|node| node.height)).reduce(f64::max);
    let highest =
        highest.unwrap_or(nodes[nodes.partition_point(|node| node.time < end).min(nodes.len() - 1)].height);
    // Nor does interpolation give a course a sign that it has at no node.
    sign * if nodes.iter().all(|node| node.height <= 0.0) { highest.min(0.0) } else { highest } + 0.0
}

fn slope(a: Node, b: Node) -> f64 {
    (b.height - a.height) / (b.time - a.time)
}

fn curvature(&[a, b, c]: &[Node; 3]) -> f64 {
    (slope(b, c) - slope(a, b)) / (c.time - a.time)
}

fn is_smooth_peak(nodes: &[Node], index: usize) -> bool {
    let first = index.saturating_sub(2).min(nodes.len().saturating_sub(5));
    let bends = Vec::from_iter(nodes[first..].array_windows().take(3).map(|three| -curvature(three)));
    bends.len() == 3
        && bends.iter().all(|one| bends.iter().all(|other| *other > 0.0 && *one <= SMOOTH * other))
}

fn parabola_at(nodes: &[Node], time: f64) -> Option<f64> {
    let three @ &[a, b, _] = nodes.first_chunk()?;
    Some(a.height + (time - a.time) * (slope(a, b) + (time - b.time) * curvature(three)))
}

#[cfg(test)]
mod tests {
    use slabflow_fem::space::Interval;
    use slabflow_plugin_api::polynomial::lagrange;

    use super::*;

    /// Of a function on [0, 1], which the history knows at the nodes of 20 slabs.
    fn extremes(degree: usize, function: impl Fn(f64) -> f64) -> [f64; 2] {
        let course = |interval: Interval| {
            let before = (interval.start > 0.0).then(|| function(interval.start));
            let mut nodes = TimeBasis::new(degree).nodes.points.clone();
            nodes.extend(before.map(|_| 0.0));
            let terms = |point: f64| lagrange(&nodes, point).0.into_iter().zip(&nodes);
            let at =
                |point: f64| terms(point).map(|(weight, &node)| weight * function(interval.at(node))).sum();
            Course::new(interval, degree, &Vec::from_iter((1..=24).map(|i| at(f64::from(i) / 24.0))), before)
        };
        let courses = Vec::from_iter(Interval { start: 0.0, end: 1.0 }.split(20).map(course));
        [-1.0, 1.0].map(|sign| extreme(&courses, degree, [0.0, 1.0], sign))
    }

    #[test]
    fn a_smooth_peak_is_found_between_the_nodes_and_a_kink_or_a_jump_makes_none() {
        for (degree, at) in
            (1..=3).flat_map(|degree| (0..17).map(move |i| (degree, 0.4 + 0.003 * f64::from(i))))
        {
            let accuracy = 0.03f64.powi(degree as i32 + 1);
            let [least, most] = extremes(degree, |t| 5.0 + (4.0 * (t - at)).cos());
            assert!((most - 6.0).abs() < accuracy && least > 4.0, "{degree} {at}: {most}");
            assert!((extremes(degree, |t| (-t).exp())[1] - 1.0).abs() < accuracy);
            assert!(extremes(degree, |t| 1.0 + (t - at).abs())[0] > 1.0 - 1e-9, "{degree} {at}");
            let [least, most] = extremes(degree, |t| if t < at { 1.0 } else { 2.0 });
            assert!(least > 1.0 - 1e-9 && most < 2.0 + 1e-9, "{degree} {at}: {least} {most}");
            assert!(extremes(degree, |t| t * t)[0] >= 0.0);
        }
    }
}
