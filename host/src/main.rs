//! The `slabflow` command. Only this file prints errors and picks the exit status.

use std::io::{IsTerminal, Write};
use std::process::ExitCode;

use slabflow::ErrorKind;
use slabflow::cli::{self, Ending};

/// It keeps freed memory for a while. The system's allocator returns every long vector at once, and the page
/// faults for the next one take a seventh of a large run.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> ExitCode {
    let mut stderr = std::io::stderr();
    let colours = stderr.is_terminal() && std::env::var_os("NO_COLOR").is_none();
    let (status, message) = match cli::execute() {
        Ok(Ending::Done) => (0, String::new()),
        Ok(Ending::Budget(reason)) => (3, format!("The tolerance is not met: {reason}\n")),
        Err(error) => match error.kind() {
            ErrorKind::Input => (2, error.render(colours)),
            ErrorKind::Interrupted => (130, error.render(colours)),
            _ => (1, error.render(colours)),
        },
    };
    // With standard error gone, the status is all that is left to say.
    let _ = stderr.write_all(message.as_bytes());
    ExitCode::from(status)
}
