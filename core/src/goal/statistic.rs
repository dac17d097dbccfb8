//! A statistic of a goal's course j(t), and the linear functional ∫ w(t) j(t) dt that stands for it in the estimate.
//!
//! | statistic | w |
//! |---|---|
//! | rms | j_h / (J_h T), for a window of length T |
//! | final | an impulse at the window's end |
//! | max, min | an impulse at the peak, whose shift in time changes J only to second order |
//!
//! A lower peak may in truth be the highest, and an adjoint knows nothing of the time after its impulse. So the other peaks, and the
//! window's end, share the impulse. One that lies d lower has the weight tol / (tol + d): its error then stays below tol + d.

use slabflow_fem::space::{Interval, Rule};

use super::course::Course;
use super::quantity::Statistic;

/// A statistic of one loop.
#[derive(Clone, Default)]
pub struct Weighting {
    pub value: f64,
    /// For each slab, in the order of time.
    slabs: Vec<SlabWeight>,
}

#[derive(Clone)]
pub struct SlabWeight {
    pub course: Course,
    pub weight: Weight,
}

#[derive(Clone)]
pub enum Weight {
    /// The course times a factor, between two points.
    Course([f64; 2], f64),
    /// Points with their weights.
    Impulses(Vec<(f64, f64)>),
}

/// A time at which the course may be extreme.
struct Candidate {
    slab: usize,
    point: f64,
    /// That of the history, which is smoother than the scheme's own course.
    height: f64,
}

impl Weighting {
    /// For any statistic but the mean. `allowed` gives the tolerance of a value.
    pub fn new(
        statistic: Statistic,
        courses: Vec<Course>,
        window: [f64; 2],
        allowed: &dyn Fn(f64) -> Option<f64>,
    ) -> Self {
        let blank = |course| SlabWeight { course, weight: Weight::Impulses(Vec::new()) };
        let mut weighting = Self { value: 0.0, slabs: courses.into_iter().map(blank).collect() };
        let clip = |slab: &SlabWeight| window.map(|time| slab.course.interval.point(time).clamp(0.0, 1.0));
        let parts = weighting.slabs.iter().map(clip).enumerate();
        let mut parts: Vec<(usize, [f64; 2])> = parts.filter(|(_, [lower, upper])| upper > lower).collect();
        // Round-off may leave a sliver of the slab next to the window.
        if parts.iter().any(|(_, [lower, upper])| upper - lower > 1e-6) {
            parts.retain(|(_, [lower, upper])| upper - lower > 1e-6);
        }
        match statistic {
            Statistic::Mean => unreachable!("a mean is linear as it is"),
            Statistic::Rms => weighting.take_rms(&parts, window[1] - window[0]),
            Statistic::Final => {
                weighting.take_extreme(1.0, Vec::from_iter(weighting.end(1.0, &parts)), allowed)
            }
            Statistic::Max | Statistic::Min => {
                let sign = if statistic == Statistic::Max { 1.0 } else { -1.0 };
                let mut candidates = weighting.peaks(sign, &parts);
                let end = weighting.end(sign, &parts);
                candidates.extend(end.filter(|end| {
                    candidates.iter().all(|peak| (peak.slab, peak.point) != (end.slab, end.point))
                }));
                weighting.take_extreme(sign, candidates, allowed);
            }
        }
        weighting
    }

    /// Of an extreme: the same with all of the impulse on the highest peak, which has the largest share.
    pub fn at_highest_peak(&self) -> Self {
        let mut only = self.clone();
        let mut highest = (0, 0.0, 0.0);
        for (index, slab) in only.slabs.iter_mut().enumerate() {
            let Weight::Impulses(impulses) = &mut slab.weight else { continue };
            for (point, share) in impulses.drain(..) {
                if share > highest.2 {
                    highest = (index, point, share);
                }
            }
        }
        if let Some(slab) = only.slabs.get_mut(highest.0) {
            slab.weight = Weight::Impulses(vec![(highest.1, 1.0)]);
        }
        only
    }

    /// The rule whose sum of weights times j, times the slab's length, is the slab's share. `rule` integrates j itself.
    pub fn rule(&self, interval: Interval, rule: &Rule) -> Option<Rule> {
        self.on(interval)?.rule(rule)
    }

    /// Each slab's share of the linear functional.
    pub fn shares(&self) -> impl Iterator<Item = f64> {
        self.slabs.iter().map(SlabWeight::share)
    }

    pub fn on(&self, interval: Interval) -> Option<&SlabWeight> {
        self.slabs.get(self.slabs.partition_point(|slab| slab.course.interval.end <= interval.start))
    }

    fn take_rms(&mut self, parts: &[(usize, [f64; 2])], length: f64) {
        parts
            .iter()
            .for_each(|&(index, part)| self.slabs[index].weight = Weight::Course(part, length.recip()));
        // A linear estimate cannot see the mean square of the course's error, which the history shows.
        let unseen =
            parts.iter().map(|&(index, part)| self.slabs[index].course.square_of_error(part) / length);
        self.value = self.shares().chain(unseen).sum::<f64>().sqrt();
        let factor = if self.value > 0.0 { (length * self.value).recip() } else { 0.0 };
        for &(index, part) in parts {
            self.slabs[index].weight = Weight::Course(part, factor);
        }
    }

    fn take_extreme(&mut self, sign: f64, candidates: Vec<Candidate>, allowed: &dyn Fn(f64) -> Option<f64>) {
        let highest = candidates.iter().map(|candidate| candidate.height).fold(f64::NEG_INFINITY, f64::max);
        self.value = sign * highest;
        let tolerance = allowed(self.value).unwrap_or(f64::MIN_POSITIVE);
        let weight = |candidate: &Candidate| tolerance / (tolerance + (highest - candidate.height));
        let total: f64 = candidates.iter().map(weight).sum();
        for candidate in &candidates {
            let (slab, share) = (&mut self.slabs[candidate.slab], weight(candidate) / total);
            if let Weight::Impulses(impulses) = &mut slab.weight {
                impulses.push((candidate.point, share));
            }
            // The estimate is that of the scheme's own values.
            self.value += share * (slab.course.at(candidate.point) - sign * candidate.height);
        }
    }

