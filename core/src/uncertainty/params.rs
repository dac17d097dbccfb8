//! Every constant that bears on the ± or on the verdict. Each type explains its own.

use super::convergence::ConvergenceCheck;
use super::fine_mesh::FineMesh;
use super::margins::{
    Cancellation, Discontinuity, HigherOrder, RoundOff, Singularity, VaryingDiffusion, WithinSlab,
};
use super::measured_error::MeasuredError;
use super::pilot::PilotRule;
use super::resolution::{JumpLimit, ScanLimits, StepLimits, WaveLimit};

/// What is `None` is switched off. No case file can change these.
#[derive(Clone, Copy, Debug)]
pub struct Params {
    pub cancellation: Option<Cancellation>,
    pub singularity: Option<Singularity>,
    pub discontinuity: Option<Discontinuity>,
    pub diffusion: Option<VaryingDiffusion>,
    pub higher_order: Option<HigherOrder>,
    pub within_slab: Option<WithinSlab>,
    pub round_off: Option<RoundOff>,
    pub measured_error: Option<MeasuredError>,
    pub pilot: Option<PilotRule>,
    pub fine_mesh: Option<FineMesh>,
    pub convergence: Option<ConvergenceCheck>,
    pub steps: StepLimits,
    pub jumps: Option<JumpLimit>,
    pub data_scan: Option<ScanLimits>,
}

impl Default for Params {
    fn default() -> Self {
        Self {
            cancellation: Some(Cancellation { share: 0.25 }),
            singularity: Some(Singularity { slow_decay: 0.06, of_penalty: 2.0, dominant: 0.9 }),
            discontinuity: Some(Discontinuity {
                of_difference: 2.0,
                of_correction: 0.25,
                singular_share: 0.1,
            }),
            diffusion: Some(VaryingDiffusion { evenness: 0.998, of_indicator: 3.0, of_bound: 16.0 }),
            higher_order: Some(HigherOrder { of_goal: 4.0, of_equations: 0.25 }),
            within_slab: Some(WithinSlab { of_roughness: 0.25, of_square: 0.15 }),
            round_off: Some(RoundOff { share: 1e-14 }),
            measured_error: Some(MeasuredError {
                safety: 3.0,
                coarser: 2.0,
                most_share: 20.0,
                negligible: 0.03,
                order_at_kinks: 4.0,
            }),
            pilot: Some(PilotRule { degrees_lower: 2, newton_tolerance: 1e-6 }),
            fine_mesh: Some(FineMesh { least_cubes: 1000, most_decay: 0.2, safety: 3.0 }),
            convergence: Some(ConvergenceCheck {
                notable: 0.1,
                negligible: [1e-4, 1e-2],
                by_degree: 0.8,
                least_order: 0.3,
                no_order: 0.05,
                levels: 3.0,
                smooth_order: 3.0,
            }),
            steps: StepLimits {
                growth: true,
                waves: Some(WaveLimit {
                    most_damping: 0.2,
                    of_residual: 10.0,
                    surely_real: 1e-4,
                    of_noise: 10.0,
                    most_noise: 0.1,
                }),
                shortest: 1.0 / 8192.0,
                excess: 1.5,
            },
            jumps: Some(JumpLimit { share: 5e-3 }),
            data_scan: Some(ScanLimits {
                most_boxes: 200_000,
                most_generations: 40,
                deepest_level: 16,
                most_cells: [4096, 512],
                felt_noise: 1e-3,
            }),
        }
    }
}

impl Params {
    /// The names that [`without`](Self::without) takes.
    pub const SWITCHES: [&str; 14] = [
        "cancellation",
        "singularity",
        "discontinuity",
        "diffusion",
        "higher-order",
        "within-slab",
        "round-off",
        "measured-error",
        "pilot",
        "convergence",
        "growth",
        "waves",
        "jumps",
        "data-scan",
    ];

    /// The same with one part switched off, to measure what that buys. `None` if there is no such part.
    pub fn without(mut self, name: &str) -> Option<Self> {
        match name {
            "cancellation" => self.cancellation = None,
            "singularity" => self.singularity = None,
            "discontinuity" => self.discontinuity = None,
            "diffusion" => self.diffusion = None,
            "higher-order" => self.higher_order = None,
            "within-slab" => self.within_slab = None,
            "round-off" => self.round_off = None,
            "measured-error" => self.measured_error = None,
            "pilot" => self.pilot = None,
            "convergence" => self.convergence = None,
            "growth" => self.steps.growth = false,
            "waves" => self.steps.waves = None,
            "jumps" => self.jumps = None,
            "data-scan" => self.data_scan = None,
            _ => return None,
        }
        Some(self)
    }
}
