//! The stretch of a field's values that its colours span.

/// The share of the weight at each end that may lie beyond the colours.
const TAIL: f64 = 0.01;
/// They are cut off only if the whole range is this many times as long as the rest.
const EXCESS: f64 = 6.0;

/// The range of nearly all samples, if a peak such as the pressure's at a corner would leave it few colours. Each sample
/// is a value and its weight.
pub(super) fn without_peaks(mut samples: Vec<[f64; 2]>) -> Option<[f64; 2]> {
    samples.sort_unstable_by(|a, b| a[0].total_cmp(&b[0]));
    let tail = TAIL * samples.iter().map(|[_, weight]| weight).sum::<f64>();
    let past_tail = |samples: &mut dyn Iterator<Item = &[f64; 2]>| {
        let mut passed = 0.0;
        let mut inner = samples.skip_while(|[_, weight]| {
            passed += weight;
            passed < tail
        });
        inner.next().map(|&[value, _]| value)
    };
    let (low, high) = (past_tail(&mut samples.iter())?, past_tail(&mut samples.iter().rev())?);
    let whole = samples.last()?[0] - samples[0][0];
    // What is left must be more than round-off.
    (1e-6 * whole..whole / EXCESS).contains(&(high - low)).then_some([low, high])
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_small_and_high_peak_is_cut_off() {
        let ramp = |peak: [f64; 2]| (0..=100).map(|step| [f64::from(step), 1.0]).chain([peak]).collect();
        assert_eq!(without_peaks(ramp([5000.0, 0.01])), Some([1.0, 99.0]));
        assert_eq!(without_peaks(ramp([300.0, 0.01])), None);
        assert_eq!(without_peaks(ramp([5000.0, 5.0])), None);
        assert_eq!(without_peaks(vec![[1.0, 1.0], [9.0, 1e-4]]), None);
        assert_eq!(without_peaks(Vec::new()), None);
    }
}
