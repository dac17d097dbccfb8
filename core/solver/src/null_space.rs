//! The constants of the constraint field that the equations leave free, one in each enclosure.

use slabflow_fem::mesh::Enclosures;
use slabflow_fem::operator::Discretization;
use slabflow_fem::space::Space;
use slabflow_kernels::simd::Real;
use slabflow_kernels::vector;

/// The null space of the Jacobian, and of its transpose.
pub struct NullSpace {
    /// The constraint's unknowns in enclosures that this rank holds, in their order.
    members: Vec<Member>,
    count: usize,
}

struct Member {
    dof: usize,
    enclosure: usize,
    /// Its coefficient in the constant function.
    constant: f64,
    /// The mean of its function over the enclosure.
    mean: f64,
}

impl NullSpace {
    pub fn new(discretization: &Discretization, enclosures: &Enclosures) -> Self {
        let count = enclosures.count();
        if count == 0 {
            return Self { members: Vec::new(), count };
        }
        let space = &discretization.space;
        let constants = space.constant_constraint();
        let integrals = discretization.constraint_integrals();

        // Counted from one. A rank may hold an unknown of none of its own cells, so the owners tell the others.
        let mut numbers = vector::zeros::<f64>(space.len);
        for (index, &cell) in space.mesh.own_cells().iter().enumerate() {
            if let Some(enclosure) = enclosures.of(cell) {
                space.constraint_dofs(index).for_each(|dof| numbers[dof as usize] = (enclosure + 1) as f64);
            }
        }
        space.update_ghosts(&mut numbers);
        let member = |(dof, &number): (usize, &f64)| {
            let enclosure = (number as usize).checked_sub(1)?;
            Some(Member { dof, enclosure, constant: constants[dof], mean: integrals[dof] })
        };
        let mut members: Vec<Member> = numbers.iter().enumerate().filter_map(member).collect();

        let mut volumes = vec![0.0; count];
        for member in members.iter().filter(|member| member.dof >= space.ghosts()) {
            volumes[member.enclosure] += member.constant * member.mean;
        }
        space.ranks().sum(&mut volumes);
        for member in &mut members {
            member.mean /= volumes[member.enclosure];
        }
        Self { members, count }
    }

    /// Gives the constraint field of a solution the mean zero in each enclosure.
    pub fn remove_means<T: Real>(&self, space: &Space, solution: &mut [T]) {
        self.project(space, solution, |member, _| member.mean, |member, _| member.constant);
    }

    /// Takes each enclosure's net flux out of a residual, as a multiplier for the mean would.
    pub fn remove_net_fluxes(&self, space: &Space, residual: &mut [f64]) {
        self.project(space, residual, |member, _| member.constant, |member, _| member.mean);
    }

    /// The same for a residual whose rows have been multiplied by `scales`.
    pub fn remove_scaled_net_fluxes(&self, space: &Space, residual: &mut [f64], scales: &[f64]) {
        let measure = |member: &Member, row: usize| member.constant / scales[row];
        self.project(space, residual, measure, |member, row| member.mean * scales[row]);
    }

    /// x −= (x · `measure`) `direction`, for each enclosure and time node. Both are told the row.
    fn project<T: Real>(
        &self,
        space: &Space,
        x: &mut [T],
        measure: impl Fn(&Member, usize) -> f64,
        direction: impl Fn(&Member, usize) -> f64,
    ) {
        if self.count == 0 {
            return;
        }
        let times = x.len() / space.len;
        let mut amounts = vec![0.0; self.count * times];
        for member in self.members.iter().filter(|member| member.dof >= space.ghosts()) {
            for time in 0..times {
                let row = member.dof * times + time;
                amounts[member.enclosure * times + time] += measure(member, row) * x[row].into();
            }
        }
        space.ranks().sum(&mut amounts);
        for member in &self.members {
            for time in 0..times {
                let row = member.dof * times + time;
                x[row] -= T::of(direction(member, row) * amounts[member.enclosure * times + time]);
            }
        }
    }
}
