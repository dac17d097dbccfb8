//! A rank's share of the machine that it runs on.

#[derive(Clone, Copy)]
pub(crate) struct Machine {
    /// How many ranks share it.
    pub ranks: usize,
    /// The cores that fall to this rank.
    cores: usize,
    /// Whether MPI allows threads beside the one that calls it.
    allows_threads: bool,
}

impl Machine {
    pub const ALONE: Self = Self { ranks: 1, cores: 0, allows_threads: true };

    /// The number of threads to start. Zero leaves the choice to rayon.
    pub fn threads(self, wanted: Option<usize>) -> usize {
        let threads = wanted.unwrap_or(if self.ranks > 1 { self.cores } else { 0 });
        if self.allows_threads || threads == 1 {
            return threads;
        }
        tracing::warn!("this MPI does not allow threads, so each rank has one: start a rank for each core");
        1
    }
}

#[cfg(any(feature = "mpi", test))]
mod cores {
    use super::Machine;

    /// The most that Linux can have.
    const MAX_CORES: usize = 8192;

    impl Machine {
        /// `sum` adds up an array over the machine's ranks.
        #[cfg(feature = "mpi")]
        pub fn shared(ranks: usize, allows_threads: bool, sum: impl FnOnce(&[u32]) -> Vec<u32>) -> Self {
            let usable = std::thread::available_parallelism().map_or(1, usize::from);
            let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
            let list = status.lines().find_map(|line| line.strip_prefix("Cpus_allowed_list:"));
            let own = list
                .and_then(mask)
                .unwrap_or_else(|| (0..MAX_CORES).map(|core| u32::from(core < usable)).collect());
            Self { ranks, cores: share(&own, &sum(&own), usable, ranks), allows_threads }
        }
    }

    /// A one for each core in a list such as `0-3,8`.
    fn mask(list: &str) -> Option<Vec<u32>> {
        let mut mask = vec![0; MAX_CORES];
        for range in list.trim().split(',') {
            let (first, last) = range.split_once('-').unwrap_or((range, range));
            mask.get_mut(first.parse::<usize>().ok()?..=last.parse().ok()?)?.fill(1);
        }
        Some(mask)
    }

    /// Each core is divided among the `users` that may run on it, so a rank that is bound keeps all of its own. If fewer
    /// are `usable` than that, there is a quota, which all ranks are taken to share.
    fn share(own: &[u32], users: &[u32], usable: usize, ranks: usize) -> usize {
        let parts =
            own.iter().zip(users).filter(|(own, _)| **own > 0).map(|(_, &users)| 1.0 / f64::from(users));
        let (count, cores) = (parts.clone().count(), (parts.sum::<f64>() + 1e-6) as usize);
        (if usable < count { cores.min(usable / ranks) } else { cores }).max(1)
    }

    #[test]
    fn only_cores_that_are_shared_are_divided() {
        let check = |lists: &[&str], usable: usize, expected: usize| {
            let masks: Vec<_> = lists.iter().map(|list| mask(list).unwrap()).collect();
            let users: Vec<u32> =
                (0..MAX_CORES).map(|core| masks.iter().map(|mask| mask[core]).sum()).collect();
            let machine = Machine {
                ranks: lists.len(),
                cores: share(&masks[0], &users, usable, lists.len()),
                allows_threads: true,
            };
            assert_eq!(machine.threads(None), expected, "{lists:?}");
            assert_eq!(Machine { allows_threads: false, ..machine }.threads(Some(4)), 1);
        };
        check(&["0-11"; 3], 12, 4);
        check(&["0-3,16-19", "4-7,20-23", "8-11,24-27", "12-15,28-31"], 8, 8);
        check(&["0-7", "8-15", "0-7", "8-15"], 8, 4);
        check(&["\t0-63\n"; 2], 8, 4);
        check(&["5"; 3], 1, 1);
    }
}
