//! The core's messages, carried by MPI.

use mpi::Threading;
use mpi::request::{WaitGuard, scope};
use mpi::topology::SimpleCommunicator;
use mpi::traits::{Communicator, Destination, Source};
use slabflow_core::{Ranks, Transport};

use crate::Error;

/// MPI counts in 32 bits, so a longer message goes in pieces, of which the last is shorter.
const PIECE: usize = 1 << 30;

struct World;

impl Transport for World {
    fn exchange(
        &self,
        sends: &[(usize, &[u8])],
        sources: &[usize],
        meanwhile: &mut dyn FnMut(),
    ) -> Vec<Vec<u8>> {
        let world = SimpleCommunicator::world();
        let receive = |&source: &usize| {
            let source = world.process_at_rank(source as i32);
            let (mut message, mut pieces) = (source.receive_vec::<u8>().0, 1);
            while message.len() == pieces * PIECE {
                message.extend(source.receive_vec::<u8>().0);
                pieces += 1;
            }
            message
        };
        scope(|scope| {
            let mut travelling = Vec::new();
            for &(to, bytes) in sends {
                for start in (0..=bytes.len()).step_by(PIECE) {
                    let piece = &bytes[start..bytes.len().min(start + PIECE)];
                    travelling
                        .push(WaitGuard::from(world.process_at_rank(to as i32).immediate_send(scope, piece)));
                }
            }
            meanwhile();
            sources.iter().map(receive).collect()
        })
    }
}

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
