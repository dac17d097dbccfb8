//! The plugin interface of slabflow: all that a plugin depends on.
//!
//! Plugins describe and the core computes. A [`Plugin`] is a name, declared [`Parameter`]s and a
//! function that builds one of five things:
//!
//! | kind | builds |
//! |---|---|
//! | [`Plugin::element`] | an [`Element`]: the bases of the fields |
//! | [`Plugin::physics`] | a [`Physics`]: fields, fluxes and boundary conditions |
//! | [`Plugin::goal`] | a [`Functional`]: the quantity to compute |
//! | [`Plugin::weights`] | a [`Weights`]: how the residuals are weighed |
//! | [`Plugin::marking`] | a [`Marking`]: where to refine and coarsen |
//!
//! A goal that averages the kinetic energy over time:
//!
//! ```
//! use slabflow_plugin_api::{Dual, Form, Functional, Parameter, Plugin, Point};
//!
//! fn kinetic_energy() -> Plugin {
//!     let parameters = vec![Parameter::real("density", "Mass per volume.").default(1.0)];
//!     Plugin::goal("kinetic-energy", "Mean kinetic energy.", parameters, |arguments, setup| {
//!         let density = arguments.real("density")?;
//!         let velocity = setup.components_of("velocity")?;
//!         let energy = move |point: &Point, out: &mut [Dual]| {
//!             out[0] = velocity.clone().map(|c| point.value(c) * point.value(c) * (0.5 * density)).sum();
//!         };
//!         Ok(Functional::new().cells(Form::pointwise(setup, 1, energy).build()))
//!     })
//! }
//!
//! slabflow_plugin_api::register!(kinetic_energy);
//! assert!(slabflow_plugin_api::abi::linked().iter().any(|plugin| plugin.name() == "kinetic-energy"));
//! ```
//!
//! A `cdylib` crate adds [`export_library!`] once to become loadable.

// The tables that `sabi_trait` generates are unsafe code, as is the library's header.
#![allow(unsafe_code)]

#[doc(hidden)]
pub mod abi;
mod basis;
mod element;
mod error;
mod form;
mod formula;
mod goal;
mod instance;
mod marking;
mod parameter;
mod physics;
mod plugin;
mod pointwise;
pub mod polynomial;
mod registration;
mod setup;
mod slots;
pub mod testing;
mod weights;

pub use basis::Basis;
pub use element::{Element, Pair, Patch};
pub use error::{Error, Result};
pub use form::{Batch, Channel, Coefficient, Coupling, Flux, Form};
pub use formula::{Derivative, Expression, Formula};
pub use goal::{Functional, PointTerm};
pub use marking::{CellInfo, GoalIndicators, Indicators, Marking, Marks, SlabInfo};
pub use parameter::{Arguments, Parameter, Value, ValueKind};
pub use physics::{Boundary, BoundaryType, Feedback, Field, Physics, Source};
pub use plugin::{Kind, Plugin};
pub use pointwise::{Dual, DualNum, Point, Pointwise};
pub use setup::Setup;
#[doc(hidden)]
pub use slots::SlotLayout;
pub use weights::{Recipe, Reconstruction, Weights};
