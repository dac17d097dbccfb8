//! `slabflow new`: the shipped cases, and the files that they name.

use std::fs::{self, File};
use std::io::{ErrorKind, Write};

use slabflow_text::suggest;

use crate::terminal::{columns, remark};
use crate::{Error, durable};

struct Shipped {
    name: &'static str,
    text: &'static str,
    /// The name and the content of each file that it needs.
    files: &'static [(&'static str, &'static [u8])],
}

const CASES: &[Shipped] = include!(concat!(env!("OUT_DIR"), "/cases.rs"));

pub(super) fn list() -> String {
    let row = |case: &Shipped| {
        let comment = case.text.lines().find_map(|line| line.strip_prefix('#')).unwrap_or_default();
        vec![case.name.to_owned(), comment.trim().to_owned()]
    };
    columns(&CASES.iter().map(row).collect::<Vec<_>>())
}

/// Writes the files of a case to the working folder, and returns its text.
pub(super) fn unpack(name: &str) -> Result<String, Error> {
    let case = CASES.iter().find(|case| case.name == name.trim_end_matches(".toml")).ok_or_else(|| {
        Error::input(format!("unknown case `{name}`"))
            .with_help(suggest::help(name, CASES.iter().map(|case| case.name)))
    })?;
    for &(name, content) in case.files {
        match File::create_new(name).and_then(|file| durable::fill(file, |out| out.write_all(content))) {
            Ok(()) => remark(&format!("Wrote {name}, which the case needs beside it.")),
            Err(error) if error.kind() != ErrorKind::AlreadyExists => {
                let _ = fs::remove_file(name);
                return Err(Error::failed(format!("cannot write {name}, which the case needs: {error}")));
            }
            Err(_) if fs::read(name).is_ok_and(|present| present == content) => {}
            Err(_) => remark(&format!(
                "warning: {name} is left as it is, and differs from the file that the case comes with."
            )),
        }
    }
    Ok(case.text.to_owned())
}
