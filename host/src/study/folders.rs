//! The folder of each run within the study's: its name, or the one in which an earlier study has left the run.

use std::collections::{BTreeMap, HashSet};
use std::fs;
use std::path::{Path, PathBuf};

use super::in_force::InForce;
use super::job::LOG;
use super::plan::Run;
use super::results::{self, PAGE, Row, TABLE};
use crate::Error;
use crate::folder::{Folder, Footprint, foreign, unwritable};

/// The most bytes that a folder's name takes from its run's label.
const MAX_NAME_LENGTH: usize = 100;

/// Gives each run of a new study its folder.
pub(super) fn name_all(runs: &mut [Run]) {
    let mut taken = HashSet::new();
    runs.iter_mut().for_each(|run| run.folder = name(&run.label, &mut taken));
}

/// Gives each run the folder that it has, though its label may have changed as the study grew, or else a new one.
pub(super) fn find(runs: &mut [Run], study: &Path) {
    name_all(runs);
    let names: Vec<String> = runs.iter_mut().map(|run| std::mem::take(&mut run.folder)).collect();
    let rows = results::earlier_rows(study);
    let mut free: BTreeMap<String, (Option<InForce>, Option<&Row>)> = BTreeMap::new();
    for name in existing(study) {
        free.insert(name.clone(), (InForce::of_folder(&study.join(&name)), rows.get(&name)));
    }

    // From the surest sign to the weakest. A run whose case has changed is found by the later ones, and goes on if it can.
    let signs: [fn(&Likeness) -> bool; 5] = [
        |it| (it.has_label() || it.has_name) && it.has_results(),
        |it| it.has_results(),
        |it| it.row.is_some_and(|row| row.has_settings_of(it.run)),
        |it| it.has_label(),
        |it| it.has_name && it.row.is_none(),
    ];
    let mut taken: HashSet<String> = free.keys().map(|name| name.to_lowercase()).collect();
    for sign in signs {
        for (run, own) in runs.iter_mut().zip(&names).filter(|(run, _)| run.folder.is_empty()) {
            let found = free.iter().find(|&(name, (kept, row))| {
                sign(&Likeness { run, has_name: name == own, kept: kept.as_ref(), row: *row })
            });
            if let Some(name) = found.map(|(name, _)| name.clone()) {
                free.remove(&name);
                run.folder = name;
            }
        }
    }
    for run in runs.iter_mut().filter(|run| run.folder.is_empty()) {
        run.folder = name(&run.label, &mut taken);
    }
}

/// A run, and what is known of a folder.
struct Likeness<'a> {
    run: &'a Run,
    has_name: bool,
    kept: Option<&'a InForce>,
    /// Its row in the earlier `study.csv`.
    row: Option<&'a Row>,
}

impl Likeness<'_> {
    fn has_results(&self) -> bool {
        self.kept.is_some_and(|kept| self.run.in_force.are_those_of(kept))
    }

    fn has_label(&self) -> bool {
        self.row.is_some_and(|row| row.has_label_of(self.run))
    }
}

/// Whether a study has been here, or a run in one of these runs' folders.
pub(super) fn holds_results(study: &Path, runs: &[Run]) -> bool {
    runs.iter().map(|run| run.folder.as_str()).chain([TABLE, PAGE]).any(|name| study.join(name).exists())
}

/// Refuses a folder in which the study's own two files would replace a user's, or a run's input.
pub(super) fn check_tables(study: &Path, runs: &[Run]) -> Result<(), Error> {
    let [table, page] = [TABLE, PAGE].map(|name| study.join(name));
    let is_ours = fs::read(&table).is_ok_and(|bytes| bytes.starts_with(b"run,folder,"));
    if let Some(file) = [&table, &page].into_iter().find(|file| file.exists() && !is_ours) {
        return Err(foreign(file));
    }
    let is_table = |input: &&PathBuf| {
        input.canonicalize().is_ok_and(|it| table.canonicalize().is_ok_and(|own| own == it))
    };
    match runs.iter().flat_map(|run| &run.inputs).find(is_table) {
        Some(input) => {
            Err(Error::input(format!("a run reads {}, which the study would replace", input.display())))
        }
        None => Ok(()),
    }
}

