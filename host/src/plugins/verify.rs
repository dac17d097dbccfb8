//! Testing a library's plugins.

use std::path::Path;

/// Tests every plugin of a library, and returns the text to print.
pub(crate) fn verify(path: &Path) -> Result<String, String> {
    Err(format!("cannot verify {}: this build has no checks", path.display()))
}
