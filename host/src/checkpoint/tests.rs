use std::fs;

use slabflow_core::store::{Store, Topic};

use super::files::{Files, Header};

const RECORDS: [&[u8]; 3] = [b"first", b"", b"the third"];

/// Reads as far as a new process gets.
fn leading(files: &Files) -> Vec<Vec<u8>> {
    (0..).map_while(|index| files.read(Topic::Primal.of(0), index).unwrap()).collect()
}

#[test]
fn every_cut_and_every_flipped_bit_leaves_the_records_before_it() {
    let (dir, log) = (tempfile::tempdir().unwrap(), Topic::Primal.of(0));
    let open = || Files::new(dir.path(), b"{}".to_vec());
    let (files, mut ends) = (open(), Vec::new());
    for (index, record) in RECORDS.iter().enumerate() {
        files.write(log, index, record).unwrap();
        ends.push(fs::metadata(files.path(log)).unwrap().len() as usize);
    }
    let whole = fs::read(files.path(log)).unwrap();
    assert_eq!(leading(&open()), RECORDS);

    for at in 0..whole.len() {
        let mut flipped = whole.clone();
        flipped[at] ^= 1 << (at % 8);
        let kept = ends.iter().filter(|&&end| end <= at).count();
        for damaged in [&whole[..at], &flipped] {
            fs::write(files.path(log), damaged).unwrap();
            let files = open();
            assert!(!matches!(files.header(log).unwrap(), Header::OtherFormat(_)));
            assert_eq!(leading(&files), RECORDS[..kept], "byte {at}");
            files.write(log, kept, b"new").unwrap();
            assert_eq!(leading(&open()), [&RECORDS[..kept], &[b"new"]].concat(), "byte {at}");
        }
    }
}

#[test]
fn a_file_under_another_name_is_not_misread() {
    let dir = tempfile::tempdir().unwrap();
    let files = Files::new(dir.path(), Vec::new());
    files.write(Topic::Primal.of(1), 0, b"of the second loop").unwrap();
    fs::rename(files.path(Topic::Primal.of(1)), files.path(Topic::Primal.of(0))).unwrap();
    fs::write(dir.path().join("loop-1.primal"), "a user's").unwrap();
    assert_eq!(files.logs().unwrap(), [Topic::Primal.of(0)]);
    assert!(leading(&files).is_empty());
}