/// Removes what studies have written, and what runs have written in these runs' folders. All other files stay.
pub(super) fn clear(study: &Path, runs: &[Run]) -> Result<(), Error> {
    let is_planned = |name: &String| runs.iter().any(|run| run.folder == *name);
    let names = Vec::from_iter(
        existing(study).into_iter().filter(|name| is_planned(name) || study.join(name).join(LOG).exists()),
    );
    let inputs = runs.iter().flat_map(|run| &run.inputs).map(PathBuf::as_path).collect();
    let footprint = Footprint { inputs, ..Footprint::default() };
    names.iter().try_for_each(|name| Folder::check(&study.join(name), &footprint))?;
    for name in &names {
        let path = study.join(name);
        let folder = Folder::claim(&path, true, &footprint)?;
        if !is_planned(name) {
            folder.remove_previous()?;
        }
        drop(folder);
        remove(&path.join(LOG))?;
        remove_if_bare(&path);
    }
    [PAGE, TABLE].into_iter().try_for_each(|name| remove(&study.join(name)))
}

fn remove(file: &Path) -> Result<(), Error> {
    if file.exists() { fs::remove_file(file).map_err(|error| unwritable(file, error)) } else { Ok(()) }
}

/// Removes a run's folder if nothing but its lock and empty folders are left in it.
fn remove_if_bare(folder: &Path) {
    let entries = fs::read_dir(folder).into_iter().flatten().flatten();
    let left: Vec<_> = entries.filter(|entry| fs::remove_dir(entry.path()).is_err()).collect();
    if left.iter().all(|entry| entry.file_name().as_encoded_bytes().starts_with(b".slabflow-")) {
        left.iter().for_each(|entry| drop(fs::remove_file(entry.path())));
        let _ = fs::remove_dir(folder);
    }
}

/// The folders that are named like a run's.
fn existing(study: &Path) -> Vec<String> {
    let folders = fs::read_dir(study).into_iter().flatten().flatten().filter(|entry| entry.path().is_dir());
    let names = folders.filter_map(|entry| entry.file_name().into_string().ok());
    names.filter(|name| name == "run" || name.starts_with("run-") || name.starts_with("run~")).collect()
}

/// A name that is safe on every system and in every shell, and that differs from the taken ones by more than its case.
/// It has the label's letters and digits, in any script.
fn name(label: &str, taken: &mut HashSet<String>) -> String {
    let words = label
        .split(|c: char| !unicode_ident::is_xid_continue(c) && !c.is_alphanumeric() && !".-".contains(c));
    // A hyphen in front of a number is its sign, and stays.
    let words = words.map(|word| if word.parse::<f64>().is_ok() { word } else { word.trim_matches('-') });
    let stem = words.filter(|word| !word.is_empty()).fold("run".to_owned(), |stem, word| stem + "-" + word);
    let stem = stem[..stem.floor_char_boundary(MAX_NAME_LENGTH)].trim_end_matches('.');
    let (mut name, mut number) = (stem.to_owned(), 1);
    while !taken.insert(name.to_lowercase()) {
        number += 1;
        name = format!("{stem}~{number}");
    }
    name
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn folder_names_are_plain_and_distinct() {
        let mut taken = HashSet::new();
        for (label, expected) in [
            ("time.degree=0, a_b=-1", "run-time.degree-0-a_b--1"),
            ("../../up/..", "run-..-..-up-"),
            ("NUL", "run-NUL"),
            ("nul", "run-nul~2"),
            ("流れ", "run-流れ"),
            ("Öl, 20 m²", "run-Öl-20-m²"),
            ("öl 20 m²", "run-öl-20-m²~2"),
            ("e\u{301}te\u{301} प्रवाह", "run-e\u{301}te\u{301}-प्रवाह"),
            ("a\u{202e}b\u{a0}c／d", "run-a-b-c-d"),
            ("", "run"),
            ("?", "run~2"),
            (&"x".repeat(300), &format!("run-{}", "x".repeat(96))),
            (&format!("x{}", "流".repeat(300)), &format!("run-x{}", "流".repeat(31))),
        ] {
            assert_eq!(name(label, &mut taken), expected);
        }
    }
}
