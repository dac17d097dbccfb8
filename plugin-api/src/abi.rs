//! How the host finds plugins, whether they are linked in or loaded.
//!
//! Released layouts are frozen. The interface grows by methods with default bodies at the end of a
//! table, and by new channels, value kinds and setup facts, none of which changes a layout.

use abi_stable::StableAbi;
pub use abi_stable::library::LibHeader;
use abi_stable::library::{CheckTypeLayout, RootModule, RootModuleError};
use abi_stable::marker_type::ErasedPrefix;
use abi_stable::prefix_type::{PrefixRef, PrefixRefTrait, PrefixTypeTrait};
use abi_stable::sabi_types::VersionStrings;
use abi_stable::std_types::{RResult, RVec};
pub use {abi_stable, inventory};

use crate::error::guard;
pub use crate::instance::Instance;
use crate::{Error, Plugin};

/// The version of the interface, which is not that of the program.
pub const VERSION: &str = env!("CARGO_PKG_VERSION");

const _: () = assert!(
    matches!(VERSION.as_bytes(), [b'0', b'.', b'1', b'.', ..]),
    "existing plugins and hosts accept only versions 0.1.x of the interface"
);

/// The root table of a plugin library.
#[repr(C)]
#[derive(StableAbi)]
#[sabi(kind(Prefix(prefix_ref = LibraryRef)), missing_field(option))]
pub struct Library {
    #[sabi(last_prefix_field)]
    pub plugins: extern "C" fn() -> RResult<RVec<Plugin>, Error>,
}

impl RootModule for LibraryRef {
    abi_stable::declare_root_module_statics! {LibraryRef}
    const BASE_NAME: &'static str = "slabflow_plugin";
    const NAME: &'static str = "slabflow_plugin";
    const VERSION_STRINGS: VersionStrings = abi_stable::package_version_strings!();
}

/// The symbol under which [`export_library!`](crate::export_library) puts the [`header`].
pub const HEADER_SYMBOL: &str = "SLABFLOW_PLUGIN_LIBRARY";

/// The description of the interface with the way to the root table. abi_stable's own export macro
/// would make every plugin depend on that crate by name.
pub const fn header() -> LibHeader {
    extern "C" fn root() -> RResult<PrefixRef<ErasedPrefix>, RootModuleError> {
        // SAFETY: the host casts the table back once it has checked the layout.
        RResult::ROk(unsafe { library().to_prefix_ref().cast() })
    }
    // SAFETY: `root` returns a `LibraryRef`.
    unsafe { LibHeader::from_constructor::<LibraryRef>(root, CheckTypeLayout::Yes) }
}

/// The root table that offers this binary's registered plugins.
pub fn library() -> LibraryRef {
    extern "C" fn plugins() -> RResult<RVec<Plugin>, Error> {
        guard(|| Ok(linked().into()))
    }
    Library { plugins }.leak_into_prefix()
}

/// What [`register!`](crate::register) submits.
pub struct Registration(pub fn() -> Plugin);

inventory::collect!(Registration);

/// The plugins registered in this binary, by kind and name.
pub fn linked() -> Vec<Plugin> {
    let mut plugins: Vec<Plugin> = inventory::iter::<Registration>().map(|entry| entry.0()).collect();
    plugins.sort_by(|a, b| (a.kind(), a.name()).cmp(&(b.kind(), b.name())));
    plugins
}
