//! The command and the library, as a user runs them.
//!
//! The name of a test that takes more than a few seconds starts with `slow_`, so that `-- --skip slow_` leaves it out.

#[cfg(feature = "stock-plugins")]
mod cli;
mod common;
mod formats;
mod inputs;
#[cfg(feature = "stock-plugins")]
mod keys;
#[cfg(unix)]
mod manual;
#[cfg(feature = "stock-plugins")]
mod mistakes;
mod mpi;
mod plugins;
mod probes;
mod report;
#[cfg(all(feature = "stock-plugins", unix))]
mod restart;
mod reuse;
#[cfg(feature = "stock-plugins")]
mod run;
#[cfg(feature = "stock-plugins")]
mod simplices;
#[cfg(all(feature = "stock-plugins", unix))]
mod stale;
mod study;
