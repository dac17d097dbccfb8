//! Functions of the place as vectors.

use slabflow_plugin_api::polynomial::lobatto;

use super::{Rule, Space};
use crate::mesh::{lagrange, lattice};

impl Space {
    /// The spatial vector that is a function of the place in one component, and zero in the others.
    pub fn interpolate(&self, component: usize, function: impl Fn([f64; 3]) -> f64) -> Vec<f64> {
        let (component, dim) = (&self.components[component], self.dim());
        let (basis, count) = (component.basis, component.basis.degree() + 1);
        // Nodal functions take the values at their nodes, and orthonormal ones their moments.
        let rule = if basis.is_continuous() {
            Rule { points: lobatto(count), weights: vec![1.0; count] }
        } else {
            Rule::gauss(count)
        };
        let along: Vec<Vec<f64>> = rule.points.iter().map(|&x| basis.factors_at(x).0).collect();
        let grid: [&[f64]; 3] =
            std::array::from_fn(|axis| if axis < dim { &rule.points[..] } else { &[0.0] });
        let indices = Vec::from_iter(lattice(grid.map(<[f64]>::len)));
        let weights = |factors: &[usize; 3]| {
            let weight = |index: &[usize; 3]| -> f64 {
                (0..dim).map(|axis| rule.weights[index[axis]] * along[index[axis]][factors[axis]]).product()
            };
            Vec::from_iter(indices.iter().map(weight).enumerate().filter(|(_, weight)| weight.abs() > 1e-14))
        };
        let own = |node: usize| vec![(node, 1.0)];
        let weights = if basis.is_simplex() {
            Vec::from_iter((0..component.places.len()).map(own))
        } else {
            Vec::from_iter(basis.factors(dim).iter().map(weights))
        };

        let mut x = vec![0.0; self.len];
        for (index, &cell) in self.mesh.own_cells().iter().enumerate() {
            let points = if basis.is_simplex() {
                self.mesh.map_points(cell, lagrange::nodes(dim, basis.degree()))
            } else {
                self.mesh.map(cell, grid)
            };
            let values = Vec::from_iter(points.iter().map(|at| function(at.position)));
            let dofs = self.cell_dofs(index)[component.local_dofs()].iter().map(|&dof| dof as usize);
            for ((dof, part), weights) in dofs.zip(&component.parts).zip(&weights) {
                if self.hanging[index] >> part & 1 == 0 {
                    let sum: f64 = weights.iter().map(|&(point, weight)| weight * values[point]).sum();
                    x[dof] += self.shares[dof] * sum;
                }
            }
        }
        self.sum_shared(&mut x, &mut |_| ());
        x
    }

    /// The spatial vector whose constraint field is a coordinate.
    pub(crate) fn coordinate(&self, axis: usize) -> &[f64] {
        let constraint =
            self.components.iter().position(|it| it.is_constraint).expect("there is a constraint");
        self.coordinates[axis].get_or_init(|| self.interpolate(constraint, |position| position[axis]))
    }
}
