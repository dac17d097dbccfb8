//! Rates and effectivities on whole triangles and tetrahedra.

use slabflow_tests::flows::{CIRCLES, CYLINDERS, STEADY_SHEAR, SWIRL_3D};
use slabflow_tests::{Grid, Meshes};

use crate::table::{Targets, count, table};

/// Flows that are linear in time, so that dG(1) leaves only the error in space.
const GROWING: [&str; 2] = [
    "exact={velocity=['(1 + t)*sin(2*x + 0.3)*cos(2*y + 0.5)', '-(1 + t)*cos(2*x + 0.3)*sin(2*y + 0.5)'], pressure='t*cos(2*x)*y'}",
    "exact={velocity=['(1 + t)*sin(y + z)', 'cos(x - z)', '(1 - t)*sin(x + y)'], pressure='t*cos(x)*y*z'}",
];

pub fn triangles(targets: &mut Targets) {
    rates(targets, &Grid::annulus(2, 12), CIRCLES, ["", GROWING[0]], 2);
}

pub fn tetrahedra(targets: &mut Targets) {
    rates(targets, &Grid::sector(), CYLINDERS, [SWIRL_3D, GROWING[1]], 1);
}

/// One more halving of locally refined meshes, for a steady flow and an unsteady one.
fn rates(targets: &mut Targets, grid: &Grid, shapes: &str, [steady, unsteady]: [&str; 2], halvings: u8) {
    let mut rows = Vec::new();
    for (name, flow, meshes) in
        [("steady", steady, Meshes::Hanging), ("changing", unsteady, Meshes::Changing)]
    {
        for degree in 2..=5 {
            let time = if meshes == Meshes::Changing { "time={end=0.2, slabs=2, degree=1}" } else { "" };
            let settings =
                format!("{shapes}; {flow}; {time}; element.degree={degree}; solver.newton_tolerance=1e-11");
            let problem = grid.triangulated(1).problem(STEADY_SHEAR, &settings);
            let reports = [0, 1].map(|more| meshes.solve(&problem, halvings + more));
            let [coarse, fine] = reports.each_ref().map(|report| report.goals[0].error().unwrap());
            let (rate, effectivity) = ((coarse / fine).log2(), reports[1].goals[0].eta() / fine);
            let unknowns = count(slabflow_tests::total_dofs(&reports[1]));
            rows.push(format!("{name} | {degree} | {unknowns} | {fine:.1e} | {rate:.2} | {effectivity:.3}"));
            eprintln!("{}", rows[rows.len() - 1]);
            targets.within(&format!("the rate, {name}, degree {degree}"), rate, f64::from(degree + 1), 0.3);
            targets.within(&format!("the effectivity, {name}, degree {degree}"), effectivity, 1.0, 0.2);
        }
    }
    table("mesh | degree | unknowns | error | rate | effectivity", rows);
}
