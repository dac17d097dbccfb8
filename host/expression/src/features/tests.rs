use super::*;
use crate::graph::Graph;
use crate::{Scope, parse};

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
            assert!(value.width() == 0.0 && range.meets(value.lower, value.upper), "{source}: {extent:?}");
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
        assert!(features.has_discontinuity(&UNIT), "{source}");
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