    fn end(&self, sign: f64, parts: &[(usize, [f64; 2])]) -> Option<Candidate> {
        let &(slab, [_, point]) = parts.last()?;
        Some(Candidate { slab, point, height: sign * self.slabs[slab].course.smooth(point) })
    }

    /// The highest point of each slab, unless a neighbour has a higher one.
    fn peaks(&self, sign: f64, parts: &[(usize, [f64; 2])]) -> Vec<Candidate> {
        let of_part = |&(slab, part): &(usize, [f64; 2])| {
            let course = &self.slabs[slab].course;
            let point = course.peak(sign, part);
            Candidate { slab, point, height: sign * course.smooth(point) }
        };
        let all: Vec<Candidate> = parts.iter().map(of_part).collect();
        let heights: Vec<f64> = all.iter().map(|candidate| candidate.height).collect();
        // A peak on the border belongs to the slab that ends there, whose value is the better one.
        let rises = |index: usize| heights[index + 1] - heights[index] > 1e-12 * heights[index].abs();
        let is_peak =
            |index: usize| (index == 0 || rises(index - 1)) && (index + 1 == heights.len() || !rises(index));
        all.into_iter().enumerate().filter(|&(index, _)| is_peak(index)).map(|(_, peak)| peak).collect()
    }
}

impl SlabWeight {
    fn rule(&self, rule: &Rule) -> Option<Rule> {
        match &self.weight {
            &Weight::Course([lower, upper], factor) => {
                let mut rule = rule.within(lower, upper);
                rule.weights
                    .iter_mut()
                    .zip(&rule.points)
                    .for_each(|(weight, &point)| *weight *= factor * self.course.at(point));
                Some(rule)
            }
            Weight::Impulses(impulses) if impulses.is_empty() => None,
            Weight::Impulses(impulses) => {
                let length = self.course.interval.length();
                let (points, weights) =
                    impulses.iter().map(|&(point, weight)| (point, weight / length)).unzip();
                Some(Rule { points, weights })
            }
        }
    }

    fn share(&self) -> f64 {
        let Some(Rule { points, weights }) =
            self.rule(&Rule::gauss(slabflow_fem::TimeSettings::MAX_DEGREE + 1))
        else {
            return 0.0;
        };
        let sum: f64 =
            points.iter().zip(weights).map(|(&point, weight)| weight * self.course.at(point)).sum();
        sum * self.course.interval.length()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Of a function on [0, 4], in 40 slabs of degree 3.
    fn of(statistic: Statistic, window: [f64; 2], function: fn(f64) -> f64) -> Weighting {
        let course = |interval: Interval| {
            let samples = Vec::from_iter((1..=24).map(|i| function(interval.at(f64::from(i) / 24.0))));
            Course::new(interval, 3, &samples, (interval.start > 0.0).then(|| function(interval.start)))
        };
        let courses = Interval { start: 0.0, end: 4.0 }.split(40).map(course).collect();
        Weighting::new(statistic, courses, window, &|_| Some(1e-3))
    }

    #[test]
    fn the_statistics_of_a_wave_are_its_own() {
        let pi = std::f64::consts::PI;
        for (statistic, window, expected) in [
            (Statistic::Max, [0.0, 4.0], 1.0),
            (Statistic::Max, [1.03, 2.0], 2.06f64.sin()),
            (Statistic::Min, [0.0, 4.0], -1.0),
            (Statistic::Min, [0.0, 1.0], 0.0),
            (Statistic::Final, [0.0, 4.0], 8f64.sin()),
            (Statistic::Final, [0.0, 1.234], 2.468f64.sin()),
            (Statistic::Rms, [0.25, 0.25 + pi], 0.5f64.sqrt()),
        ] {
            let found = of(statistic, window, |time| (2.0 * time).sin());
            assert!((found.value - expected).abs() < 3e-6, "{statistic:?}: {}", found.value);
        }
    }

    #[test]
    fn a_peak_on_a_border_is_the_end_of_a_slab() {
        let slabs = of(Statistic::Max, [0.0, 4.0], |time| 7.0 - (time - 0.3).abs()).slabs;
        assert_eq!(slabs[2].rule(&Rule::point(0.5)).unwrap().points, [1.0]);
        assert!(slabs[3].rule(&Rule::point(0.5)).is_none());
    }

    #[test]
    fn a_peak_that_is_nearly_as_high_shares_the_weight() {
        let weights = |function| {
            let slabs = of(Statistic::Max, [0.0, 4.0], function).slabs;
            let weight =
                |slab: &SlabWeight| Some(0.1 * slab.rule(&Rule::point(0.5))?.weights.iter().sum::<f64>());
            Vec::from_iter(slabs.iter().filter_map(weight))
        };
        // The peaks at 0.75 and 2.75 differ by the tolerance, or by far more.
        let close = weights(|time| (std::f64::consts::PI * (time - 0.75)).cos() - 5e-4 * time);
        assert!(close.len() == 3 && (close[0] / close[1] - 2.0).abs() < 0.01 && close[2] < 1e-3, "{close:?}");
        let far = weights(|time| (std::f64::consts::PI * (time - 0.75)).cos() - 0.1 * time);
        assert!(far[0] > 0.99 && (far.iter().sum::<f64>() - 1.0).abs() < 1e-12, "{far:?}");
    }
}
