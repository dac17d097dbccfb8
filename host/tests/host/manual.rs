//! Runs the commands and checks the snippets of README.md and docs/, each page in a folder of its own.
//!
//! In an `sh` block, every line that starts with `slabflow` is run and must succeed. A `toml` block is laid
//! over a small case and given to `slabflow check`. A comment on the line before a block changes that:
//!
//! | comment | effect |
//! |---|---|
//! | `<!-- test: check -->` | The commands take long: their input is validated, and nothing is solved. |
//! | `<!-- test: save NAME -->` | The block is saved under this name, for later commands. |
//! | `<!-- test: skip; REASON -->` | The block is left alone. |

use std::path::Path;
use std::process::Command;
use std::{env, fs};

use toml::{Table, Value};

const BASE: &str = r#"
    mesh.generator = "box"
    physics.viscosity = 1
    boundary.default.type = "no-slip"
    goal = { name = "integral", integrand = "vx" }
"#;

/// Turns `run` into `check`, without the options that only `run` has. A study gets no unknowns to spend.
const ONLY_CHECK: &str = r#"slabflow() {
    case $1 in
    run)
        shift
        for word; do
            shift
            case ${last-}:$word in
            --out:* | --from:* | --threads:* | *:--out | *:--from | *:--threads | *:--resume | *:--overwrite) ;;
            *) set -- "$@" "$word" ;;
            esac
            last=$word
        done
        command slabflow check "$@" ;;
    study) (export SLABFLOW__ADAPT__MAX_DOFS=1; command slabflow "$@") || [ $? = 3 ] ;;
    *) command slabflow "$@" ;;
    esac
}
"#;

#[test]
fn slow_the_manual_works() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).parent().unwrap();
    let pages = fs::read_dir(root.join("docs")).unwrap().map(|entry| entry.unwrap().path());
    let pages = pages.chain([root.join("README.md")]);
    let pages =
        pages.filter(|path| path.exists() && path.extension().is_some_and(|extension| extension == "md"));
    let tried: usize = pages.map(|page| check_page(root, &page)).sum();
    assert!(tried >= 15, "only {tried} commands and snippets were found");
}

/// Returns how many commands and snippets it tried.
fn check_page(root: &Path, page: &Path) -> usize {
    let folder = tempfile::tempdir().unwrap();
    for name in ["cases", "studies", "examples"] {
        std::os::unix::fs::symlink(root.join(name), folder.path().join(name)).unwrap();
    }
    let text = fs::read_to_string(page).unwrap();
    let (mut lines, mut previous, mut tried) = (text.lines().zip(1..), "", 0);
    while let Some((line, number)) = lines.next() {
        let mark = std::mem::replace(&mut previous, line).strip_prefix("<!-- test: ");
        let Some(language) = line.strip_prefix("```") else { continue };
        let block = lines.by_ref().take_while(|(line, _)| *line != "```");
        let block: String = block.map(|(line, _)| format!("{line}\n")).collect();
        let place = format!("{}:{number}", page.display());
        let mut run = |script: &str| {
            shell(folder.path(), script, &place);
            tried += 1;
        };
        let save = |name: &str, text: &str| fs::write(folder.path().join(name), text).unwrap();
        let words: Vec<_> = mark.unwrap_or_default().split_whitespace().collect();
        match (language, &words[..]) {
            (_, ["skip;", _, _, ..]) => {}
            (_, ["save", name, "-->"]) => save(name, &block),
            ("sh", [] | ["check", "-->"]) => {
                let prelude = if mark.is_some() { ONLY_CHECK } else { "" };
                let script = block.replace("\\\n", "");
                let commands = script.lines().filter(|line| line.starts_with("slabflow "));
                commands.for_each(|command| run(&format!("{prelude}{command}")));
            }
            ("toml", []) => {
                save(
                    "snippet.toml",
                    &completed(block.parse().unwrap_or_else(|error| panic!("{place}: {error}"))),
                );
                run("slabflow check snippet.toml");
            }
            (_, []) => {}
            _ => panic!("{place}: unknown mark `{}`", words.join(" ")),
        }
    }
    tried
}

/// A snippet with what it lacks of a whole case.
fn completed(mut snippet: Table) -> String {
    for (name, base) in BASE.parse::<Table>().unwrap() {
        match (snippet.entry(&name).or_insert_with(|| base.clone()), base) {
            (Value::Table(given), Value::Table(base)) if name == "boundary" || name == "physics" => {
                for (key, value) in base {
                    given.entry(key).or_insert(value);
                }
            }
            _ => {}
        }
    }
    snippet.to_string()
}

fn shell(folder: &Path, script: &str, place: &str) {
    let binaries = Path::new(env!("CARGO_BIN_EXE_slabflow")).parent().unwrap().to_owned();
    let path = env::var_os("PATH").unwrap_or_default();
    let path = env::join_paths([binaries].into_iter().chain(env::split_paths(&path))).unwrap();
    let mut command = Command::new("sh");
    command.args(["-ec", script]).current_dir(folder).env("PATH", path).env("HOME", folder);
    let output = command.env_remove("SLABFLOW_PLUGIN_PATH").output().unwrap();
    let last_line = script.lines().last().unwrap_or_default();
    assert!(output.status.success(), "{place}: {last_line}\n{}", String::from_utf8_lossy(&output.stderr));
}
