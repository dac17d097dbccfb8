use std::f64::consts::PI;
use std::fs;
use std::path::Path;

use slabflow_mesh::{Draft, Shape, Source};

use crate::{Random, assert_same_geometry, check, find_boundary, fixture, load, msh, open};

const HOLE: Shape = Shape::Circle { center: [0.5, 0.5], radius: 0.2 };
const BALL: Shape = Shape::Sphere { center: [0.0; 3], radius: 1.0 };

const fn tube(radius: f64) -> Shape {
    Shape::Cylinder { center: [0.0, 0.0, 7.0], axis: [0.0, 0.0, -2.0], radius }
}

#[test]
fn a_circle_is_exact() {
    check(&open(fixture("plate-4.1")), &[("hole", HOLE)], 2.0 - PI * 0.04, &[("hole", 0.4 * PI)], 1e-13);
    check(&open(fixture("plate-curved")), &[("hole", HOLE)], 2.0 - PI * 0.04, &[("hole", 0.4 * PI)], 1e-13);
}

#[test]
fn the_shipped_mesh_and_the_generator_are_the_benchmark_channel() {
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../cases/gmsh-cylinder.msh");
    let shapes = [("cylinder", Shape::Circle { center: [0.2, 0.2], radius: 0.05 })];
    let sizes = [("inlet", 0.41), ("outlet", 0.41), ("walls", 4.4), ("cylinder", 0.1 * PI)];
    for draft in [open(path), Draft::load(&Source::Dfg2d).unwrap()] {
        check(&draft, &shapes, 2.2 * 0.41 - PI * 0.0025, &sizes, 1e-13);
    }
}

#[test]
fn a_cylinder_is_exact() {
    check(
        &open(fixture("pipe")),
        &[("wall", tube(1.0))],
        2.0 * PI,
        &[("wall", 4.0 * PI), ("top", PI)],
        1e-13,
    );
    let sizes = [("inner", 2.0 * PI), ("outer", 4.0 * PI), ("untagged", 6.0 * PI)];
    check(&open(fixture("ring")), &[("inner", tube(1.0)), ("outer", tube(2.0))], 3.0 * PI, &sizes, 1e-13);
}

/// Tetrahedra touch the sphere by edges alone, and the rim of the floor is not a great circle.
#[test]
fn a_sphere_is_exact_and_leaves_its_floor_flat() {
    let height: f64 = 1.3;
    let sizes = [("dome", 2.0 * PI * height), ("floor", PI * (1.0 - 0.09))];
    check(
        &open(fixture("dome")),
        &[("dome", BALL)],
        PI * height.powi(2) * (1.0 - height / 3.0),
        &sizes,
        1e-12,
    );
}

/// Rewrites the nodes and elements of a text file of format 2.2, given as words.
fn rewrite(name: &str, change: impl FnOnce(&mut [Vec<String>], &mut [Vec<String>])) -> Draft {
    let text = fs::read_to_string(fixture(name)).unwrap();
    let mut lines: Vec<Vec<String>> =
        text.lines().map(|line| line.split(' ').map(str::to_owned).collect()).collect();
    let find = |word: &str| lines.iter().position(|line| line[0] == word).unwrap();
    let [nodes, middle, end] = ["$Nodes", "$EndNodes", "$EndElements"].map(find);
    let (before, after) = lines[..end].split_at_mut(middle);
    change(&mut before[nodes + 2..], &mut after[3..]);
    load(lines.iter().map(|line| line.join(" ") + "\n").collect::<String>()).unwrap()
}

#[test]
fn a_slanted_end_stays_flat() {
    let draft = rewrite("pipe", |nodes, _| {
        for node in nodes {
            let [x, z] = [1, 3].map(|i| node[i].parse::<f64>().unwrap());
            node[3] = (z * (1.0 + 0.25 * x)).to_string();
        }
    });
    check(
        &draft,
        &[("wall", tube(1.0))],
        2.0 * PI,
        &[("wall", 4.0 * PI), ("top", PI * 1.25f64.sqrt())],
        1e-12,
    );
}

