//! The stock element pairs of slabflow.

mod qk_pdisc;
mod taylor_hood;

use slabflow_plugin_api::{Basis, Element, Error, Pair, Parameter, Patch, Result, ValueKind};

const LOWEST: usize = 2;
/// The highest degree that a user can choose. The enriched adjoint takes one more.
const HIGHEST: usize = 6;

/// Continuous Q_k with a constraint of degree k − 1.
struct Family {
    degree: usize,
    constraint: fn(usize) -> Basis,
    patch: Patch,
}

impl Element for Family {
    fn degree(&self) -> usize {
        self.degree
    }

    fn pair(&self, degree: usize) -> Result<Pair> {
        if !(LOWEST..=HIGHEST + 1).contains(&degree) {
            return Err(Error::in_parameter("degree", format!("there is no pair of degree {degree}")));
        }
        Ok(Pair {
            primary: Basis::continuous(degree),
            constraint: (self.constraint)(degree - 1),
            lower: degree.div_ceil(2).max(LOWEST),
            higher: degree + 1,
            patch: self.patch,
        })
    }

    /// P_k/P_{k−1} is stable on simplices only with a continuous constraint.
    fn simplex_pair(&self, degree: usize) -> Result<Option<Pair>> {
        let pair = self.pair(degree)?;
        let [primary, constraint] = [degree, degree - 1].map(Basis::simplex);
        Ok(pair.constraint.is_continuous().then_some(Pair { primary, constraint, ..pair }))
    }
}

fn degree() -> Parameter {
    let summary = "The degree k of the velocity. Left out, it is 5 in 2D and 3 in 3D, or lower on a large first mesh, and may rise from loop to loop.";
    Parameter::new("degree", ValueKind::INTEGER, summary).optional().within(LOWEST as f64, HIGHEST as f64)
}

#[cfg(test)]
mod tests {
    use slabflow_plugin_api::{Arguments, Plugin, abi::Instance, testing};

    use super::*;

    fn create(plugin: Plugin) -> Instance {
        plugin.create(&Arguments::defaults(plugin.parameters()).with("degree", 3), &testing::flow(2)).unwrap()
    }

    #[test]
    fn pairs_have_the_textbook_sizes() {
        let sizes = |plugin, dim| {
            let pair = create(plugin).pair(2).unwrap();
            [pair.primary, pair.constraint].map(|basis| (basis.factors(dim).len(), basis.is_continuous()))
        };
        assert_eq!(sizes(qk_pdisc::plugin(), 2), [(9, true), (3, false)]);
        assert_eq!(sizes(qk_pdisc::plugin(), 3), [(27, true), (4, false)]);
        assert_eq!(sizes(taylor_hood::plugin(), 3), [(27, true), (8, true)]);
    }

    #[test]
    fn the_highest_adjoint_coarsens_to_the_lowest_pair() {
        let element = create(qk_pdisc::plugin());
        let mut degrees = vec![element.pair(HIGHEST).unwrap().higher];
        (0..3).for_each(|level| degrees.push(element.pair(degrees[level]).unwrap().lower));
        assert_eq!(degrees, [7, 4, 2, 2]);
        assert!(element.pair(1).is_err() && element.pair(8).is_err());
    }
}
