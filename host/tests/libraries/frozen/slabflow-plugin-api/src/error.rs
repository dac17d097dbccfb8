//! The error that crosses the plugin boundary.

use std::fmt;
use std::panic::{AssertUnwindSafe, catch_unwind};

use abi_stable::StableAbi;
use abi_stable::std_types::{RResult, RString};

/// The result of a plugin call.
pub type Result<T> = std::result::Result<T, Error>;

const PANICKED: &str = "the plugin panicked";

/// Why a plugin call failed.
#[repr(C)]
#[derive(Clone, Debug, PartialEq, StableAbi)]
pub struct Error {
    message: RString,
    parameter: RString,
}

impl Error {
    /// A failure of the plugin itself.
    pub fn new(message: impl Into<String>) -> Self {
        Self::in_parameter("", message)
    }

    /// A fault in the user's input, which the host reports at that parameter's line.
    pub fn in_parameter(parameter: &str, message: impl Into<String>) -> Self {
        Self { message: message.into().into(), parameter: parameter.into() }
    }

    /// The parameter or dotted case-file key to blame, if the input is at fault.
    pub fn parameter(&self) -> Option<&str> {
        (!self.parameter.is_empty()).then_some(&self.parameter)
    }

    /// Whether the plugin panicked, rather than returned this error.
    #[doc(hidden)]
    pub fn is_panic(&self) -> bool {
        self.message.starts_with(PANICKED)
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.message)
    }
}

impl std::error::Error for Error {}

/// Runs plugin code on the plugin's side of the boundary, where a panic can still be caught.
pub(crate) fn guard<T>(call: impl FnOnce() -> Result<T>) -> RResult<T, Error> {
    let outcome = catch_unwind(AssertUnwindSafe(call)).unwrap_or_else(|payload| {
        let text = payload.downcast_ref::<String>().map(String::as_str);
        let text = text.or(payload.downcast_ref::<&str>().copied()).unwrap_or("no message");
        Err(Error::new(format!("{PANICKED}: {text}")))
    });
    outcome.into()
}
