use std::f64::consts::PI;

use slabflow_mesh::{Draft, Fault, Source, describe};

use crate::{assert_close, check, measure};

fn cuboid(cells: &[usize]) -> Result<Draft, Fault> {
    let [lower, upper] = [[-1.0, 0.0, 2.0], [2.0, 2.0, 2.5]].map(|corner| corner[..cells.len()].to_vec());
    Draft::load(&Source::Box { lower, upper, cells: cells.to_vec() })
}

#[test]
fn a_box_has_the_fewest_trees() {
    for (cells, trees, refine) in [(&[8, 8][..], 1, 3), (&[6, 4], 6, 1), (&[3, 1], 3, 0), (&[4, 8, 12], 6, 2)]
    {
        let mesh = cuboid(cells).unwrap().finish(&[], &[]).unwrap();
        assert_eq!((mesh.coarse.trees().len(), mesh.refine), (trees, refine));
    }
    check(&cuboid(&[6, 4]).unwrap(), &[], 6.0, &[("xmin", 2.0), ("xmax", 2.0), ("ymax", 3.0)], 1e-14);
    let solid = cuboid(&[3, 2, 2]).unwrap();
    check(&solid, &[], 3.0, &[("xmax", 1.0), ("ymin", 1.5), ("zmin", 6.0), ("zmax", 6.0)], 1e-14);
    let found = measure(&solid, &[]);
    assert_close(found.lower[0], -1.0, 1e-14);
    assert_close(found.upper[2], 2.5, 1e-14);
    assert_close(found.worst_quality, 1.0, 1e-14);
}

#[test]
fn a_bad_box_is_refused() {
    for (cells, cause) in [(&[0, 4][..], "is 0 along x"), (&[4], "2 each"), (&[60_001; 3], "the limit")] {
        assert!(cuboid(cells).unwrap_err().message.contains(cause));
    }
    let empty = Source::Box { lower: vec![0.0, 1.0], upper: vec![1.0, 1.0], cells: vec![1, 1] };
    assert!(Draft::load(&empty).unwrap_err().message.contains("along y"));
}

#[test]
fn a_box_is_periodic_with_any_number_of_trees_across() {
    for cells in [&[4, 4][..], &[2, 3], &[1, 1, 1], &[3, 2, 1]] {
        let mesh = cuboid(cells).unwrap().finish(&[], &[(0, 1), (1, 0), (3, 2)]).unwrap();
        let faces: Vec<usize> = describe(&mesh.coarse).boundaries.iter().map(|info| info.faces).collect();
        assert!(faces[..4] == [0; 4] && faces[4..].iter().all(|&count| count == cells[0] * cells[1]));
    }
}

#[test]
fn wrong_periodic_partners_are_refused() {
    let cases: [(_, &[_], _); 4] = [
        (&[3, 3], &[(0, 2)], "meets no face"),
        (&[3, 2], &[(0, 2)], "has 2 faces"),
        (&[3, 3], &[(0, 0)], "its own"),
        (&[3, 3], &[(0, 1), (0, 2)], "two periodic partners"),
    ];
    for (cells, pairs, cause) in cases {
        let fault = cuboid(cells).unwrap().finish(&[], pairs).unwrap_err();
        assert!(fault.message.contains(cause) && fault.boundary == Some(0), "{fault}");
    }
}

#[test]
fn the_benchmark_channels_are_exact_and_well_shaped() {
    let (disc, circle) = (PI * 0.05 * 0.05, PI * 0.1);
    let flat = Draft::load(&Source::Dfg2d).unwrap();
    let sizes = [("inlet", 0.41), ("outlet", 0.41), ("walls", 4.4), ("cylinder", circle)];
    check(&flat, &[], 2.2 * 0.41 - disc, &sizes, 1e-13);
    let (solid, section) = (Draft::load(&Source::Dfg3d).unwrap(), 0.41 * 0.41);
    let walls = 4.0 * 2.5 * 0.41 - 2.0 * disc;
    let sizes = [("inlet", section), ("outlet", section), ("walls", walls), ("cylinder", 0.41 * circle)];
    check(&solid, &[], 2.5 * section - 0.41 * disc, &sizes, 1e-13);
    for (draft, trees) in [(flat, 72), (solid, 208)] {
        let found = measure(&draft, &[]);
        assert!(found.worst_quality > 0.8 && found.lower == [0.0; 3]);
        assert_eq!(draft.finish(&[], &[]).unwrap().coarse.trees().len(), trees);
    }
}

#[test]
fn the_step_has_its_inlet_channel() {
    let sizes = [("inlet", 0.5), ("outlet", 1.0), ("walls", 18.5)];
    check(&Draft::load(&Source::Step).unwrap(), &[], 8.5, &sizes, 1e-14);
}
