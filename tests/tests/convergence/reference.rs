//! Uniform meshes against a separate implementation of the method, with γ1 = γ2 = 35.

use slabflow_tests::flows::{SHEAR, VORTEX};
use slabflow_tests::{Meshes, assert_close, problem, total_dofs};

/// The viscosity; the cells per axis, the slabs and the degrees in time and space; the unknowns; and the
/// L2 error at the final time.
type Row = (f64, [usize; 4], u64, f64);

#[track_caller]
fn check(flow: &str, rows: &[Row]) {
    for &(viscosity, [cells, slabs, r, k], dofs, error) in rows {
        let settings = format!(
            "physics.viscosity={viscosity}; mesh.cells=[{cells}, {cells}]; time.slabs={slabs}; time.degree={r}; \
             element.degree={k}; physics.nitsche=[35, 35]; physics.stabilization=none; time.boundary_data=project"
        );
        let report = Meshes::Uniform.solve(&problem(flow, &settings), 0);
        assert_eq!(total_dofs(&report), dofs, "{settings}");
        assert_close(report.goals[0].error().unwrap(), error, 1e-5, &settings);
    }
}

#[test]
fn the_viscous_vortex() {
    check(
        VORTEX,
        &[
            (1.0, [4, 5, 0, 2], 1050, 2.05705e-2),
            (1.0, [8, 4, 1, 2], 6160, 1.10919e-3),
            (1.0, [8, 2, 2, 3], 9804, 1.77095e-4),
            (1.0, [8, 2, 3, 4], 22544, 4.59326e-6),
            (1.0, [16, 8, 1, 2], 47136, 1.93634e-4),
        ],
    );
}

#[test]
fn the_vortex_at_small_viscosity() {
    check(
        VORTEX,
        &[
            (1e-3, [4, 5, 0, 2], 1050, 1.16431e-1),
            (1e-3, [8, 4, 1, 2], 6160, 2.42873e-2),
            (1e-3, [8, 2, 2, 3], 9804, 5.35593e-3),
            (1e-3, [8, 2, 3, 4], 22544, 5.41060e-4),
        ],
    );
}

#[test]
fn the_shear_flow() {
    check(
        SHEAR,
        &[
            (0.05, [8, 10, 0, 2], 7700, 4.47339e-2),
            (0.05, [8, 8, 1, 2], 12320, 3.66354e-3),
            (0.05, [4, 4, 2, 3], 5208, 5.22072e-4),
        ],
    );
}

/// The same implementation gives these two errors, to two digits, with the default penalties.
#[test]
fn interpolated_boundary_data_keep_the_order_of_the_end_values() {
    for (data, error) in [("project", 3.6e-3), ("interpolate", 7.0e-5)] {
        let settings = format!(
            "mesh.cells=[4, 4]; element.degree=3; physics.stabilization=none; time.boundary_data={data}"
        );
        let report = Meshes::Uniform.solve(&problem(SHEAR, &settings), 0);
        assert_close(report.goals[0].error().unwrap(), error, 0.05, data);
    }
}
