//! Embeds the shipped cases, so that `slabflow new` works outside the checkout.

use std::path::{Path, PathBuf};
use std::{env, fs, io};

fn main() -> io::Result<()> {
    let variable = |name| env::var_os(name).map(PathBuf::from).ok_or_else(|| io::Error::other(name));
    let link = variable("CARGO_MANIFEST_DIR")?.join("cases");
    // Where git cannot make symbolic links, it writes the target into a plain file.
    let folder = if link.is_file() { link.with_file_name(fs::read_to_string(&link)?.trim()) } else { link };
    println!("cargo::rerun-if-changed={}", folder.display());

    let mut paths = fs::read_dir(&folder)?.map(|entry| Ok(entry?.path())).collect::<io::Result<Vec<_>>>()?;
    paths.retain(|path| path.extension().is_some_and(|extension| extension == "toml"));
    paths.sort();
    let entry =
        |path: &Path| format!("({:?}, include_str!({path:?})),", path.file_stem().unwrap_or_default());
    let entries: String = paths.iter().map(|path| entry(path)).collect();
    fs::write(variable("OUT_DIR")?.join("cases.rs"), format!("&[{entries}]"))
}
