//! Runs that `mpirun` or a scheduler has started several times over.
//!
//! All ranks read the case and compute. The first one speaks to the user and keeps the results folder.

#[cfg(feature = "mpi")]
mod mpi;
#[cfg(feature = "mpi")]
mod world;

use slabflow_core::Ranks;

use crate::Error;

/// This process's place among those that were started together.
#[derive(Clone, Copy)]
pub(crate) struct Launch {
    pub rank: usize,
    pub size: usize,
}

impl Launch {
    /// What the launcher has put in the environment. A process on its own never starts MPI.
    pub fn detect() -> Self {
        const NAMES: [[&str; 2]; 3] = [
            ["OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE"],
            ["PMI_RANK", "PMI_SIZE"],
            ["PMIX_RANK", "SLURM_STEP_NUM_TASKS"],
        ];
        let number = |name: &str| std::env::var(name).ok()?.parse().ok();
        let found =
            NAMES.iter().find_map(|[rank, size]| Some(Self { rank: number(rank)?, size: number(size)? }));
        found.unwrap_or(Self { rank: 0, size: 1 })
    }

    /// Calls `run` with the ranks, and with how many of them share this machine.
    pub fn join<R>(self, run: impl FnOnce(&Ranks, usize) -> Result<R, Error>) -> Result<R, Error> {
        if self.size <= 1 {
            return run(&Ranks::default(), 1);
        }
        #[cfg(feature = "mpi")]
        return mpi::join(self.size, run);
        #[cfg(not(feature = "mpi"))]
        Err(Error::input(format!(
            "this slabflow was built without MPI, but was started as {} ranks",
            self.size
        ))
        .with_help("build it with `--features mpi`, or start it once and use --threads".to_owned()))
    }
}

/// Ends all ranks if one has failed. The first keeps its own error, or else hears of another's.
pub(crate) fn agree<T>(ranks: &Ranks, result: Result<T, Error>) -> Result<T, Error> {
    let told = |error: &Error| slabflow_core::Error::Storage(format!("on rank {}: {error}", ranks.rank()));
    let agreed = ranks.agree(result.as_ref().map(drop).map_err(told));
    result.and_then(|value| agreed.map(|()| value).map_err(Error::failed))
}
