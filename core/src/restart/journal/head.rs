//! The first record of a finished loop, in any of its versions.

use slabflow_fem::Result;

use crate::store::records::{Evidence1, Finished1, Jump1, Measurement1, Record};
use crate::store::{Store, Topic};

pub struct Head {
    pub finished: Finished1<'static>,
    pub evidence: Option<Evidence1>,
    pub jumps: Vec<Jump1>,
    pub inherited: Vec<Vec<Measurement1>>,
    /// In space, as a plan's record has them.
    pub degrees: Vec<u8>,
}

impl Head {
    pub fn read(store: &dyn Store, adaptive_loop: usize) -> Result<Option<Self>> {
        let bare = |finished| Self {
            finished,
            evidence: None,
            jumps: Vec::new(),
            inherited: Vec::new(),
            degrees: Vec::new(),
        };
        Ok(match Record::read(store, Topic::Result.of(adaptive_loop), 0)? {
            Some(Record::Finished1(finished)) => Some(bare(finished)),
            Some(Record::Finished2(finished, evidence, jumps)) => {
                let last = evidence.loops.last().and_then(|goals| goals.first());
                let degrees = Vec::from_iter(last.map(|goal| goal.degree));
                Some(Self { evidence: Some(evidence), jumps, degrees, ..bare(finished) })
            }
            Some(Record::Finished4(finished, evidence, jumps, inherited, degrees)) => {
                Some(Self { finished, evidence: Some(evidence), jumps, inherited, degrees })
            }
            _ => None,
        })
    }
}
