//! Smooth curves through a boundary's nodes, and the warning about facets.

use std::f64::consts::{PI, TAU};

use slabflow_mesh::{Draft, Shape};

use crate::{check, fixture, load, measure, msh, open};

const SMOOTH: &[(&str, Shape)] = &[("1", Shape::Smooth)];

/// Layers of quadrilaterals between copies of a polygon at these scales, and a fan of triangles within the last. The
/// polygon is group 1.
fn layered(polygon: &[[f64; 2]], scales: &[f64]) -> Draft {
    let count = polygon.len();
    let rings = scales
        .iter()
        .flat_map(|scale| polygon.iter().map(move |[x, y]| format!("{} {} 0", scale * x, scale * y)));
    let nodes: Vec<String> = rings.chain(["0 0 0".to_owned()]).collect();
    let mut elements = Vec::new();
    for (a, b) in (1..=count).map(|a| (a, a % count + 1)) {
        elements.push(format!("1 1 {a} {b}"));
        for at in (0..scales.len()).map(|ring| ring * count) {
            elements.push(match at + count + 1 == nodes.len() {
                true => format!("2 2 {} {} {}", at + a, at + b, nodes.len()),
                false => format!("3 2 {} {} {} {}", at + a, at + b, at + count + b, at + count + a),
            });
        }
    }
    load(msh(&nodes, &elements)).unwrap()
}

/// Points at uneven steps of a parameter from 0 to 2π.
pub fn curve(count: usize, point: impl Fn(f64) -> [f64; 2]) -> Vec<[f64; 2]> {
    (0..count).map(|i| TAU * i as f64 / count as f64).map(|t| point(t + 0.1 * (t + 1.0).sin())).collect()
}

#[test]
fn circles_and_ellipses_are_exact() {
    check(&layered(&curve(8, |t| [t.cos(), t.sin()]), &[1.0]), SMOOTH, PI, &[("1", TAU)], 1e-12);
    check(&layered(&curve(24, |t| [2.0 * t.cos(), t.sin()]), &[1.0]), SMOOTH, TAU, &[], 1e-12);
}

#[test]
fn a_curve_with_inflections_converges_at_fifth_order() {
    let radius = |t: f64| 1.0 + 0.2 * (3.0 * t).cos();
    let error = |count: usize| {
        let draft = layered(&curve(count, |t| [radius(t) * t.cos(), radius(t) * t.sin()]), &[1.0]);
        let mesh = draft.finish(&[(0, Shape::Smooth)], &[]).unwrap().coarse;
        let faces =
            (0..mesh.trees().len()).flat_map(|tree| (0..4).map(move |number| crate::Face { tree, number }));
        let offsets = faces.filter(|&face| mesh.boundary(face).is_some()).map(|face| {
            let xi =
                std::array::from_fn(
                    |axis| if axis == face.number / 2 { (face.number % 2) as f64 } else { 0.7 },
                );
            let [x, y, _] = mesh.trees()[face.tree].map.at(xi).position;
            (x.hypot(y) - radius(y.atan2(x))).abs()
        });
        offsets.fold(0.0, f64::max)
    };
    let errors = [40, 160].map(error);
    assert!(errors[0] < 1e-3 && (errors[0] / errors[1]).log(4.0) > 4.0, "{errors:?}");
}

#[test]
fn a_node_at_an_inflection_does_not_make_a_straight_side() {
    // One and a half waves, with a node at each zero, over a fan of triangles.
    let wave = (0..=24)
        .rev()
        .map(|i| f64::from(i) / 24.0)
        .map(|s| [2.0 * s - 1.0, 1.0 + 0.05 * (3.0 * PI * s).sin()]);
    let polygon: Vec<_> = wave.chain([[-1.0, -1.0], [1.0, -1.0]]).collect();
    check(&layered(&polygon, &[1.0]), SMOOTH, 4.0 + 0.2 / (3.0 * PI), &[], 2e-6);
}

