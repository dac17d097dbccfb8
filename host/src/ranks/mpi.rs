//! Starting and ending MPI.

use mpi::Threading;
use mpi::collective::SystemOperation;
use mpi::traits::{Communicator, CommunicatorCollectives};
use slabflow_core::Ranks;

use super::machine::Machine;
use super::world::World;
use crate::Error;

/// Runs between MPI's start and its end. Only this thread sends.
pub(super) fn join<R>(run: impl FnOnce(&Ranks, Machine) -> Result<R, Error>) -> Result<R, Error> {
    let (universe, granted) = mpi::initialize_with_threading(Threading::Funneled)
        .ok_or_else(|| Error::failed("MPI has already been started"))?;
    let world = universe.world();
    let ranks = Ranks::new(world.rank() as usize, world.size() as usize, World);
    let near = world.split_shared(0);
    let machine = Machine::shared(near.size() as usize, granted >= Threading::Funneled, |own| {
        let mut sums = vec![0; own.len()];
        near.all_reduce_into(own, &mut sums[..], SystemOperation::sum());
        sums
    });

    // A rank that unwound would leave the others waiting for it.
    let result = std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| run(&ranks, machine)));
    result.unwrap_or_else(|_| world.abort(1))
}
