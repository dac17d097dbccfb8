//! The slab's Jacobian as a sparse matrix, for ILU and as a check of the matrix-free operator.

use nalgebra_sparse::CsrMatrix;
use slabflow_kernels::simd::Matrix;

use super::linearization::StoredAt;
use super::{CellMatrices, Linearization};

/// The matrix of the own cells. Two unknowns have an entry if they share a cell, except that those of
/// the constraint have only the diagonal among themselves unless the table couples them.
pub fn assemble(linearization: &Linearization<f64>) -> CsrMatrix<f64> {
    let space = &linearization.discretization.space;
    let times = linearization.times();
    let neighbours = pattern(linearization);
    let (mut offsets, mut columns) = (vec![0], Vec::new());
    for row in neighbours.iter().flat_map(|row| std::iter::repeat_n(row, times)) {
        columns.extend(row.iter().flat_map(|&dof| dof as usize * times..(dof as usize + 1) * times));
        offsets.push(columns.len());
    }

    // The matrix is a sum of Kronecker products of a time matrix and a spatial one.
    let mut values = vec![0.0; columns.len()];
    let mut add = |matrices: CellMatrices<f64>, of_stiffness: Matrix<f64>, of_mass: Option<&Matrix<f64>>| {
        for cell in 0..space.cell_count() {
            let dofs = space.cell_dofs(cell);
            // In the order of the columns, each row is walked through once and stays in the cache.
            let (mut trials, mut places): (Vec<usize>, _) = ((0..dofs.len()).collect(), vec![0; dofs.len()]);
            trials.sort_by_key(|&trial| dofs[trial]);
            matrices.columns(cell, trials.into_iter(), |trial, stiffness, component, mass| {
                for (test, &row) in dofs.iter().enumerate() {
                    let (columns, place) = (&neighbours[row as usize], &mut places[test]);
                    *place += columns[*place..].iter().take_while(|&&column| column < dofs[trial]).count();
                    if columns.get(*place) != Some(&dofs[trial]) {
                        continue;
                    }
                    let mass =
                        test.checked_sub(component.first).and_then(|node| mass.get(node)).unwrap_or(&0.0);
                    for i in 0..times {
                        let sums = &mut values[offsets[row as usize * times + i] + *place * times..][..times];
                        for (j, sum) in sums.iter_mut().enumerate() {
                            *sum += of_stiffness.row(i)[j] * stiffness[test]
                                + of_mass.map_or(0.0, |time| time.row(i)[j] * mass);
                        }
                    }
                }
            });
        }
    };
    let diagonal = |entry: &dyn Fn(usize) -> f64| {
        Matrix::from_fn(times, times, |i, j| if i == j { entry(i) } else { 0.0 })
    };
    add(
        CellMatrices::new(linearization, 1.0, None),
        diagonal(&|i| linearization.weights[i]),
        Some(&linearization.mass),
    );
    let in_time: Vec<Matrix<f64>> = match &linearization.stored_at {
        StoredAt::Once => vec![diagonal(&|_| 1.0)],
        StoredAt::Nodes => (0..times).map(|node| diagonal(&|i| f64::from(i == node))).collect(),
        StoredAt::Points(basis) => (0..basis.rows)
            .map(|q| Matrix::from_fn(times, times, |i, j| basis.row(q)[i] * basis.row(q)[j]))
            .collect(),
    };
    for (point, time) in in_time.into_iter().enumerate() {
        add(CellMatrices::new(linearization, 0.0, Some(point)), time, None);
    }
    let size = space.len * times;
    CsrMatrix::try_from_csr_data(size, size, offsets, columns, values).expect("rows are sorted and distinct")
}

/// For each spatial unknown, the sorted ones that it has an entry with.
fn pattern(linearization: &Linearization<f64>) -> Vec<Vec<u32>> {
    let space = &linearization.discretization.space;
    let is_constraint = |slot: usize| space.component_of(slot).is_constraint;
    let mut couplings = linearization.tables.iter().flat_map(|table| &table.couplings);
    let stabilized =
        couplings.any(|coupling| is_constraint(coupling.output) && is_constraint(coupling.input));

    let cells = space.cells_of_dofs();
    (0..space.len)
        .map(|row| {
            let own = cells.get(row).iter().filter(|&&cell| (cell as usize) < space.cell_count());
            let all = own.flat_map(|&cell| space.cell_dofs(cell as usize)).copied();
            let coupled = |&dof: &u32| {
                stabilized
                    || dof as usize == row
                    || !space.is_constraint[row]
                    || !space.is_constraint[dof as usize]
            };
            let mut columns: Vec<u32> = all.filter(coupled).collect();
            columns.sort_unstable();
            columns.dedup();
            columns
        })
        .collect()
}
