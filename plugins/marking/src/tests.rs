use slabflow_plugin_api::testing::flow;
use slabflow_plugin_api::{Arguments, CellInfo, GoalIndicators, Indicators, Marks, Plugin, Result, SlabInfo};

use super::*;
use crate::plan::{Demand, Planner};

/// The orders in time and space.
const ORDERS: [f64; 2] = [3.0, 4.0];

/// A tolerance, and the indicators in time and in space.
type Goal<'a> = (Option<f64>, &'a [f64], &'a [f64]);

/// Equal 2D slabs that pair up, all of whose cells are in families. One slab is a steady problem.
fn with_indicators<R>(goals: &[Goal], body: impl FnOnce(&Indicators) -> R) -> R {
    at_level(1, goals, body)
}

fn at_level<R>(level: u8, goals: &[Goal], body: impl FnOnce(&Indicators) -> R) -> R {
    let (count, cells) = (goals[0].1.len(), goals[0].2.len());
    let slab = |n: usize| SlabInfo {
        start: n as f64,
        end: (n + usize::from(count > 1)) as f64,
        first_cell: n * cells / count,
        cell_count: cells / count,
        merges_with_next: n.is_multiple_of(2) && n + 1 < count,
    };
    let slabs: Vec<_> = (0..count).map(slab).collect();
    let cells: Vec<_> = (0..cells).map(|i| CellInfo { level, starts_family: i % 4 == 0 }).collect();
    let goals: Vec<_> =
        goals.iter().map(|goal| GoalIndicators::new(goal.0, ORDERS, goal.1, goal.2)).collect();
    body(&Indicators::new(2, &slabs, &cells, &goals))
}

fn try_mark(plugin: Plugin, given: &[(&str, f64)], goals: &[Goal]) -> Result<Marks> {
    let defaults = Arguments::defaults(plugin.parameters());
    let arguments = given.iter().fold(defaults, |all, &(name, value)| all.with(name, value));
    with_indicators(goals, |indicators| plugin.create(&arguments, &flow(2))?.mark(indicators))
}

fn mark(plugin: Plugin, given: &[(&str, f64)], goals: &[Goal]) -> (Vec<i8>, Vec<i8>) {
    let marks = try_mark(plugin, given, goals).unwrap();
    (marks.slabs, marks.cells)
}

/// Positive values spread over six decades, with the given sum.
fn scattered(count: usize, seed: f64, sum: f64) -> Vec<f64> {
    let values: Vec<f64> = (0..count).map(|i| 1e3_f64.powf((seed * (i * i + 1) as f64).sin())).collect();
    let total: f64 = values.iter().sum();
    values.iter().map(|value| value * sum / total).collect()
}

/// The cost and the error after the marks, for indicators of one sign.
fn outcome((slabs, cells): &(Vec<i8>, Vec<i8>), (_, time, space): Goal) -> (f64, f64) {
    let left = |eta: &f64, level: i8, order: f64| {
        eta * (-order * f64::from(level)).exp2() * if level < 0 { 2.0 } else { 1.0 }
    };
    let cost = |(i, &l): (usize, &i8)| f64::from(slabs[i * slabs.len() / cells.len()] + 2 * l).exp2();
    let in_time: f64 = time.iter().zip(slabs).map(|(eta, &m)| left(eta, m, ORDERS[0])).sum();
    let in_space: f64 = space.iter().zip(cells).map(|(eta, &l)| left(eta, l, ORDERS[1])).sum();
    (cells.iter().enumerate().map(cost).sum(), in_time + in_space)
}

#[test]
fn uniform_obeys_its_flags() {
    let goal = (None, &[0.0; 2][..], &[0.0; 8][..]);
    assert_eq!(mark(uniform::plugin(), &[], &[goal]), (vec![1; 2], vec![1; 8]));
    assert_eq!(mark(uniform::plugin(), &[("space", 0.0)], &[goal]), (vec![1; 2], vec![0; 8]));
    assert_eq!(mark(uniform::plugin(), &[("time", 0.0)], &[goal]), (vec![0; 2], vec![1; 8]));
}

