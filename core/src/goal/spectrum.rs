//! The leading frequency of a course in time.
//!
//! The highest peak of the spectrum under a Hann window tells it roughly. It is then the frequency at which a straight line plus
//! one sine fits best under the same window, which is exact for a pure tone however few periods there are. A single
//! pulse fits a sine of a few periods too, so a course with only a few must also repeat itself.
//!
//! The fit is the four-parameter sine fit of IEEE Std 1057, with a line in place of its constant.

use std::f64::consts::{PI, TAU};

use nalgebra::{Matrix4, Vector4};
use rustfft::FftPlanner;
use rustfft::num_complex::Complex;

use super::course::Course;

/// Fewer periods in the window are no oscillation.
const FEWEST_CYCLES: f64 = 1.5;
/// The tone must explain this share of what the straight line leaves.
const LEAST_SHARE: f64 = 0.1;
/// The mismatch of a course with itself a period later may be this times the square of the number of periods. It is 1 for noise.
const MISMATCH: f64 = 0.02;
/// An amplitude below this share of the largest value is the solver's noise.
const NOISE: f64 = 1e-6;
/// The samples per slab in the window, within these bounds, and the points of the spectrum per cycle.
const PER_SLAB: usize = 8;
const SAMPLES: [usize; 2] = [256, 1 << 17];
const PADDING: usize = 4;

/// In cycles per unit of time.
pub fn leading_frequency(courses: &[Course], [start, end]: [f64; 2]) -> Option<f64> {
    let within =
        courses.iter().filter(|course| course.interval.end > start && course.interval.start < end).count();
    let count = (PER_SLAB * within).next_power_of_two().clamp(SAMPLES[0], SAMPLES[1]);
    let sample = |index: usize| {
        let time = start + (end - start) * (index as f64 + 0.5) / count as f64;
        let course =
            &courses[courses.partition_point(|course| course.interval.end < time).min(courses.len() - 1)];
        course.smooth(course.interval.point(time))
    };
    Some(leading_cycles(&Vec::from_iter((0..count).map(sample)))? / (end - start))
}

/// The number of periods in evenly spaced samples.
fn leading_cycles(samples: &[f64]) -> Option<f64> {
    let scale = samples.iter().fold(0.0, |most: f64, value| most.max(value.abs()));
    let signal = Signal::detrended(samples, scale);
    let energy = signal.mean(|_, value| value * value);
    (energy > NOISE * NOISE).then_some(())?;

    let mut spectrum: Vec<Complex<f64>> =
        signal.0.iter().map(|&(_, weight, value)| (weight * value).into()).collect();
    spectrum.resize(PADDING * samples.len(), 0.0.into());
    FftPlanner::new().plan_fft_forward(spectrum.len()).process(&mut spectrum);
    let power = |index: usize| spectrum[index].norm_sqr();
    let peak =
        (1..spectrum.len() / 2).max_by(|&a, &b| power(a).total_cmp(&power(b)))? as f64 / PADDING as f64;

    // Without the line, the spectrum of a mere drift peaks at a cycle or two. Its fit then gets better towards zero.
    let (mut lower, mut upper) = ((peak - 1.0).max(0.5), peak + 0.5);
    while upper - lower > 1e-7 {
        let [left, right] = [0.382, 0.618].map(|share| lower + share * (upper - lower));
        if signal.explained(left) < signal.explained(right) { lower = left } else { upper = right }
    }
    let is_tone = lower >= FEWEST_CYCLES && signal.explained(lower) >= LEAST_SHARE * energy;
    // The leading tone may be a harmonic, of a period that fits twice in the window.
    let mut periods = (1..=(lower / 2.0).clamp(1.0, 8.0) as usize).map(|multiple| multiple as f64 / lower);
    (is_tone && periods.any(|period| signal.mismatch(period) <= MISMATCH * lower * lower)).then_some(lower)
}

/// For each sample its place in (−½, ½), its weight and its value. The weights add up to one.
struct Signal(Vec<(f64, f64, f64)>);

