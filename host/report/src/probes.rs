//! The curves of probes.

use serde_json::{Value, json};

use super::curves::thin;

/// The most times at which a probe is drawn, the most points in one curve, and in all.
const TIMES: usize = 8;
const POINTS: usize = 400;
const ALL_POINTS: usize = 12_000;

/// What a probe has found at one time.
#[derive(Clone, Debug)]
pub struct Profile {
    pub label: String,
    /// `None` in a steady problem.
    pub time: Option<f64>,
    /// Along the line or the boundary, rising.
    pub distance: Vec<f64>,
    /// The name and the values of each expression. NaN marks a gap.
    pub series: Vec<(String, Vec<f64>)>,
}

/// For each probe and expression, its curves at some evenly spread times up to the last. Profiles come in order of time.
pub(super) fn charts(profiles: &[Profile]) -> Value {
    let mut probes: Vec<Vec<&Profile>> = Vec::new();
    for profile in profiles {
        match probes.iter_mut().find(|probe| probe[0].label == profile.label) {
            Some(probe) => probe.push(profile),
            None => probes.push(vec![profile]),
        }
    }
    for probe in &mut probes {
        let count = probe.len().min(TIMES);
        *probe = (1..=count).map(|step| probe[step * probe.len() / count - 1]).collect();
    }
    let curves: usize = probes.iter().flatten().map(|profile| profile.series.len()).sum();
    let most = POINTS.min(ALL_POINTS / curves.max(1));

    let mut charts = Vec::new();
    for probe in &probes {
        for (index, (name, _)) in probe[0].series.iter().enumerate() {
            let curve = |profile: &&Profile| {
                let values = profile.series.get(index).into_iter().flat_map(|(_, values)| values);
                let points: Vec<_> =
                    profile.distance.iter().zip(values).map(|(&at, &value)| [at, value]).collect();
                json!({ "time": profile.time, "points": thin(&points, most) })
            };
            let curves: Vec<_> = probe.iter().map(curve).collect();
            charts.push(json!({ "label": probe[0].label, "name": name, "curves": curves }));
        }
    }
    json!({ "charts": charts })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_probe_keeps_its_last_time_and_its_gaps() {
        let profile = |step: u32| {
            let distance: Vec<f64> = (0..5000).map(f64::from).collect();
            let values = distance.iter().map(|&at| if at == 1234.0 { f64::NAN } else { at }).collect();
            let label = format!("probe {}", step % 2);
            Profile {
                label,
                time: Some(f64::from(step / 2)),
                distance,
                series: vec![("p".to_owned(), values)],
            }
        };
        let charts = &charts(&(2..34).map(profile).collect::<Vec<_>>())["charts"];
        assert_eq!([&charts[0]["label"], &charts[1]["label"]], ["probe 0", "probe 1"]);
        let curves = charts[1]["curves"].as_array().unwrap();
        assert!(
            curves
                .iter()
                .map(|curve| curve["time"].as_f64().unwrap())
                .eq((1..=8).map(|step| f64::from(2 * step)))
        );
        let points = curves[7]["points"].as_array().unwrap();
        assert!(points.len() <= POINTS + 2 && points.contains(&json!([1234.0, null])));
    }
}
