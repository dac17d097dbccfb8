//! Incompressible flow with an error estimate for the quantity that you ask for.
//!
//! This is the `slabflow` command as a library: read a [`Case`], run it, and get its [`Summary`].
//!
//! ```
//! use slabflow::{Case, Options};
//!
//! let cavity = r#"
//!     mesh.generator = "box"
//!     physics.viscosity = 0.1
//!     boundary.ymax = { type = "velocity", value = ["16*x^2*(1 - x)^2", 0] }
//!     boundary.default.type = "no-slip"
//!     goal = { name = "mean-drag", boundary = "ymin" }
//! "#;
//! let mut options = Options::default();
//! options.set.push("adapt.max_loops=1".into());
//!
//! let folder = tempfile::tempdir()?;
//! let summary = Case::parse(cavity, &options)?.run(folder.path())?;
//! let drag = &summary.loops[0].goals[0];
//! println!("{} = {} with an estimated error of {:.1e}", drag.name, drag.value, drag.eta);
//! # assert!(drag.eta.abs() < drag.value.abs());
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

#![warn(missing_docs)]

mod case;
mod checkpoint;
#[doc(hidden)]
pub mod cli;
mod error;
mod expression;
mod mesh;
mod output;
mod plugins;
mod report;
mod study;
mod suggest;

pub use case::{Case, Options};
pub use error::{Error, ErrorKind};
#[doc(hidden)]
pub use expression::compile as compile_formula;
pub use output::summary::{GoalSummary, LoopSummary, MeanRates, MonitorSummary, Seconds, Status, Summary};