impl Signal {
    /// Less the straight line that fits best, and in units of `scale`.
    fn detrended(samples: &[f64], scale: f64) -> Self {
        let count = samples.len() as f64;
        let entry = |(index, value): (usize, &f64)| {
            let place = (index as f64 + 0.5) / count - 0.5;
            (place, 2.0 * (PI * place).cos().powi(2) / count, value / scale)
        };
        let mut signal = Self(samples.iter().enumerate().map(entry).collect());
        let level = signal.mean(|_, value| value);
        let slope = signal.mean(|place, value| place * value) / signal.mean(|place, _| place * place);
        for (place, _, value) in &mut signal.0 {
            *value -= level + slope * *place;
        }
        signal
    }

    fn mean(&self, term: impl Fn(f64, f64) -> f64) -> f64 {
        self.0.iter().map(|&(place, weight, value)| weight * term(place, value)).sum()
    }

    /// The variance of the change over a share of the window, over the sum of the variances before and after it.
    fn mismatch(&self, shift: f64) -> f64 {
        let later = &self.0[(shift * self.0.len() as f64).round() as usize..];
        let variance = |[before, after]: [f64; 2]| {
            let terms = || self.0.iter().zip(later).map(|(own, other)| before * own.2 + after * other.2);
            let mean = terms().sum::<f64>() / later.len() as f64;
            terms().map(|term| (term - mean).powi(2)).sum::<f64>()
        };
        variance([-1.0, 1.0]) / (variance([1.0, 0.0]) + variance([0.0, 1.0]))
    }

    /// The mean square of the best fit with so many periods.
    fn explained(&self, cycles: f64) -> f64 {
        let (mut matrix, mut load) = (Matrix4::zeros(), Vector4::zeros());
        for &(place, weight, value) in &self.0 {
            let (sine, cosine) = (TAU * cycles * place).sin_cos();
            let basis = Vector4::new(1.0, place, sine, cosine);
            matrix += weight * basis * basis.transpose();
            load += weight * value * basis;
        }
        matrix.cholesky().map_or(0.0, |factors| factors.solve(&load).dot(&load))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn cycles(course: impl Fn(f64) -> f64) -> Option<f64> {
        leading_cycles(&Vec::from_iter((0..512).map(|index| course((f64::from(index) + 0.5) / 512.0))))
    }

    #[test]
    fn a_tone_is_found_whatever_its_phase_and_its_background() {
        for exact in [1.7, 3.018, 11.5, 60.2] {
            for phase in [0.0, 0.7, 1.9] {
                let tone = |t: f64| (TAU * exact * t + phase).sin();
                let pure = cycles(|t| 300.0 + 20.0 * t + tone(t)).unwrap();
                assert!((pure - exact).abs() < 1e-5, "{pure} for {exact}");
                let rich = cycles(|t| (1.0 + 0.2 * t) * tone(t) + 0.1 * tone(2.0 * t)).unwrap();
                assert!((rich - exact).abs() < if exact < 2.0 { 0.1 } else { 0.01 }, "{rich} for {exact}");
            }
        }
    }

    /// A pulse and its echo, as in an artery, and the slope of those.
    #[test]
    fn one_beat_has_no_frequency_and_several_have_their_own() {
        for (start, width) in
            (0..10).flat_map(|start| [0.05, 0.08, 0.12].map(|width| (0.1 * f64::from(start), width)))
        {
            let pulse = |t: f64| (((TAU * t).cos() - 1.0) / (TAU * width).powi(2)).exp();
            let beat = |t: f64| pulse(t - start) + 0.3 * pulse(t - start - 0.35);
            assert_eq!([cycles(beat), cycles(|t| beat(t + 1e-3) - beat(t))], [None; 2], "{start} {width}");
            let found = cycles(|t| beat(4.0 * t)).unwrap() / 4.0;
            assert!((found - found.round()).abs() < 0.01, "{found}");
        }
    }

    #[test]
    fn a_drift_has_no_frequency() {
        let drifts: [fn(f64) -> f64; 7] = [
            |_| 0.0,
            |t| 1.0 + 1e-9 * (50.0 * t).sin(),
            |t| t,
            |t| (-5.0 * t).exp(),
            |t| (-40.0 * t).exp(),
            |t| (PI * t).sin(),
            |t| (TAU * t).sin(),
        ];
        assert_eq!(drifts.map(cycles), [None; 7]);
    }
}
