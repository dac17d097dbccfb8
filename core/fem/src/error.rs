//! Why a run can fail.

/// The result of a core operation.
pub type Result<T> = std::result::Result<T, Error>;

/// Why a run failed.
#[derive(Clone, Debug, thiserror::Error, serde::Serialize, serde::Deserialize)]
pub enum Error {
    /// The problem has no solution as stated.
    #[error("{message}")]
    Input {
        /// The dotted case-file key to blame.
        key: String,
        message: String,
    },
    /// A plugin returned an error, panicked or broke its contract.
    #[error("plugin `{name}` failed: {message}")]
    Plugin { name: String, message: String },
    /// A solver did not converge. The message names the slab, the time and what to try.
    #[error("{0}")]
    Diverged(String),
    /// The next loop is beyond a budget. A run turns this into its outcome.
    #[error("{0}")]
    Budget(String),
    /// The observer or the store failed.
    #[error("{0}")]
    Storage(String),
    /// The observer asked to stop.
    #[error("interrupted")]
    Interrupted,
}

impl Error {
    /// Blames the input if the plugin did, and the plugin `name` otherwise.
    pub fn from_plugin(name: &str, error: slabflow_plugin_api::Error) -> Self {
        match error.parameter() {
            Some(key) => Self::Input { key: key.to_owned(), message: error.to_string() },
            None => Self::Plugin { name: name.to_owned(), message: error.to_string() },
        }
    }
}
