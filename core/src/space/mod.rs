//! Finite element spaces on a slab: numbering, hanging nodes, time bases and transfers.
//!
//! A slab's vector holds, for each spatial unknown in turn, its value at every time node.

mod access;
mod hanging;
mod numbering;
mod share;
mod time;
mod transfer;
mod unknowns;

pub use access::Hanging;

pub use time::{Clock, Interval, Rule, TimeBasis};
pub use transfer::Transfer;
pub use unknowns::{Component, Space};

/// Makes the number of time nodes, up to dG(5), a constant.
macro_rules! with_time_nodes {
    ($count:expr, $name:ident => $body:expr) => {
        $crate::space::with_time_nodes!(@ $count, $name, $body, 1 2 3 4 5 6)
    };
    (@ $count:expr, $name:ident, $body:expr, $($n:literal)*) => {
        match $count {
            $($n => {
                const $name: usize = $n;
                $body
            })*
            count => unreachable!("{count} time nodes"),
        }
    };
}
pub(crate) use with_time_nodes;