#[test]
fn fractions_follow_the_dominant_error() {
    let given = [("refine_fraction", 0.25), ("refine_fraction_halved", 0.5), ("coarsen_fraction", 0.5)];
    let space = [1.0, -4.0, 3.0, 2.0, 5.0, 1.0, -2.0, 4.0];
    let check = |time: [f64; 2], slabs: [i8; 2], cells: [i8; 8]| {
        assert_eq!(mark(fraction::fixed(), &given, &[(None, &time, &space)]), (slabs.into(), cells.into()));
    };
    check([1.0, -30.0], [0, 1], [0; 8]);
    check([1.0, 2.0], [0, 0], [-1, 1, 0, -1, 1, -1, -1, 0]);
    check([1.0, 9.0], [0, 1], [-1, 1, 0, -1, 1, 0, 0, 1]);
}

#[test]
fn slab_fractions_run_from_three_quarters_to_four_thirds() {
    let given = [("time_fraction", 1.0), ("refine_fraction_halved", 0.5)];
    let counts = |time: [f64; 3]| {
        let cells = mark(fraction::slabwise(), &given, &[(None, &time, &[0.02; 144])]).1;
        cells.chunks(48).map(|slab| slab.iter().sum()).collect::<Vec<i8>>()
    };
    assert_eq!(counts([0.5, 1.0, 1.5]), [18, 25, 32]);
    assert_eq!(counts([1.0; 3]), [24; 3]);
}

#[test]
fn bulk_ranks_all_slabs_and_goals_together() {
    let drag = (Some(1.0), &[0.0; 2][..], &[5.0, 1.0, -4.0, 1.0, 0.0, 0.0, 0.0, 0.0][..]);
    let lift = (Some(1e-3), &[0.0; 2][..], &[0.0, 0.0, 0.0, 0.0, 0.0, 0.02, 0.0, 0.0][..]);
    assert_eq!(mark(bulk::plugin(), &[], &[drag]).1, [1, 0, 1, 0, 0, 0, 0, 0]);
    assert_eq!(mark(bulk::plugin(), &[], &[drag, lift]).1, [1, 0, 0, 0, 0, 1, 0, 0]);
}

#[test]
fn steady_problems_get_no_time_marks_and_nan_is_an_error() {
    for plugin in [fraction::fixed, fraction::slabwise, bulk::plugin, equilibrate::plugin, uniform::plugin] {
        let (slabs, cells) = mark(plugin(), &[], &[(Some(0.1), &[100.0], &[1.0, 0.0, 0.0, 0.0])]);
        assert!(slabs == [0] && cells[0] > 0, "{}", plugin().name());
        let refused = try_mark(plugin(), &[], &[(None, &[0.0], &[f64::NAN; 4])]).is_err();
        assert!(refused || plugin().name() == "uniform");
    }
}

#[test]
fn a_plan_is_the_best_of_all_marks_for_its_multiplier() {
    let (time, space) = (scattered(2, 0.7, 1.0), scattered(8, 1.9, 1.0));
    let goal = (None, &time[..], &space[..]);
    let pairs = || (0..4).map(|bits| vec![bits & 1, bits >> 1]).chain([vec![-1; 2]]);
    let families = || (0..16).map(|bits| (0..4).map(|i| (bits >> i) & 1).collect()).chain([vec![-1; 4]]);
    let cells = || families().flat_map(|a: Vec<i8>| families().map(move |b| [a.clone(), b].concat()));
    for lambda in (-8..16).map(|power| 3.0_f64.powi(power)) {
        let value = |marks| outcome(&marks, goal).0 + lambda * outcome(&marks, goal).1;
        let all = pairs().flat_map(|slabs| cells().map(move |cells| (slabs.clone(), cells)));
        let least = all.map(value).fold(f64::INFINITY, f64::min);
        let plan = with_indicators(&[goal], |indicators| {
            let demand = Demand {
                goal: indicators.goals()[0],
                time_weight: 1.0,
                space_weight: 1.0,
                singular: (vec![false; 8], 0.0),
            };
            Planner::new(indicators, &[demand], 1, 2.0).solve(&[lambda])
        });
        assert!((plan.cost + lambda * plan.errors[0] - least).abs() < 1e-12 * least);
        assert!((value((plan.marks.slabs, plan.marks.cells)) - least).abs() < 1e-12 * least);
    }
}

