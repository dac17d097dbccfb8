//! Sets of nodes or of elements, whose names know no case.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use super::cards::{Card, fields, name};
use crate::file::Result;
use crate::file::assembly::limited;
use crate::file::text::whole;

#[derive(Default)]
pub(super) struct Sets {
    /// The index of each node or element, by its number.
    pub indices: BTreeMap<u64, usize>,
    /// In the file's order.
    pub sets: Vec<Set>,
    by_name: HashMap<String, usize>,
    /// How many members have been listed, ranges and sets within sets included.
    listed: u64,
}

pub(super) struct Set {
    pub name: String,
    pub members: BTreeSet<usize>,
    /// Whether a program made it for its own use.
    pub is_internal: bool,
}

impl Sets {
    /// The set with a name, which is made if need be.
    pub fn entry(&mut self, name: &str) -> &mut Set {
        let index = *self.by_name.entry(name.to_uppercase()).or_insert(self.sets.len());
        if index == self.sets.len() {
            self.sets.push(Set { name: name.to_owned(), members: BTreeSet::new(), is_internal: false });
        }
        &mut self.sets[index]
    }

    pub fn get(&self, name: &str) -> Option<&Set> {
        self.by_name.get(&name.to_uppercase()).map(|&index| &self.sets[index])
    }

    /// Reads an `*NSET` or `*ELSET` card, whose keyword is also the parameter with its name.
    pub fn read(&mut self, card: &Card) -> Result<()> {
        let unnamed = || card.line.fault(format!("the set has no name. Add `{}=NAME`", card.keyword));
        let name = card.get(&card.keyword).ok_or_else(unnamed)?;
        self.entry(name).is_internal |= card.get("INTERNAL").is_some();
        for row in &card.rows {
            let members = match card.get("GENERATE") {
                Some(_) => self.range(row.text),
                None => {
                    let lists =
                        fields(row.text).filter(|field| !field.is_empty()).map(|field| self.members(field));
                    lists.collect::<Result<Vec<_>>>().map(|lists| lists.concat())
                }
            };
            self.entry(name).members.extend(members.map_err(|cause| row.fault(cause))?);
        }
        Ok(())
    }

    /// What a number or the name of a set stands for, with or without the name of an instance before it. A set may list
    /// numbers that are not in the file.
    pub fn members(&mut self, field: &[u8]) -> Result<Vec<usize>> {
        let full = name(field);
        let own = full.rsplit('.').next().unwrap_or_default();
        let members = match (self.get(&full).or_else(|| self.get(own)), own.parse()) {
            (_, Ok(number)) => Vec::from_iter(self.indices.get(&number).copied()),
            (Some(set), _) => set.members.iter().copied().collect(),
            _ => return Err(format!("`{full}` is no number, and no set that is defined above")),
        };
        self.count(members.len()).map(|()| members)
    }

    fn range(&mut self, row: &[u8]) -> Result<Vec<usize>> {
        let numbers = fields(row).map(whole).collect::<Result<Vec<_>>>()?;
        let (first, last, step) = match numbers[..] {
            [first, last] if first <= last => (first, last, 1),
            [first, last, step] if first <= last && step > 0 => (first, last, step),
            _ => {
                return Err(
                    "`GENERATE` needs a first number, a last one that is no smaller, and a positive step"
                        .into(),
                );
            }
        };
        self.count(self.indices.range(first..=last).count())?;
        let taken = self.indices.range(first..=last).filter(|(number, _)| (*number - first) % step == 0);
        Ok(taken.map(|(_, &index)| index).collect())
    }

    fn count(&mut self, members: usize) -> Result<()> {
        self.listed += members as u64;
        limited(self.listed, "members of sets").map(drop)
    }
}
