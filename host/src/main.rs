//! The `slabflow` command.

use std::process::ExitCode;

/// It keeps freed memory for a while. The system's allocator returns every long vector at once, and the page
/// faults for the next one take a seventh of a large run.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> ExitCode {
    slabflow::cli::main(std::env::args_os()).into()
}
