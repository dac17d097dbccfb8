//! The peak memory of a process, for all benchmarks.

/// The most resident bytes that a living process has had, on Linux.
pub fn peak_bytes(process: u32) -> Option<f64> {
    let status = std::fs::read_to_string(format!("/proc/{process}/status")).ok()?;
    let kibibytes = status.lines().find_map(|line| line.strip_prefix("VmHWM:")?.split_whitespace().next())?;
    Some(1024.0 * kibibytes.parse::<f64>().ok()?)
}
