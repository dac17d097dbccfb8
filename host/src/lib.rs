//! Incompressible flow with an error estimate for the quantity that you ask for.
//!
//! This is the `slabflow` command as a library: read a [`Case`], run it, and get its [`Summary`]. A case is
//! the text of a case file, changed by [`Options`] as by `--set`. A run leaves the same files as the
//! command, prints nothing, and logs through `tracing`.
//!
//! # Running a case
//!
//! The drag on the floor of a driven cavity, at two viscosities and to a tolerance:
//!
//! ```
//! use slabflow::{Case, Options, Status};
//!
//! let cavity = r#"
//!     mesh.generator = "box"
//!     element.degree = 2
//!     boundary.ymax = { type = "velocity", value = ["16*x^2*(1 - x)^2", 0] }
//!     boundary.default.type = "no-slip"
//!     goal = { name = "mean-drag", boundary = "ymin" }
//!     adapt.tolerance = 1e-4
//! "#;
//! let results = tempfile::tempdir()?;
//!
//! for viscosity in [0.1, 0.05] {
//!     let mut options = Options::default();
//!     options.set.push(format!("physics.viscosity={viscosity}"));
//!     let case = Case::parse(cavity, &options)?;
//!     let summary = case.run(results.path().join(format!("nu-{viscosity}")))?;
//!
//!     // A budget that runs out is no error, so look at the status.
//!     assert_eq!(summary.status, Status::Converged);
//!     let drag = &summary.loops.last().unwrap().goals[0];
//!     assert!(drag.eta.abs() < 1e-4);
//!     println!("{viscosity}: {} with an estimated error of {:.1e}", drag.value, drag.eta);
//! }
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! [`Case::run`] works on rayon's current thread pool: call it within `ThreadPool::install` to choose the
//! number of threads.
//!
//! # Watching, stopping, resuming and sampling
//!
//! [`Case::run_with`] tells a function of the progress, and stops if that says so. [`Results`] reads a folder, also one of the command's:
//!
//! ```
//! use std::ops::ControlFlow::{Break, Continue};
//!
//! use slabflow::{Case, ErrorKind, Options, Results, RunOptions};
//!
//! let shear = r#"
//!     mesh.generator = "box"
//!     time = { end = 2, slabs = 4 }
//!     physics.viscosity = 1
//!     exact = { velocity = ["t*y", 0], pressure = 0 }
//!     boundary.default.type = "velocity"
//! "#;
//! let (case, folder) = (Case::parse(shear, &Options::default())?, tempfile::tempdir()?);
//!
//! let mut options = RunOptions::default();
//! let stopped = case.run_with(&folder, &options, |now| if now.time < 1.0 { Continue(()) } else { Break(()) });
//! assert_eq!(stopped.unwrap_err().kind(), ErrorKind::Interrupted);
//!
//! options.resume = true;
//! let mut times = Vec::new();
//! case.run_with(&folder, &options, |now| {
//!     times.push(now.time);
//!     Continue(())
//! })?;
//! assert_eq!(times, [1.0, 1.5]);
//!
//! let rows = Results::open(&folder)?.sample(&["vx", "vx_y"], &[[0.3, 0.25]], Some(1.2))?;
//! assert!((rows[0][0] - 0.3).abs() < 1e-8 && (rows[0][1] - 1.2).abs() < 1e-8);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! # Errors
//!
//! An [`Error`] names the place and the cause, and its [`ErrorKind`] tells bad input from a failed run:
//!
//! ```
//! use slabflow::{Case, ErrorKind, Options};
//!
//! let error = Case::parse("[mesh]\n[phisics]", &Options::default()).unwrap_err();
//! assert_eq!(error.kind(), ErrorKind::Input);
//! assert!(error.to_string().starts_with("case:2:2: "));
//! assert!(error.to_string().ends_with("did you mean `physics`?"));
//! ```
//!
//! # Plugins
//!
//! Goals, fluids, elements, weights and marking strategies of your own are written against the crate
//! `slabflow-plugin-api`, and loaded through [`Options::plugins`]. The default feature `stock-plugins`
//! links the stock ones in.

#![warn(missing_docs)]

#[doc(hidden)]
pub mod allocator;
mod case;
mod checkpoint;
#[doc(hidden)]
pub mod cli;
mod csv_text;
mod developed;
mod durable;
mod error;
mod folder;
mod origin;
mod output;
mod plugins;
mod program;
mod ranks;
mod results;
mod running;
mod sampling;
mod signals;
mod start;
mod study;
mod summary;
mod terminal;

pub use case::{Case, Options};
pub use error::{Error, ErrorKind};
pub use results::Results;
pub use running::{Progress, RunOptions};
#[doc(hidden)]
pub use slabflow_expression::compile as compile_formula;
#[doc(hidden)]
pub use slabflow_mesh::set_python;
#[doc(hidden)]
pub use study::fuzzing::read_study;
pub use summary::{
    Extremes, GoalSummary, LoopSummary, MeanRates, MonitorSummary, ProbeSummary, Seconds, Status, Summary,
};
