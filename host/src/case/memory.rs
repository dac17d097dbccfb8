//! `adapt.memory`: an amount as people write it, or else what this process may use.

use std::fs;
use std::path::Path;

use slabflow_core::{Bytes, Problem, Ranks};

/// The share of the machine's memory that a run takes by default.
const SHARE: f64 = 0.9;

/// Reads a number and a unit, as in "16 GB" or "1.5GiB".
pub(super) fn parse(text: &str) -> Result<Bytes, String> {
    if text.contains(',') {
        return Err(format!("`{text}` has a decimal comma: write a point, and no separator of thousands"));
    }
    let number = text.trim_end_matches(|c: char| c.is_alphabetic() || c == ' ');
    let unit = text[number.len()..].trim().to_lowercase();
    let factor = ["k", "m", "g", "t"].into_iter().zip(1..).find_map(|(prefix, power)| {
        match unit.strip_prefix(prefix)? {
            "b" => Some(1000f64.powi(power)),
            // A bare letter means to a cluster's scheduler what "GiB" does.
            "ib" | "" => Some(1024f64.powi(power)),
            _ => None,
        }
    });
    match (number.trim().parse::<f64>(), factor) {
        (Ok(number), Some(factor)) if number > 0.0 => Ok(Bytes((number * factor).round() as u64)),
        _ => Err(format!(
            "`adapt.memory` must be a positive number with a unit, as in \"16 GB\", not \"{text}\""
        )),
    }
}

/// Most of the least of the machine's memory, the cgroup's limit and the process's own limit.
pub(super) fn of_machine() -> Option<Bytes> {
    shared_among(1)
}

/// The same for each of several processes on this machine.
pub(super) fn shared_among(processes: usize) -> Option<Bytes> {
    let sysctl = || {
        let output =
            std::process::Command::new("/usr/sbin/sysctl").args(["-n", "hw.memsize"]).output().ok()?;
        Some(String::from_utf8_lossy(&output.stdout).trim().parse::<u64>().ok()? / processes as u64)
    };
    let least = if cfg!(target_os = "macos") { sysctl() } else { linux_limit(Path::new("/"), processes) };
    least.map(|bytes| Bytes((SHARE * bytes as f64) as u64))
}

/// Gives each rank the least of their budgets. `on_machine` of them share this machine, and a budget that `is_stated`.
pub(super) fn share(problem: &mut Problem, is_stated: bool, ranks: &Ranks, on_machine: usize) {
    let stated = problem.adapt.memory.map(|memory| Bytes(memory.0 / on_machine as u64));
    let own = if is_stated { stated } else { shared_among(on_machine) };
    let all = ranks.broadcast(ranks.gather(Vec::from_iter(own.map(|own| own.0))));
    problem.adapt.memory = all.into_iter().min().map(Bytes);
}

fn linux_limit(root: &Path, processes: usize) -> Option<u64> {
    let number_after = |file: &Path, name: &str| -> Option<u64> {
        let text = fs::read_to_string(root.join(file)).ok()?;
        text.lines().find_map(|line| line.strip_prefix(name))?.split_whitespace().next()?.parse().ok()
    };
    let mut limits =
        vec![number_after(Path::new("proc/meminfo"), "MemTotal:").map(|kibibytes| kibibytes << 10)];
    // A scheduler sets its limit on the job's group, some way above the process's own.
    for line in fs::read_to_string(root.join("proc/self/cgroup")).unwrap_or_default().lines() {
        let (mount, files, group) = match line.splitn(3, ':').collect::<Vec<_>>()[..] {
            // Above `memory.high`, a group is slowed to a crawl.
            [_, "", group] => ("sys/fs/cgroup", &["memory.max", "memory.high"][..], group),
            [_, "memory", group] => ("sys/fs/cgroup/memory", &["memory.limit_in_bytes"][..], group),
            _ => continue,
        };
        for group in Path::new(group.trim_start_matches('/')).ancestors() {
            limits
                .extend(files.iter().map(|file| number_after(&Path::new(mount).join(group).join(file), "")));
        }
    }
    // Each process has an address space of its own.
    let shares = limits.into_iter().flatten().map(|limit| limit / processes as u64);
    shares.chain(number_after(Path::new("proc/self/limits"), "Max address space")).min()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn amounts_are_read_and_shown() {
        for (text, bytes) in
            [("16 GB", 16_000_000_000), ("1.5GiB", 3 << 29), (" 2e2 mb ", 200_000_000), ("4G", 1 << 32)]
        {
            assert_eq!(parse(text), Ok(Bytes(bytes)));
        }
        for text in ["16", "GB", "-1 GB", "0 MB", "1,5 GB", "16 Gbit", "nan GB", ""] {
            assert!(parse(text).is_err(), "{text}");
        }
        for (bytes, shown) in [(999, "999 B"), (1_230_001, "1.24 MB"), (16_000_000_000, "16 GB")] {
            assert_eq!(Bytes(bytes).to_string(), shown);
        }
    }

    #[test]
    fn the_tightest_limit_counts() {
        let root = tempfile::tempdir().unwrap();
        let steps = [
            ("proc/meminfo", "MemTotal:  8000 kB\nMemFree: 1 kB", 8_192_000),
            ("proc/self/limits", "Max address space  unlimited  unlimited  bytes", 8_192_000),
            ("proc/self/cgroup", "5:memory:/old\n0::/job/step", 8_192_000),
            ("sys/fs/cgroup/job/step/memory.max", "max\n", 8_192_000),
            ("sys/fs/cgroup/job/memory.max", "7000\n", 7000),
            ("sys/fs/cgroup/job/step/memory.high", "6500\n", 6500),
            ("sys/fs/cgroup/memory/old/memory.limit_in_bytes", "6000\n", 6000),
            ("proc/self/limits", "Max address space  5000  unlimited  bytes", 5000),
        ];
        for (file, content, expected) in steps {
            fs::create_dir_all(root.path().join(file).parent().unwrap()).unwrap();
            fs::write(root.path().join(file), content).unwrap();
            assert_eq!(linux_limit(root.path(), 1), Some(expected), "{file}");
        }
        assert_eq!(linux_limit(root.path(), 4), Some(1500));
        fs::write(root.path().join("proc/self/limits"), "Max address space  1000  unlimited  bytes").unwrap();
        assert_eq!(linux_limit(root.path(), 4), Some(1000));
    }
}
