//! The files that a `.geo` script takes in. The mesh that is made of it lists them, so that a change in one is noticed.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use slabflow_text::encoding;

use super::read;
use super::text::find;

const START: &str = "$SlabflowIncludes\n";
const END: &str = "$EndSlabflowIncludes\n";

/// What `ShapeFromFile` takes. Gmsh does not report that it reads these.
const SOLIDS: [&str; 5] = [".step", ".stp", ".brep", ".iges", ".igs"];

/// The section that lists them, or nothing if there are none. `log` is what Gmsh printed, and `script` an absolute path.
/// The files in the folder `scratch` are not the user's.
pub(super) fn section(script: &Path, scratch: &Path, log: &[u8]) -> String {
    let log = encoding::decode_unicode(log);
    let reported = log.lines().filter_map(|line| line.split_once(": Reading '")?.1.rsplit_once("'..."));
    let mut files: BTreeSet<PathBuf> = reported.map(|(path, _)| path.into()).collect();
    files.retain(|file| file.parent() != Some(scratch));
    files.insert(script.to_owned());
    let is_script =
        |file: &&PathBuf| file.extension().is_some_and(|ending| ending.eq_ignore_ascii_case("geo"));
    files.extend(Vec::from_iter(files.iter().filter(is_script).flat_map(|file| solids_named_in(file))));
    files.remove(script);

    let folder = script.parent().unwrap_or(script);
    let line = |file: &PathBuf| {
        Some(format!("{} {}\n", checksum(file)?, file.strip_prefix(folder).unwrap_or(file).display()))
    };
    let lines: String = files.iter().filter_map(line).collect();
    if lines.is_empty() { lines } else { format!("{START}{lines}{END}") }
}

/// The checksum of each file that a mesh lists, and its path from the script's folder.
pub fn listed(mesh: &[u8]) -> Vec<(&str, &str)> {
    let section = || {
        let rest = &mesh[find(mesh, START.as_bytes())? + START.len()..];
        str::from_utf8(&rest[..find(rest, END.as_bytes())?]).ok()
    };
    section().unwrap_or_default().lines().filter_map(|line| line.split_once(' ')).collect()
}

pub(super) fn are_unchanged(mesh: &[u8], script: &Path) -> bool {
    let folder = script.parent().unwrap_or(script);
    listed(mesh)
        .into_iter()
        .all(|(earlier, file)| checksum(&folder.join(file)).is_some_and(|now| now == earlier))
}

fn checksum(file: &Path) -> Option<String> {
    read(file).ok().map(|bytes| format!("{:08x}", crc32fast::hash(&bytes)))
}

/// Leaves out those that the script itself saves.
fn solids_named_in(script: &Path) -> Vec<PathBuf> {
    let bytes = read(script).unwrap_or_default();
    let text = encoding::decode_unicode(&bytes);
    let statements = text.lines().flat_map(|line| line.split(';'));
    let statements =
        statements.map(str::trim_start).filter(|it| !it.starts_with("Save") && !it.starts_with("//"));
    let strings = statements.flat_map(|statement| statement.split(['"', '\'']).skip(1).step_by(2));
    let solids = strings.filter(|name| SOLIDS.iter().any(|ending| name.to_lowercase().ends_with(ending)));
    solids.map(|name| script.with_file_name("").join(name)).collect()
}
