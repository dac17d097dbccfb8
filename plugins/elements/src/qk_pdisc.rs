//! Q_k/P_{k−1}^disc, which conserves mass cell by cell.

use slabflow_plugin_api::{Basis, Patch, Plugin, register};

use crate::{Family, degree};

register!(plugin);

pub(crate) fn plugin() -> Plugin {
    let summary = "Continuous Q_k velocity with discontinuous P_{k-1} pressure.";
    Plugin::element("qk-pdisc", summary, vec![degree()], |arguments, _| {
        Ok(Family {
            degree: arguments.index("degree")?,
            constraint: Basis::discontinuous,
            patch: Patch::Cell,
        })
    })
}
