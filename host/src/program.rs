//! How this program starts itself again.

use std::ffi::OsString;
use std::io;
use std::process::Command;
use std::sync::OnceLock;

static WORDS: OnceLock<Vec<OsString>> = OnceLock::new();

/// For a command that lives within another program, such as Python: the words that stand for `slabflow`.
pub fn set_own_command(words: Vec<OsString>) {
    let _ = WORDS.set(words);
}

pub(crate) fn own_command() -> io::Result<Command> {
    let Some((program, words)) = WORDS.get().and_then(|words| words.split_first()) else {
        return Ok(Command::new(std::env::current_exe()?));
    };
    let mut command = Command::new(program);
    command.args(words);
    Ok(command)
}