#[test]
fn corners_and_straight_sides_stay() {
    let arc = |centre: f64, from: f64| {
        (0..=5).map(move |i| from + PI * f64::from(i) / 5.0).map(move |t| [centre + t.cos(), t.sin()])
    };
    let half_disc: Vec<_> = arc(-0.4, -PI / 2.0).collect();
    check(&layered(&half_disc, &[1.0]), SMOOTH, PI / 2.0, &[("1", PI + 2.0)], 1e-12);
    // Its upper side has a node in the middle, and its lower side is one long edge.
    let stadium: Vec<_> = arc(1.5, -PI / 2.0).chain([[0.0, 1.0]]).chain(arc(-1.5, PI / 2.0)).collect();
    check(&layered(&stadium, &[1.0]), SMOOTH, PI + 6.0, &[("1", TAU + 6.0)], 1e-12);
}

#[test]
fn thin_layers_follow_the_curve() {
    // Round a hole, the curve bulges into the layers.
    let (count, radii) = (10, [1.0, 1.001, 1.003, 1.01, 1.03, 1.1, 1.3, 2.0]);
    let node = |radius: f64, i: usize| {
        format!("{} {} 0", radius * (TAU * i as f64 / 10.0).cos(), radius * (TAU * i as f64 / 10.0).sin())
    };
    let nodes: Vec<String> =
        radii.iter().flat_map(|&radius| (0..count).map(move |i| node(radius, i))).collect();
    let mut elements = Vec::new();
    for (a, b) in (1..=count).map(|a| (a, a % count + 1)) {
        elements.push(format!("1 1 {a} {b}"));
        let layers = (0..radii.len() - 1).map(|ring| ring * count);
        elements.extend(
            layers.map(|at| format!("3 2 {} {} {} {}", at + a, at + b, at + count + b, at + count + a)),
        );
    }
    let draft = load(msh(&nodes, &elements)).unwrap();
    check(&draft, SMOOTH, 20.0 * (TAU / 10.0).sin() - PI, &[("1", TAU)], 1e-12);
    assert!(measure(&draft, SMOOTH).worst_quality > 0.5);
}

#[test]
fn a_cell_with_two_edges_on_the_curve_is_padded() {
    let nodes: Vec<String> =
        curve(8, |t| [t.cos(), t.sin()]).iter().map(|[x, y]| format!("{x} {y} 0")).collect();
    let cells = ["2 2 1 2 3", "2 2 3 4 5", "2 2 5 6 7", "2 2 7 8 1", "3 2 1 3 5 7"].map(str::to_owned);
    let elements: Vec<String> = (1..=8).map(|a| format!("1 1 {a} {}", a % 8 + 1)).chain(cells).collect();
    check(&load(msh(&nodes, &elements)).unwrap(), SMOOTH, PI, &[("1", TAU)], 1e-12);
}

#[test]
fn facets_are_told_from_corners() {
    let regular = |count: usize| {
        Vec::from_iter((0..count).map(|i| TAU * i as f64 / count as f64).map(|t| [t.cos(), t.sin()]))
    };
    assert!((layered(&regular(8), &[1.0]).faceting(0).unwrap() - 45.0).abs() < 1e-9);
    assert_eq!(layered(&regular(6), &[1.0]).faceting(0), None);
    let with_midpoints = regular(8).into_iter().zip(regular(8).into_iter().cycle().skip(1));
    let octagon: Vec<_> =
        with_midpoints.flat_map(|(a, b)| [a, [0.5 * (a[0] + b[0]), 0.5 * (a[1] + b[1])]]).collect();
    assert_eq!(layered(&octagon, &[1.0]).faceting(0), None);

    let faceted = |draft: Draft| {
        Vec::from_iter((0..draft.boundary_names().len()).filter(|&b| draft.faceting(b).is_some()))
    };
    assert!(faceted(open(fixture("plate-curved"))).is_empty());
    let cases = std::path::Path::new(env!("CARGO_MANIFEST_DIR")).join("../../cases");
    assert!(faceted(open(cases.join("bent-pipe.msh"))).is_empty());
    assert_eq!(faceted(open(cases.join("sphere.msh"))).len(), 1);
    assert_eq!(faceted(open(fixture("pipe"))).len(), 1);
}
