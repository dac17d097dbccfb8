//! The first record of a finished loop, in any of its versions.

use slabflow_fem::Result;

use crate::store::records::{Evidence1, Finished1, Jump1, Measurement1, Record};
use crate::store::{Store, Topic};

pub struct Head {
    pub finished: Finished1<'static>,
    pub evidence: Option<Evidence1>,
    pub jumps: Vec<Jump1>,
    pub inherited: Vec<Vec<Measurement1>>,
    /// In space, unless it is the element's own.
    pub degree: Option<usize>,
}

impl Head {
    pub fn read(store: &dyn Store, adaptive_loop: usize) -> Result<Option<Self>> {
        let bare = |finished| Self {
            finished,
            evidence: None,
            jumps: Vec::new(),
            inherited: Vec::new(),
            degree: None,
        };
        Ok(match Record::read(store, Topic::Result.of(adaptive_loop), 0)? {
            Some(Record::Finished1(finished)) => Some(bare(finished)),
            Some(Record::Finished2(finished, evidence, jumps)) => {
                let degree =
                    evidence.loops.last().and_then(|goals| goals.first()).map(|goal| goal.degree.into());
                Some(Self { evidence: Some(evidence), jumps, degree, ..bare(finished) })
            }
            Some(Record::Finished3(finished, evidence, jumps, inherited, degree)) => Some(Self {
                finished,
                evidence: Some(evidence),
                jumps,
                inherited,
                degree: Some(degree.into()),
            }),
            _ => None,
        })
    }
}
