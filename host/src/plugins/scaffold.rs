//! Starting a new plugin crate.

use std::path::Path;

/// Writes a crate for a plugin of this kind, and returns the text to print.
pub(crate) fn scaffold(kind: &str, dir: &Path) -> Result<String, String> {
    Err(format!("cannot write a {kind} plugin to {}: this build has no templates", dir.display()))
}
