//! Loading faults and scaffolds that need no compiler. `.ci/plugins` builds and loads real libraries.

use std::env::consts::DLL_SUFFIX;
use std::fs;

use crate::common::{CHANNEL, Sandbox};

#[test]
fn a_missing_library_is_named_wherever_it_is_asked_for() {
    let sandbox = Sandbox::new(format!("plugins = [\"gone.so\"]\n{CHANNEL}"));
    for line in [
        "plugins --plugin gone.so",
        "SLABFLOW_PLUGIN_PATH=gone.so plugins",
        "plugins --verify gone.so",
        "check flow.toml",
    ] {
        sandbox.check(line, 2, &["gone.so", "no such file"]);
    }
}

#[test]
fn a_folder_is_searched_only_when_asked() {
    let sandbox = Sandbox::new(CHANNEL);
    sandbox.write(&format!("libjunk{DLL_SUFFIX}"), "not code");
    sandbox.write("notes/readme.txt", "not a library, by its name");
    sandbox.check("SLABFLOW_PLUGIN_PATH= plugins --plugin notes", 0, &["mean-drag"]);
    sandbox.check("plugins --plugin .", 2, &["libjunk"]);
    sandbox.check("plugins --verify notes", 2, &["no plugin library"]);
}

#[test]
#[cfg(target_os = "linux")]
fn foreign_and_cut_off_files_are_refused() {
    let sandbox = Sandbox::new(CHANNEL);
    let check = |content: &[u8], cause: &str| {
        sandbox.write("bad.so", content);
        sandbox.check("plugins --plugin bad.so", 2, &["bad.so", cause]);
    };
    check(b"", "not a shared library");
    check(b"MZ, as on another system", "not a shared library");
    let elf = fs::read(std::env::current_exe().unwrap()).unwrap();
    for length in [4, 40, 100, 5000, elf.len() / 2, elf.len() - 1] {
        check(&elf[..length], "cut off");
    }
}

#[test]
fn a_scaffold_is_named_after_its_folder_and_overwrites_nothing() {
    let sandbox = Sandbox::new(CHANNEL);
    for kind in ["element", "physics", "goal", "weights", "marking"] {
        let name = format!("new-{kind}");
        sandbox.check(&format!("plugins --scaffold {kind} deep/New~{kind}"), 0, &[&name, "--verify"]);
        for file in ["src/lib.rs", "case.toml"] {
            let text = fs::read_to_string(sandbox.path(&format!("deep/New {kind}/{file}"))).unwrap();
            assert_eq!(text.matches(&format!("\"{name}\"")).count(), 1, "{kind}: {file}");
        }
    }
    sandbox.check("plugins --scaffold marking bulk", 0, &["`my-bulk`"]);
    sandbox.check("plugins --scaffold goal deep", 2, &["not empty"]);
    sandbox.check("plugins --scaffold gaol other", 2, &["gaol", "goal"]);
    assert!(!sandbox.path("other").exists());
}

/// abi_stable compares the versions of the packages that types come from: the interface's, and its own.
#[test]
fn a_scaffold_has_the_versions_of_the_interface_and_not_the_programs() {
    let sandbox = Sandbox::new("");
    sandbox.check("plugins --scaffold goal new", 0, &[]);
    let [written, interface, workspace] = [
        &fs::read_to_string(sandbox.path("new/slabflow-plugin-api/Cargo.toml")).unwrap(),
        include_str!("../../../plugin-api/Cargo.toml"),
        include_str!("../../../Cargo.toml"),
    ]
    .map(|text| text.parse::<toml::Table>().unwrap());
    assert_eq!(written["package"]["version"], interface["package"]["version"]);
    assert!(written["package"]["version"].as_str().unwrap().starts_with("0.1."));
    for name in interface["dependencies"].as_table().unwrap().keys() {
        assert_eq!(written["dependencies"][name], workspace["workspace"]["dependencies"][name]);
    }
    assert!(written["dependencies"]["abi_stable"]["version"].as_str().unwrap().starts_with("=0.11."));
}
