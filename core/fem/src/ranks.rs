//! The processes that share a run. A single process is a group of one, in which nothing is sent.
//!
//! Every rank runs the same loop, so every method here is called by all ranks that it concerns, in the
//! same order, and never from inside a parallel loop. Sums go up a binary tree of ranks and the result
//! comes back down, so all ranks see the same bits and take the same decisions.

use std::fmt;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use bytemuck::{Pod, cast_slice, cast_slice_mut, pod_collect_to_vec, zeroed_vec};

use crate::{Error, Result};

/// Carries messages between ranks. Those between one pair arrive in the order in which they were sent.
pub trait Transport: Send + Sync {
    /// Sends each message to its rank, and returns a message of any length from each source.
    fn exchange(&self, sends: &[(usize, &[u8])], sources: &[usize]) -> Vec<Vec<u8>>;

    /// Sends each message to its rank, and fills its reply with the one that comes from there. Both are under way
    /// before `meanwhile` is called.
    fn swap(&self, sends: &[(usize, &[u8])], replies: &mut [&mut [u8]], meanwhile: &mut dyn FnMut());
}

/// One process's place in the group. The default is a group of one.
#[derive(Clone, Default)]
pub struct Ranks(Option<Arc<Link>>);

struct Link {
    rank: usize,
    size: usize,
    transport: Box<dyn Transport>,
    counts: [AtomicU64; 3],
}

/// What one rank has sent.
#[derive(Clone, Copy, Debug, Default)]
pub struct Traffic {
    pub messages: u64,
    pub bytes: u64,
    /// The sums and agreements over all ranks, whose messages are counted too.
    pub reductions: u64,
}

impl Ranks {
    pub fn new(rank: usize, size: usize, transport: impl Transport + 'static) -> Self {
        let link = Link { rank, size, transport: Box::new(transport), counts: Default::default() };
        Self((size > 1).then(|| Arc::new(link)))
    }

    pub fn rank(&self) -> usize {
        self.0.as_ref().map_or(0, |link| link.rank)
    }

    pub fn size(&self) -> usize {
        self.0.as_ref().map_or(1, |link| link.size)
    }

    pub fn is_first(&self) -> bool {
        self.rank() == 0
    }

    /// The traffic since this was last asked.
    pub fn take_traffic(&self) -> Traffic {
        let take = |link: &Arc<Link>| link.counts.each_ref().map(|count| count.swap(0, Ordering::Relaxed));
        let [messages, bytes, reductions] = self.0.as_ref().map_or([0; 3], take);
        Traffic { messages, bytes, reductions }
    }

    /// [`Transport::exchange`] for numbers.
    pub(crate) fn exchange<T: Pod>(
        &self,
        sends: &[(usize, impl AsRef<[T]>)],
        sources: &[usize],
    ) -> Vec<Vec<T>> {
        let Some(link) = &self.0 else { return Vec::new() };
        let received = link.transport.exchange(&link.counted(sends), sources);
        received.into_iter().map(|bytes| pod_collect_to_vec(&bytes)).collect()
    }

    /// [`Transport::swap`] for numbers, where each reply is as long as its message.
    pub(crate) fn swap<T: Pod>(&self, sends: &[(usize, Vec<T>)], meanwhile: &mut dyn FnMut()) -> Vec<Vec<T>> {
        let Some(link) = &self.0 else {
            meanwhile();
            return Vec::new();
        };
        let mut replies: Vec<Vec<T>> = sends.iter().map(|(_, values)| zeroed_vec(values.len())).collect();
        let mut buffers: Vec<&mut [u8]> = replies.iter_mut().map(|reply| cast_slice_mut(reply)).collect();
        link.transport.swap(&link.counted(sends), &mut buffers, meanwhile);
        replies
    }

    pub fn send<T: Pod>(&self, to: usize, values: &[T]) {
        self.exchange(&[(to, values)], &[]);
    }

    pub fn receive<T: Pod>(&self, from: usize) -> Vec<T> {
        self.exchange::<T>(&[] as &[(usize, &[T])], &[from]).remove(0)
    }

    /// The first rank's values, on all.
    pub fn broadcast<T: Pod>(&self, mut values: Vec<T>) -> Vec<T> {
        if let Some(parent) = self.parent() {
            values = self.receive(parent);
        }
        self.children().rev().for_each(|child| self.send(child, &values));
        values
    }

    /// All ranks' values in turn, on the first rank; nothing on the others.
    pub fn gather<T: Pod>(&self, own: Vec<T>) -> Vec<T> {
        self.reduce(own, |all, later| all.extend(later))
    }

    /// Replaces each value by its sum over the ranks.
    pub fn sum(&self, values: &mut [f64]) {
        if self.0.is_some() {
            let add = |sums: &mut Vec<f64>, later: Vec<f64>| {
                sums.iter_mut().zip(later).for_each(|(sum, value)| *sum += value)
            };
            values.copy_from_slice(&self.all_reduce(values.to_vec(), add));
        }
    }

    pub fn total(&self, value: f64) -> f64 {
        let mut values = [value];
        self.sum(&mut values);
        values[0]
    }

    /// Turns an error on any rank into the same error on all: that of the lowest rank with one.
    pub fn agree<T>(&self, result: Result<T>) -> Result<T> {
        if self.0.is_none() {
            return result;
        }
        let encode =
            |error| postcard::to_extend::<Error, _>(error, Vec::new()).expect("an error is plain text");
        let own = result.as_ref().err().map_or_else(Vec::new, encode);
        let first = self.all_reduce(own, |first, later| {
            if first.is_empty() {
                *first = later;
            }
        });
        postcard::from_bytes(&first).map_or(result, Err)
    }

    fn all_reduce<T: Pod>(&self, own: Vec<T>, combine: impl Fn(&mut Vec<T>, Vec<T>)) -> Vec<T> {
        self.0.iter().for_each(|link| _ = link.counts[2].fetch_add(1, Ordering::Relaxed));
        self.broadcast(self.reduce(own, combine))
    }

    fn reduce<T: Pod>(&self, mut own: Vec<T>, combine: impl Fn(&mut Vec<T>, Vec<T>)) -> Vec<T> {
        self.children().for_each(|child| combine(&mut own, self.receive(child)));
        self.parent().into_iter().for_each(|parent| self.send(parent, &std::mem::take(&mut own)));
        own
    }

    /// In the tree, a rank hangs from the one without its lowest bit.
    fn parent(&self) -> Option<usize> {
        self.rank().checked_sub(1).map(|below| below & self.rank())
    }

    fn children(&self) -> impl DoubleEndedIterator<Item = usize> {
        let (rank, size) = (self.rank(), self.size());
        (0..rank.trailing_zeros().min(size.ilog2() + 1))
            .map(move |bit| rank + (1 << bit))
            .filter(move |&child| child < size)
    }
}

impl Link {
    /// The messages as bytes, which are added to the traffic.
    fn counted<'a, T: Pod>(&self, sends: &'a [(usize, impl AsRef<[T]>)]) -> Vec<(usize, &'a [u8])> {
        let sends: Vec<(usize, &[u8])> =
            sends.iter().map(|(to, values)| (*to, cast_slice(values.as_ref()))).collect();
        self.counts[0].fetch_add(sends.len() as u64, Ordering::Relaxed);
        self.counts[1].fetch_add(sends.iter().map(|(_, bytes)| bytes.len() as u64).sum(), Ordering::Relaxed);
        sends
    }
}

impl fmt::Debug for Ranks {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "rank {} of {}", self.rank(), self.size())
    }
}
