//! The `slabflow` command.

use std::process::ExitCode;

#[global_allocator]
static ALLOCATOR: slabflow::allocator::Allocator = slabflow::allocator::Allocator;

fn main() -> ExitCode {
    slabflow::cli::main(std::env::args_os()).into()
}
