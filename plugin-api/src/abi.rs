//! The tables through which the host calls a plugin, whether it is linked in or loaded.
//!
//! Released layouts are frozen. The interface grows by methods with default bodies at the end of a
//! table, and by new channels, value kinds and setup facts, none of which changes a layout.

pub use abi_stable::library::LibHeader;
use abi_stable::library::{CheckTypeLayout, RootModule, RootModuleError};
use abi_stable::marker_type::ErasedPrefix;
use abi_stable::prefix_type::{PrefixRef, PrefixRefTrait, PrefixTypeTrait};
use abi_stable::sabi_types::VersionStrings;
use abi_stable::std_types::{RArc, RBox, ROption, RResult, RSlice, RStr, RVec, Tuple2};
use abi_stable::{StableAbi, sabi_trait, sabi_trait::TD_Opaque};
pub use {abi_stable, inventory};

use crate::error::guard;
use crate::{
    Arguments, Basis, Boundary, Element, Error, Feedback, Form, Functional, Indicators, Marking, Marks, Pair,
    Physics, Plugin, Recipe, Reconstruction, Result, Setup, Source, Weights,
};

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

/// A built plugin as the host holds it. Each method forwards to the trait of the plugin's kind.
#[repr(C)]
#[derive(Clone, StableAbi)]
pub struct Instance(RArc<InstanceAbi_TO<'static, RBox<()>>>);

impl Instance {
    pub fn degree(&self) -> Result<usize> {
        self.0.degree().into()
    }

    pub fn pair(&self, degree: usize) -> Result<Pair> {
        self.0.pair(degree).into()
    }

    pub fn cell(&self, continuation: f64) -> Result<Form> {
        self.0.cell(continuation).into()
    }

    pub fn sources(&self) -> Result<Vec<Source>> {
        self.0.sources().map(Vec::from).into()
    }

    pub fn boundary(&self, kind: &str, arguments: &Arguments, continuation: f64) -> Result<Boundary> {
        self.0.boundary(kind.into(), arguments, continuation).into()
    }

    pub fn feedback(&self, kind: &str, arguments: &Arguments) -> Result<Option<Feedback>> {
        self.0.feedback(kind.into(), arguments).map(ROption::into_option).into()
    }

    pub fn functional(&self) -> Result<Functional> {
        self.0.functional().into()
    }

    pub fn recipe(&self) -> Result<Recipe> {
        self.0.recipe().into()
    }

    pub fn reconstruction(&self, basis: Basis, dim: usize) -> Result<Reconstruction> {
        self.0.reconstruction(basis, dim).into()
    }

    pub fn lifting(&self, degree: usize, points: &[f64]) -> Result<Vec<f64>> {
        self.0.lifting(degree, points.into()).map(Vec::from).into()
    }

    pub fn mark(&self, indicators: &Indicators) -> Result<Marks> {
        self.0
            .mark(indicators)
            .map(|Tuple2(slabs, cells)| Marks { slabs: slabs.into(), cells: cells.into() })
            .into()
    }

    pub fn mark_knowing(&self, indicators: &Indicators, singular: &[bool]) -> Result<Marks> {
        self.0
            .mark_knowing(indicators, singular.into())
            .map(|Tuple2(slabs, cells)| Marks { slabs: slabs.into(), cells: cells.into() })
            .into()
    }
}

#[sabi_trait]
trait InstanceAbi: Send + Sync {
    fn degree(&self) -> RResult<usize, Error>;
    fn pair(&self, degree: usize) -> RResult<Pair, Error>;
    fn cell(&self, continuation: f64) -> RResult<Form, Error>;
    fn sources(&self) -> RResult<RVec<Source>, Error>;
    fn boundary(&self, kind: RStr<'_>, arguments: &Arguments, continuation: f64) -> RResult<Boundary, Error>;
    fn functional(&self) -> RResult<Functional, Error>;
    fn recipe(&self) -> RResult<Recipe, Error>;
    fn reconstruction(&self, basis: Basis, dim: usize) -> RResult<Reconstruction, Error>;
    fn lifting(&self, degree: usize, points: RSlice<'_, f64>) -> RResult<RVec<f64>, Error>;
    #[sabi(last_prefix_field)]
    fn mark(&self, indicators: &Indicators<'_>) -> RResult<Tuple2<RVec<i8>, RVec<i8>>, Error>;
    fn mark_knowing(
        &self,
        indicators: &Indicators<'_>,
        _singular: RSlice<'_, bool>,
    ) -> RResult<Tuple2<RVec<i8>, RVec<i8>>, Error> {
        self.mark(indicators)
    }
    fn feedback(&self, _kind: RStr<'_>, _arguments: &Arguments) -> RResult<ROption<Feedback>, Error> {
        RResult::ROk(ROption::RNone)
    }
}

/// A built plugin on its own side of the boundary.
pub(crate) enum Built {
    Element(Box<dyn Element>),
    Physics(Box<dyn Physics>),
    Goal(Box<Functional>),
    Weights(Box<dyn Weights>),
    Marking(Box<dyn Marking>),
}

/// Runs `$call` under [`guard`] if the plugin is of the given kind.
macro_rules! forward {
    ($built:expr, $kind:ident($it:ident) => $call:expr) => {
        guard(|| match $built {
            Built::$kind($it) => $call,
            _ => Err(Error::new(concat!("the plugin is not of the kind ", stringify!($kind)))),
        })
    };
}

impl InstanceAbi for Built {
    fn degree(&self) -> RResult<usize, Error> {
        forward!(self, Element(it) => Ok(it.degree()))
    }

    fn pair(&self, degree: usize) -> RResult<Pair, Error> {
        forward!(self, Element(it) => it.pair(degree))
    }

    fn cell(&self, continuation: f64) -> RResult<Form, Error> {
        forward!(self, Physics(it) => it.cell(continuation))
    }

    fn sources(&self) -> RResult<RVec<Source>, Error> {
        forward!(self, Physics(it) => it.sources().map(RVec::from))
    }

    fn boundary(&self, kind: RStr<'_>, arguments: &Arguments, continuation: f64) -> RResult<Boundary, Error> {
        forward!(self, Physics(it) => it.boundary(kind.as_str(), arguments, continuation))
    }

    fn feedback(&self, kind: RStr<'_>, arguments: &Arguments) -> RResult<ROption<Feedback>, Error> {
        forward!(self, Physics(it) => it.feedback(kind.as_str(), arguments).map(ROption::from))
    }

    fn functional(&self) -> RResult<Functional, Error> {
        forward!(self, Goal(it) => Ok(Functional::clone(it)))
    }

    fn recipe(&self) -> RResult<Recipe, Error> {
        forward!(self, Weights(it) => Ok(it.recipe()))
    }

    fn reconstruction(&self, basis: Basis, dim: usize) -> RResult<Reconstruction, Error> {
        forward!(self, Weights(it) => it.reconstruction(basis, dim))
    }

    fn lifting(&self, degree: usize, points: RSlice<'_, f64>) -> RResult<RVec<f64>, Error> {
        forward!(self, Weights(it) => it.lifting(degree, &points).map(RVec::from))
    }

    fn mark(&self, indicators: &Indicators<'_>) -> RResult<Tuple2<RVec<i8>, RVec<i8>>, Error> {
        forward!(self, Marking(it) => it.mark(indicators).map(|marks| Tuple2(marks.slabs.into(), marks.cells.into())))
    }

    fn mark_knowing(
        &self,
        indicators: &Indicators<'_>,
        singular: RSlice<'_, bool>,
    ) -> RResult<Tuple2<RVec<i8>, RVec<i8>>, Error> {
        let marks = |marks: Marks| Tuple2(marks.slabs.into(), marks.cells.into());
        forward!(self, Marking(it) => it.mark_knowing(indicators, &singular).map(marks))
    }
}

#[sabi_trait]
pub(crate) trait FactoryAbi: Send + Sync {
    #[sabi(last_prefix_field)]
    fn create(&self, arguments: &Arguments, setup: &Setup) -> RResult<Instance, Error>;
}

pub(crate) fn factory(
    build: impl Fn(&Arguments, &Setup) -> Result<Built> + Send + Sync + 'static,
) -> FactoryAbi_TO<'static, RBox<()>> {
    struct Guarded<F>(F);

    impl<F: Fn(&Arguments, &Setup) -> Result<Built> + Send + Sync> FactoryAbi for Guarded<F> {
        fn create(&self, arguments: &Arguments, setup: &Setup) -> RResult<Instance, Error> {
            guard(|| {
                Ok(Instance(RArc::new(InstanceAbi_TO::from_value(self.0(arguments, setup)?, TD_Opaque))))
            })
        }
    }

    FactoryAbi_TO::from_value(Guarded(build), TD_Opaque)
}
