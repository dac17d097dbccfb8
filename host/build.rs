//! Embeds the shipped cases and the files that they name, so that `slabflow new` works outside the checkout, and finds
//! the files of the scaffolds.

use std::path::{Path, PathBuf};
use std::{env, fs, io};

fn main() -> io::Result<()> {
    let variable = |name| env::var_os(name).map(PathBuf::from).ok_or_else(|| io::Error::other(name));
    let package = variable("CARGO_MANIFEST_DIR")?;
    for entry in fs::read_dir(package.join("scaffold"))? {
        let entry = entry?;
        println!(
            "cargo::rustc-env=SCAFFOLD_{}={}",
            entry.file_name().display(),
            follow(entry.path()).display()
        );
    }
    let folder = follow(package.join("cases"));
    println!("cargo::rerun-if-changed={}", folder.display());

    let mut paths = fs::read_dir(&folder)?.map(|entry| Ok(entry?.path())).collect::<io::Result<Vec<_>>>()?;
    paths.retain(|path| path.is_file());
    paths.sort();
    let (cases, others): (Vec<_>, Vec<_>) =
        paths.into_iter().partition(|path| path.extension().is_some_and(|extension| extension == "toml"));
    let mut entries = String::new();
    for case in &cases {
        let file =
            |path: &Path| format!("({:?}, include_bytes!({path:?})),", path.file_name().unwrap_or_default());
        let files: String = needed(case, &others)?.into_iter().map(file).collect();
        let name = case.file_stem().unwrap_or_default();
        entries += &format!("Shipped {{ name: {name:?}, text: include_str!({case:?}), files: &[{files}] }},");
    }
    fs::write(variable("OUT_DIR")?.join("cases.rs"), format!("&[{entries}]"))
}

/// Where git cannot make symbolic links, it writes the target into a plain file.
fn follow(link: PathBuf) -> PathBuf {
    match fs::read_to_string(&link) {
        Ok(target) if target.starts_with("../") => link.with_file_name(target.trim()),
        _ => link,
    }
}

/// The files whose names stand in quotes in a case, under whatever key, or in a file that it needs.
fn needed<'a>(case: &'a Path, files: &'a [PathBuf]) -> io::Result<Vec<&'a Path>> {
    let (mut found, mut unread) = (Vec::new(), vec![case]);
    while let Some(path) = unread.pop() {
        let text = String::from_utf8_lossy(&fs::read(path)?).into_owned();
        for file in files.iter().map(PathBuf::as_path) {
            let name = file.file_name().unwrap_or_default().to_string_lossy();
            if !found.contains(&file)
                && ['"', '\''].iter().any(|quote| text.contains(&format!("{quote}{name}{quote}")))
            {
                found.push(file);
                unread.push(file);
            }
        }
    }
    Ok(found)
}
