//! Runs that `mpirun` or a scheduler has started several times over.
//!
//! All ranks read the case and compute. The first one speaks to the user and keeps the results folder.

mod input;
mod launch;
mod machine;
#[cfg(feature = "mpi")]
mod mpi;
#[cfg(feature = "mpi")]
mod world;

use slabflow_core::{Error as Told, Ranks};

use crate::{Error, ErrorKind};
pub(crate) use input::compare_input;
pub(crate) use launch::Launch;
pub(crate) use machine::Machine;

/// Ends all ranks if one has failed. The first keeps its own error, or else hears of another's.
pub(crate) fn agree<T>(ranks: &Ranks, result: Result<T, Error>) -> Result<T, Error> {
    let tell = |error: &Error| {
        let message = format!("on rank {}: {error}", ranks.rank());
        match error.kind() {
            ErrorKind::Input => Told::Input { key: String::new(), message },
            _ => Told::Storage(message),
        }
    };
    let hear = |told| match told {
        Told::Input { message, .. } => Error::input(message),
        _ => Error::failed(told),
    };
    let agreed = ranks.agree(result.as_ref().map(drop).map_err(tell));
    result.and_then(|value| agreed.map(|()| value).map_err(hear))
}