#[test]
fn equilibrate_just_meets_its_target() {
    let (time, space) = (scattered(64, 0.3, 0.4), scattered(4096, 1.1, 0.6));
    let check = |tolerance: Option<f64>, given: &[(&str, f64)], target: f64| {
        let goal = (tolerance, &time[..], &space[..]);
        let error = outcome(&mark(equilibrate::plugin(), given, &[goal]), goal).1;
        assert!(0.85 * target < error && error <= target * (1.0 + 1e-9), "{error} for {target}");
    };
    check(None, &[], 0.125);
    check(Some(0.1), &[], 0.05);
    // A reduction of 400 takes two loops of 20, if one may not make it or would need too many cells.
    check(Some(0.005), &[("max_reduction", 60.0)], 0.05);
    check(Some(0.005), &[], 0.05);
    check(Some(0.9), &[("safety", 1.0)], 0.5);
    // One level leaves 0.4/8 + 0.6/16 at best.
    check(Some(0.04), &[("max_levels", 1.0)], 0.175);
}

#[test]
fn cancelling_indicators_count_with_their_floor() {
    let space = scattered(4096, 1.1, 1.0);
    let signed: Vec<f64> =
        space.iter().enumerate().map(|(i, eta)| if i % 2 == 0 { *eta } else { -eta }).collect();
    let marks = mark(equilibrate::plugin(), &[], &[(Some(0.03), &[0.0], &signed)]);
    let error = 0.3 * outcome(&marks, (None, &[0.0], &space)).1;
    assert!(0.014 < error && error <= 0.015, "{error}");
}

#[test]
fn a_singular_cell_is_refined_as_if_of_first_order() {
    let space = [[1.0, 1e-2, -1e-2, 1e-3], [1e-2; 4]].concat();
    let plugin = equilibrate::plugin();
    let marking = plugin.create(&Arguments::defaults(plugin.parameters()), &flow(2)).unwrap();
    let marks = |is_singular: bool| {
        let singular = Vec::from_iter((0..8).map(|cell| is_singular && cell == 0));
        at_level(2, &[(Some(0.5), &[0.0], &space)], |all| marking.mark_knowing(all, &singular).unwrap().cells)
    };
    assert_eq!(marks(false), [1, 0, 0, 0, 0, 0, 0, 0]);
    assert_eq!(marks(true), [3, 0, 0, 0, 0, 0, 0, 0]);
}

#[test]
fn joint_goals_are_each_met_without_waste() {
    let (time, space) =
        ([0.3, 0.8].map(|s| scattered(64, s, 0.5)), [1.1, 2.3].map(|s| scattered(4096, s, 0.5)));
    let goals = [(Some(0.05), &time[0][..], &space[0][..]), (Some(0.4), &time[1][..], &space[1][..])];
    let marks = mark(equilibrate::plugin(), &[], &goals);
    for goal in goals {
        let share = outcome(&marks, goal).1 / (0.5 * goal.0.unwrap());
        assert!(0.7 < share && share <= 1.0, "{share}");
    }
}

#[test]
fn equilibrate_merges_only_where_nothing_happens() {
    let space =
        [[1e-9; 16], [1.0, 1e-9, 1e-9, 1e-9, 1e-9, 1e-9, 1e-9, 1e-9, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0]];
    let (slabs, cells) =
        mark(equilibrate::plugin(), &[], &[(None, &[1e-9, 1e-9, 1e-9, 1.0], &space.concat())]);
    assert!(slabs[..3] == [-1, -1, 0] && slabs[3] > 0, "{slabs:?}");
    assert!(cells[16] > 0 && cells[17..20] == [0; 3], "{cells:?}");
    assert!(cells[..16].iter().chain(&cells[20..]).all(|&mark| mark == -1), "{cells:?}");
    assert_eq!(mark(equilibrate::plugin(), &[], &[(None, &[0.0; 2], &[0.0; 8])]), (vec![0; 2], vec![0; 8]));
}
