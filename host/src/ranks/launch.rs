//! Whether this process is one of several ranks: what the user says, or else what a launcher has put in the environment.

use std::io::IsTerminal;

use slabflow_core::Ranks;

use super::machine::Machine;
use crate::Error;

const CHOICE: &str = "SLABFLOW_MPI";
const ALONE: &str = "set SLABFLOW_MPI=no to make each process a run of its own";

/// For each launcher, a variable that all its processes have, and the one with their number. Slurm's come last, since
/// `mpirun` may itself use `srun`. A batch script has no step.
const LAUNCHERS: [[&str; 2]; 4] = [
    ["OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE"],
    ["PMI_RANK", "PMI_SIZE"],
    ["PMIX_RANK", "SLURM_STEP_NUM_TASKS"],
    ["SLURM_PROCID", "SLURM_STEP_NUM_TASKS"],
];

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Launch {
    /// A process on its own, which never starts MPI.
    Alone,
    /// One of the ranks that MPI knows of.
    Rank(Option<Count>),
}

/// How many processes a launcher has started.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Count {
    variable: &'static str,
    size: usize,
}

impl Launch {
    pub fn detect() -> Result<Self, Error> {
        let variable = |name: &str| Some(std::env::var_os(name)?.to_string_lossy().into_owned());
        Self::of(variable, std::io::stdin().is_terminal())
    }

    fn of(variable: impl Fn(&str) -> Option<String>, is_typed: bool) -> Result<Self, Error> {
        let count = LAUNCHERS.iter().find_map(|&[rank, size]| {
            Some(Count { variable: size, size: variable(rank).and(variable(size))?.parse().ok()? })
        });
        match (
            variable(CHOICE).unwrap_or_default().to_lowercase().as_str(),
            count.filter(|count| count.size > 1),
        ) {
            ("no", _) | ("" | "auto", None) => Ok(Self::Alone),
            ("yes", count) => Ok(Self::Rank(count)),
            // The shell of `srun --pty` passes on the variables of its step, and MPI would wait for ranks that never come.
            ("" | "auto", Some(count))
                if is_typed && variable("SLURM_PTY_PORT").is_some() && count.variable != LAUNCHERS[0][1] =>
            {
                Err(Error::input(format!("{count}, but it runs in the terminal of `srun --pty`")).with_help(
                    "set SLABFLOW_MPI=no if it is the only one, or SLABFLOW_MPI=yes if all run slabflow"
                        .to_owned(),
                ))
            }
            ("" | "auto", count) => Ok(Self::Rank(count)),
            (other, _) => Err(Error::input(format!("{CHOICE} must be `yes`, `no` or `auto`, not `{other}`"))),
        }
    }

    /// Calls `run` with the ranks. An error in starting them is every process's own, since none can tell another.
    pub fn join<R>(self, run: impl FnOnce(&Ranks, Machine) -> Result<R, Error>) -> Result<R, Error> {
        match self {
            Self::Alone => run(&Ranks::default(), Machine::ALONE),
            #[cfg(feature = "mpi")]
            Self::Rank(count) => super::mpi::join(|ranks, machine| {
                match count {
                Some(count) if count.size != ranks.size() => {
                    Err(Error::input(format!("{count}, but MPI sees {}", ranks.size())).with_help(format!(
                        "use the launcher of the MPI that slabflow was built with, or `srun --mpi=pmix` or `--mpi=pmi2`; or {ALONE}"
                    )))
                }
                _ => run(ranks, machine),
            }
            }),
            #[cfg(not(feature = "mpi"))]
            Self::Rank(_) => {
                Err(Error::input(format!("this slabflow was built without MPI, but {}", self.reason()))
                    .with_help(format!(
                        "build it with `--features mpi`, or start it once and use --threads, or {ALONE}"
                    )))
            }
        }
    }

    /// For a command that would do all its work once on each rank.
    pub fn require_alone(self) -> Result<(), Error> {
        if self == Self::Alone {
            return Ok(());
        }
        Err(Error::input(format!("only `slabflow run` works on several ranks, but {}", self.reason()))
            .with_help(format!("start it once, or {ALONE}")))
    }

    fn reason(self) -> String {
        match self {
            Self::Rank(Some(count)) => count.to_string(),
            _ => format!("{CHOICE} is `yes`"),
        }
    }
}

impl std::fmt::Display for Count {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{} says that this process is one of {}", self.variable, self.size)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_environment_is_understood() {
        let check = |environment: &str, is_typed: bool, expected: Option<usize>| {
            let variable = |name: &str| {
                environment
                    .split(' ')
                    .find_map(|pair| Some(pair.strip_prefix(name)?.strip_prefix('=')?.to_owned()))
            };
            let size = Launch::of(variable, is_typed).ok().map(|launch| match launch {
                Launch::Alone => 1,
                Launch::Rank(count) => count.map_or(0, |count| count.size),
            });
            assert_eq!(size, expected, "{environment}");
        };
        let step = "SLURM_PROCID=0 SLURM_NTASKS=8 SLURM_STEP_NUM_TASKS=8";
        check("", true, Some(1));
        check("SLURM_PROCID=0 SLURM_NTASKS=8", false, Some(1));
        check(step, false, Some(8));
        check(&format!("{step} SLABFLOW_MPI=no"), false, Some(1));
        check(&format!("{step} OMPI_COMM_WORLD_RANK=0 OMPI_COMM_WORLD_SIZE=1"), false, Some(1));
        check(&format!("{step} PMI_RANK=3 PMI_SIZE=32"), false, Some(32));
        check(&format!("{step} SLURM_PTY_PORT=1"), true, None);
        check(&format!("{step} SLURM_PTY_PORT=1"), false, Some(8));
        check(&format!("{step} SLURM_PTY_PORT=1 SLABFLOW_MPI=yes"), true, Some(8));
        check("SLURM_PROCID=0 SLURM_STEP_NUM_TASKS=1 SLURM_PTY_PORT=1", true, Some(1));
        check("SLABFLOW_MPI=yes", false, Some(0));
        check("SLABFLOW_MPI=4", false, None);
    }
}
