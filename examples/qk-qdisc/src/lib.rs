//! An element: the pair Q_k/Q_{k−2}^disc of spectral element methods.

use slabflow_plugin_api::{
    Basis, Element, Pair, Parameter, Patch, Plugin, Result, ValueKind, export_library, register,
};

export_library!();
register!(plugin);

fn plugin() -> Plugin {
    let degree = Parameter::new("degree", ValueKind::INTEGER, "The degree k of the velocity.");
    let summary = "Continuous Q_k velocity with discontinuous Q_{k-2} pressure.";
    Plugin::element("qk-qdisc", summary, vec![degree.default(3).within(2.0, 6.0)], |arguments, _| {
        Ok(Spectral { degree: arguments.index("degree")? })
    })
}

struct Spectral {
    degree: usize,
}

impl Element for Spectral {
    fn degree(&self) -> usize {
        self.degree
    }

    fn pair(&self, degree: usize) -> Result<Pair> {
        Ok(Pair {
            primary: Basis::continuous(degree),
            constraint: Basis::discontinuous_tensor(degree - 2),
            lower: degree.div_ceil(2).max(2),
            higher: degree + 1,
            patch: Patch::Cell,
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn there_is_a_pressure_for_each_inner_node() -> Result<()> {
        let pair = Spectral { degree: 4 }.pair(4)?;
        assert_eq!((pair.primary.factors(2).len(), pair.constraint.factors(2).len()), (25, 9));
        Ok(())
    }
}
