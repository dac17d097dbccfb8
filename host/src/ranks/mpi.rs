//! Starting and ending MPI.

use mpi::Threading;
use mpi::traits::Communicator;
use slabflow_core::Ranks;

use super::world::World;
use crate::Error;

/// Runs between MPI's start and its end. Only this thread sends.
pub(super) fn join<R>(
    launched: usize,
    run: impl FnOnce(&Ranks, usize) -> Result<R, Error>,
) -> Result<R, Error> {
    let (universe, _) = mpi::initialize_with_threading(Threading::Funneled)
        .ok_or_else(|| Error::failed("MPI has already been started"))?;
    let world = universe.world();
    if world.size() as usize != launched {
        return Err(Error::input(format!("{launched} ranks were started, but MPI sees {}", world.size()))
            .with_help("use the launcher of the MPI that slabflow was built with".to_owned()));
    }
    let ranks = Ranks::new(world.rank() as usize, launched, World);
    let on_machine = world.split_shared(0).size() as usize;

    // A rank that unwound would leave the others waiting for it.
    let result = std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| run(&ranks, on_machine)));
    result.unwrap_or_else(|_| world.abort(1))
}
