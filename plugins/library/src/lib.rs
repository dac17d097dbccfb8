//! The stock plugins as one shared library, for a host that is built without them.

use {
    slabflow_elements as _, slabflow_goals as _, slabflow_marking as _, slabflow_navier_stokes as _,
    slabflow_weights as _,
};

slabflow_plugin_api::export_library!();
