//! Q_k/Q_{k−1}, and P_k/P_{k−1} on simplices. Its pressure couples neighbouring cells, so the smoother takes vertex stars.

use slabflow_plugin_api::{Basis, Patch, Plugin, register};

use crate::{Family, degree};

register!(plugin);

pub(crate) fn plugin() -> Plugin {
    let summary = "Continuous Q_k velocity with continuous Q_{k-1} pressure; P_k and P_{k-1} on whole triangles and tetrahedra.";
    Plugin::element("taylor-hood", summary, vec![degree()], |arguments, _| {
        let degree = arguments.index("degree")?;
        Ok(Family { degree, constraint: Basis::continuous, patch: Patch::VertexStar })
    })
}
