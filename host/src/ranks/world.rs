//! The core's messages, carried by MPI.

use std::ops::Range;

use mpi::request::{LocalScope, WaitGuard, scope};
use mpi::topology::SimpleCommunicator;
use mpi::traits::{Communicator, Destination, Source};
use slabflow_core::Transport;

/// MPI counts in 32 bits, so a longer message goes in pieces, of which the last is shorter.
const PIECE: usize = 1 << 30;

pub(super) struct World;

impl Transport for World {
    fn exchange(&self, sends: &[(usize, &[u8])], sources: &[usize]) -> Vec<Vec<u8>> {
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
            let _leaving = start_sending(scope, sends);
            sources.iter().map(receive).collect()
        })
    }

    fn swap(&self, sends: &[(usize, &[u8])], replies: &mut [&mut [u8]], meanwhile: &mut dyn FnMut()) {
        let world = SimpleCommunicator::world();
        scope(|scope| {
            // A long message does not move before its receive is posted.
            let mut arriving = Vec::new();
            for (&(from, _), reply) in sends.iter().zip(replies) {
                let (source, mut rest) = (world.process_at_rank(from as i32), &mut **reply);
                for piece in pieces(rest.len()) {
                    let (piece, later) = rest.split_at_mut(piece.len());
                    arriving.push(WaitGuard::from(source.immediate_receive_into(scope, piece)));
                    rest = later;
                }
            }
            let _leaving = start_sending(scope, sends);
            meanwhile();
        });
    }
}

/// Dropping the result waits for the messages to leave.
fn start_sending<'a, 's>(
    scope: &'s LocalScope<'a>,
    sends: &[(usize, &'a [u8])],
) -> Vec<WaitGuard<'a, [u8], &'s LocalScope<'a>>> {
    let (world, mut leaving) = (SimpleCommunicator::world(), Vec::new());
    for &(to, bytes) in sends {
        let target = world.process_at_rank(to as i32);
        leaving.extend(pieces(bytes.len()).map(|piece| target.immediate_send(scope, &bytes[piece]).into()));
    }
    leaving
}

fn pieces(len: usize) -> impl Iterator<Item = Range<usize>> {
    (0..=len).step_by(PIECE).map(move |start| start..len.min(start + PIECE))
}