#[test]
fn nodes_with_six_digits_are_moved_onto_the_shape() {
    let draft = rewrite("pipe", |nodes, _| {
        let coordinates = nodes.iter_mut().flat_map(|node| &mut node[1..]);
        coordinates.for_each(|x| *x = format!("{:.6}", x.parse::<f64>().unwrap()));
    });
    check(&draft, &[("wall", tube(1.0))], 2.0 * PI, &[("wall", 4.0 * PI)], 1e-13);
}

/// Permutations that generate all rotations and reflections of an element type.
fn symmetries(kind: &str) -> &'static [&'static [usize]] {
    match kind {
        "1" => &[&[1, 0]],
        "2" => &[&[1, 2, 0], &[1, 0, 2]],
        "3" => &[&[1, 2, 3, 0], &[0, 3, 2, 1]],
        "4" => &[&[1, 2, 3, 0], &[1, 0, 2, 3]],
        "5" => &[&[1, 2, 3, 0, 5, 6, 7, 4], &[4, 5, 6, 7, 0, 1, 2, 3], &[0, 3, 7, 4, 1, 2, 6, 5]],
        _ => &[&[1, 2, 0, 4, 5, 3], &[1, 0, 2, 4, 3, 5], &[3, 4, 5, 0, 1, 2]],
    }
}

#[test]
fn numbering_and_orientation_change_nothing() {
    let mut random = Random(1);
    for (name, boundary, shape) in [
        ("plate-2.2", "hole", HOLE),
        ("pipe", "wall", tube(1.0)),
        ("ring", "inner", tube(1.0)),
        ("dome", "dome", BALL),
    ] {
        let bent = |draft: Draft| {
            draft.finish(&[(find_boundary(&draft, boundary).unwrap(), shape)], &[]).unwrap().coarse
        };
        let expected = bent(open(fixture(name)));
        for _ in 0..2 {
            let shuffled = rewrite(name, |nodes, elements| {
                let factor = 1 + random.below(10_006);
                let renumber = |tag: &String| (tag.parse::<usize>().unwrap() * factor % 10_007).to_string();
                nodes.iter_mut().for_each(|node| node[0] = renumber(&node[0]));
                for element in &mut *elements {
                    let mut corners: Vec<String> = element.split_off(5).iter().map(renumber).collect();
                    let symmetries = symmetries(&element[1]);
                    for _ in 0..8 + random.below(2) {
                        corners = symmetries[random.below(symmetries.len())]
                            .iter()
                            .map(|&i| corners[i].clone())
                            .collect();
                    }
                    element.extend(corners);
                }
                random.shuffle(nodes);
                random.shuffle(elements);
            });
            assert_same_geometry(&bent(shuffled), &expected);
        }
    }
}

#[test]
fn a_wrong_shape_is_refused() {
    let (plate, pipe) = (open(fixture("plate-4.1")), open(fixture("pipe")));
    // One cell between the chord of a quarter circle and a line that cuts the arc.
    let thin = load(msh(&["1 0 0", "1.1 0 0", "0 1.1 0", "0 1 0"], &["3 1 1 2 3 4", "1 5 4 1"])).unwrap();
    let circle = |x: f64, radius: f64| Shape::Circle { center: [x, x], radius };
    let cases = [
        (&plate, "hole", circle(0.5, 0.201), "lies at the radius 0.2, not 0.201"),
        (&plate, "entrée", HOLE, "is not on its shape"),
        (&plate, "hole", circle(0.5, -0.2), "positive `radius`"),
        (&plate, "hole", BALL, "only be a `circle`"),
        (&pipe, "wall", HOLE, "only be a `cylinder` or a `sphere`"),
        (&pipe, "wall", Shape::Cylinder { center: [0.0; 3], axis: [0.0; 3], radius: 1.0 }, "`axis`"),
        (&thin, "5", circle(0.0, 1.0), "folds or flattens element 1"),
        (&thin, "5", circle(0.5, 0.5f64.sqrt()), "folds or flattens element 1"),
    ];
    for (draft, name, shape, cause) in cases {
        let boundary = find_boundary(draft, name);
        let fault = draft.finish(&[(boundary.unwrap(), shape)], &[]).unwrap_err();
        assert!(fault.message.contains(cause) && fault.message.contains(name), "{fault}");
        assert_eq!(fault.boundary, boundary);
    }
}
