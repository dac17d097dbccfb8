//! What the `gmsh` program is doing, on standard error if that is a terminal.

use std::sync::Mutex;
use std::time::Duration;

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

static BAR: Mutex<Option<ProgressBar>> = Mutex::new(None);

/// Shows a step, or clears the line at the end.
pub(crate) fn show(step: Option<&str>) {
    let Ok(mut bar) = BAR.lock() else { return };
    let Some(step) = step else { return *bar = None };
    let new = || {
        let style = ProgressStyle::with_template("gmsh [{elapsed}] {wide_msg}");
        let bar = ProgressBar::new_spinner().with_finish(ProgressFinish::AndClear);
        bar.set_style(style.unwrap_or_else(|_| ProgressStyle::default_spinner()));
        bar.enable_steady_tick(Duration::from_millis(200));
        bar
    };
    bar.get_or_insert_with(new).set_message(step.to_owned());
}
