//! How a crate offers its plugins.

/// Registers a `fn() -> Plugin` with the program or library that this crate is linked into.
#[macro_export]
macro_rules! register {
    ($declare:path) => {
        $crate::abi::inventory::submit! { $crate::abi::Registration($declare) }
    };
}

/// Makes a `cdylib` crate offer every plugin that is registered in it. Use it once per library.
#[macro_export]
macro_rules! export_library {
    () => {
        #[unsafe(no_mangle)]
        static SLABFLOW_PLUGIN_LIBRARY: $crate::abi::LibHeader = $crate::abi::header();
    };
}
