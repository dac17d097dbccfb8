//! The command line: its arguments, and what each command prints.

mod check;
mod console;
mod listing;
mod run;
mod shipped;

use std::ffi::OsString;
use std::io::{self, IsTerminal, Write};
use std::path::PathBuf;

use clap::{ArgAction, Args, CommandFactory, Parser, Subcommand};
use tracing::Level;

use crate::allocator;
use crate::case::{Inherited, schema};
use crate::plugins::{self, Registry};
pub use crate::program::set_own_command;
use crate::ranks::Launch;
use crate::terminal::{Ending, print};
use crate::{Case, Error, ErrorKind, Options, signals, study};

/// Incompressible flow with an error estimate for the quantity that you ask for.
#[derive(Parser)]
#[command(name = "slabflow", version, after_help = AFTER_HELP)]
struct Arguments {
    #[command(subcommand)]
    command: Command,
    /// Load a plugin library, or a folder of them, beside those in SLABFLOW_PLUGIN_PATH
    #[arg(long, value_name = "PATH", global = true)]
    plugin: Vec<PathBuf>,
    /// Log to standard error; twice for more detail
    #[arg(short, long, action = ArgAction::Count, global = true)]
    verbose: u8,
}

const AFTER_HELP: &str = "To start:  slabflow new vortex > vortex.toml && slabflow run vortex.toml

Under mpirun or srun, the processes are the ranks of one run. SLABFLOW_MPI=no makes each a run of its own.

Exit status: 0 done, 1 the run failed, 2 bad input, 3 a budget ran out, 130 interrupted.";

#[derive(Subcommand)]
enum Command {
    /// Run the adaptive loop on a case
    Run(run::RunArguments),
    /// Validate a case and describe its mesh, without solving
    Check(CaseArguments),
    /// Run a case over a grid or a list of settings
    Study(study::Arguments),
    /// Print a shipped case and write the files that it needs, or list the cases
    New {
        /// The case to print
        name: Option<String>,
    },
    /// List the plugins, or show one's parameters
    Plugins {
        /// The plugin to show
        #[arg(group = "task")]
        name: Option<String>,
        /// Start a new plugin crate of this kind in this folder
        #[arg(long, num_args = 2, value_names = ["KIND", "DIR"], action = ArgAction::Set, group = "task")]
        scaffold: Vec<PathBuf>,
        /// Test the plugins of a library
        #[arg(long, value_name = "PATH", group = "task")]
        verify: Option<PathBuf>,
    },
    /// Print a JSON schema of case files, for editors
    Schema,
    /// Print a completion script for a shell
    Completions { shell: clap_complete::Shell },
}

#[derive(Args)]
struct CaseArguments {
    /// The case file
    case: PathBuf,
    /// Override a setting, as in time.slabs=8 or goal.0.scale=20
    #[arg(long, value_name = "KEY=VALUE")]
    set: Vec<String>,
}

/// Runs a command line, whose first word is the program's name, and returns the exit status. Only this function prints
/// errors. It takes over the process's signals, log and threads, and after Ctrl-C it ends the process by that signal.
pub fn main(words: impl IntoIterator<Item = OsString>) -> u8 {
    let arguments = match Arguments::try_parse_from(words) {
        Ok(arguments) => arguments,
        Err(usage) => {
            let _ = usage.print();
            return usage.exit_code() as u8;
        }
    };
    allocator::when_out_of_memory(end_for_lack_of_memory);
    let mut stderr = io::stderr();
    let colours = stderr.is_terminal() && std::env::var_os("NO_COLOR").is_none();
    let (status, message) = match execute(arguments) {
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
    signals::pass_on_ctrl_c();
    status
}

/// It allocates nothing. Other threads that get here wait for the lock until the process has ended.
fn end_for_lack_of_memory(bytes: usize) {
    let mut stderr = io::stderr().lock();
    let _ = writeln!(
        stderr,
        "  x the system has no memory left for {bytes} more bytes\n  \
         help: every finished slab is saved: free some memory or lower `adapt.memory`, and go on with --resume"
    );
    std::process::exit(1);
}

fn start_log(verbose: u8) {
    let level = [Level::WARN, Level::INFO, Level::DEBUG].get(usize::from(verbose)).copied();
    let logger = tracing_subscriber::fmt().with_writer(io::stderr).with_target(false);
    let logger = logger.with_timer(tracing_subscriber::fmt::time::uptime());
    // A program that holds the command may have a log already.
    let _ = logger.with_max_level(level.unwrap_or(Level::TRACE)).try_init();
}

fn execute(Arguments { command, plugin: mut libraries, verbose }: Arguments) -> Result<Ending, Error> {
    if !matches!(command, Command::Run(_)) {
        start_log(verbose);
    }

    slabflow_mesh::set_listener(match verbose {
        0 => console::meshing::show,
        _ => |step| step.into_iter().for_each(|step| tracing::debug!("gmsh: {step}")),
    });

    // An empty entry would stand for the working folder, from which nothing is loaded unasked.
    let search_path = std::env::var_os("SLABFLOW_PLUGIN_PATH").unwrap_or_default();
    libraries.extend(std::env::split_paths(&search_path).filter(|path| !path.as_os_str().is_empty()));
    let registry = || Registry::new(&libraries).map_err(Error::input);

    let text = match command {
        Command::Run(arguments) => {
            return Launch::detect()?.join(|ranks, machine| {
                ranks.is_first().then(|| start_log(verbose));
                let ending = run::run(&arguments, &libraries, verbose == 0, ranks, machine);
                // The first rank has heard of every error, and its status stands for all.
                if ranks.is_first() { ending } else { Ok(Ending::Done) }
            });
        }
        Command::Study(arguments) => {
            Launch::detect()?.require_alone()?;
            return study::run(&arguments, &libraries);
        }
        Command::Check(arguments) => check::report(&arguments.load(&libraries, Inherited::default())?)?,
        Command::New { name: None } => shipped::list(),
        Command::New { name: Some(name) } => shipped::unpack(&name)?,
        Command::Plugins { name, scaffold, verify } => match (&scaffold[..], verify) {
            ([kind, folder], _) => {
                plugins::scaffold(&kind.to_string_lossy(), folder).map_err(Error::input)?
            }
            (_, Some(library)) => plugins::verify(&library).map_err(Error::input)?,
            _ => listing::plugins(&registry()?, name.as_deref())?,
        },
        Command::Schema => format!("{:#}", schema::of_cases(&registry()?)),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Arguments::command(), "slabflow", &mut script);
            String::from_utf8_lossy(&script).into_owned()
        }
    };
    print(&text).map(|()| Ending::Done)
}

impl CaseArguments {
    fn load(&self, libraries: &[PathBuf], inherited: Inherited) -> Result<Case, Error> {
        Case::load(
            &self.case,
            &Options { set: self.set.clone(), plugins: libraries.to_vec(), environment: true, inherited },
        )
    }
}
