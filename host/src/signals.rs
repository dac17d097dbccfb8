//! Ctrl-C and SIGTERM. Every finished slab is saved already, so all that they do is end the run in order.

use std::sync::atomic::{AtomicBool, Ordering};

use crate::Error;

static STOP: AtomicBool = AtomicBool::new(false);

pub(crate) fn asked_to_stop() -> bool {
    STOP.load(Ordering::Relaxed)
}

/// From now on, a first signal asks the run to stop, and a later one ends the process.
#[cfg(unix)]
pub(crate) fn watch(aloud: bool) -> Result<(), Error> {
    use std::io::Write;
    use std::time::{Duration, Instant};

    use signal_hook::consts::{SIGINT, SIGTERM, SIGXFSZ};

    /// `timeout` and `mpirun` deliver one request twice.
    const ECHO: Duration = Duration::from_millis(500);

    // With SIGXFSZ caught, a write past the limit on a file's size fails as on a full disk.
    let mut signals =
        signal_hook::iterator::Signals::new([SIGINT, SIGTERM, SIGXFSZ]).map_err(Error::failed)?;
    let watcher = move || {
        let mut requests = signals.forever().filter(|&signal| signal != SIGXFSZ);
        requests.next();
        let first = Instant::now();
        STOP.store(true, Ordering::Relaxed);
        if aloud {
            let _ = writeln!(std::io::stderr(), "Stopping after this slab. A second signal stops at once.");
        }
        requests.find(|_| first.elapsed() > ECHO);
        std::process::exit(130);
    };
    std::thread::Builder::new().spawn(watcher).map(drop).map_err(Error::failed)
}

#[cfg(not(unix))]
pub(crate) fn watch(_aloud: bool) -> Result<(), Error> {
    Ok(())
}
