//! The estimate's own error on a first mesh that is already fine.
//!
//! At the lowest degree and without a coarser mesh there is no [pilot](super::pilot), and a confirming loop would cost several times
//! the first. But if each further degree leaves the share q of an error, the weights miss q/(1 − q) of the indicators' magnitudes, and
//! the modes of the solution and of the adjoint show q. A steady problem may take that for its [measured error](super::measured_error).

use super::evidence::Measurement;

#[derive(Clone, Copy, Debug)]
pub struct FineMesh {
    /// A mesh with fewer cubes' worth of cells may be blind to a part of the flow, and a second loop costs little there.
    pub least_cubes: usize,
    /// Modes that fall more slowly do not resolve the flow.
    pub most_decay: f64,
    pub safety: f64,
}

impl FineMesh {
    /// `None` if the measurement cannot vouch for itself.
    pub fn of(&self, only: &Measurement) -> Option<f64> {
        let decay = only.decay.filter(|&decay| decay <= self.most_decay && only.degree == 2)?;
        Some(self.safety * decay / (1.0 - decay) * only.magnitudes)
    }
}
