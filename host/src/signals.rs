//! Ctrl-C, SIGTERM and SIGUSR1. Every finished slab is saved already, so all that they do is end the run in order.

use std::sync::atomic::{AtomicBool, Ordering};

use crate::Error;

static STOP: AtomicBool = AtomicBool::new(false);
#[cfg(unix)]
static CTRL_C: AtomicBool = AtomicBool::new(false);

pub(crate) fn asked_to_stop() -> bool {
    STOP.load(Ordering::Relaxed)
}

/// From now on, a first signal asks the run to stop, and a later one ends the process.
#[cfg(unix)]
pub(crate) fn watch(aloud: bool) -> Result<(), Error> {
    use std::io::Write;
    use std::time::{Duration, Instant};

    use signal_hook::consts::{SIGINT, SIGTERM, SIGUSR1, SIGXFSZ};

    /// `timeout` and `mpirun` deliver one request twice.
    const ECHO: Duration = Duration::from_millis(500);

    // `mpirun` follows SIGTERM with SIGKILL, but only passes SIGUSR1 on. With SIGXFSZ caught, a write past the limit on a
    // file's size fails as on a full disk.
    let mut signals =
        signal_hook::iterator::Signals::new([SIGINT, SIGTERM, SIGUSR1, SIGXFSZ]).map_err(Error::failed)?;
    let watcher = move || {
        let requests = signals.forever().filter(|&signal| signal != SIGXFSZ);
        let mut requests =
            requests.inspect(|&signal| _ = CTRL_C.fetch_or(signal == SIGINT, Ordering::SeqCst));
        requests.next();
        let first = Instant::now();
        STOP.store(true, Ordering::SeqCst);
        if aloud {
            let _ = writeln!(std::io::stderr(), "Stopping after this slab. A second signal stops at once.");
        }
        // A job's SIGUSR1 may come by two ways, from the scheduler and from the launcher, and is never urgent.
        requests.find(|&signal| signal != SIGUSR1 && first.elapsed() > ECHO);
        pass_on_ctrl_c();
        std::process::exit(130);
    };
    std::thread::Builder::new().spawn(watcher).map(drop).map_err(Error::failed)
}

#[cfg(not(unix))]
pub(crate) fn watch(_aloud: bool) -> Result<(), Error> {
    Ok(())
}

/// From now on, the end of standard input ends the process at once, so that its folder is free for the next run.
pub(crate) fn end_with_input() -> Result<(), Error> {
    let watcher = || {
        let _ = std::io::copy(&mut std::io::stdin(), &mut std::io::sink());
        std::process::exit(130);
    };
    std::thread::Builder::new().spawn(watcher).map(drop).map_err(Error::failed)
}

/// Ends the process by SIGINT if that has come. A shell leaves its loop only then, and goes on after any exit status.
pub(crate) fn pass_on_ctrl_c() {
    #[cfg(unix)]
    if CTRL_C.load(Ordering::SeqCst) {
        let _ = signal_hook::low_level::emulate_default_handler(signal_hook::consts::SIGINT);
    }
}

/// Whether another process has ended as this one does after Ctrl-C.
pub(crate) fn ended_by_ctrl_c(_status: &std::process::ExitStatus) -> bool {
    #[cfg(unix)]
    return std::os::unix::process::ExitStatusExt::signal(_status) == Some(signal_hook::consts::SIGINT);
    #[cfg(not(unix))]
    false
}
