//! The tables through which the host builds a plugin and calls it. Their layouts grow only as [`abi`](crate::abi) says.

use abi_stable::std_types::{RArc, RBox, ROption, RResult, RSlice, RStr, RVec, Tuple2};
use abi_stable::{StableAbi, sabi_trait, sabi_trait::TD_Opaque};

use crate::error::guard;
use crate::{
    Arguments, Basis, Boundary, Element, Error, Feedback, Form, Functional, Indicators, Marking, Marks, Pair,
    Physics, Recipe, Reconstruction, Result, Setup, Source, Weights,
};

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

    pub fn simplex_pair(&self, degree: usize) -> Result<Option<Pair>> {
        self.0.simplex_pair(degree).map(ROption::into_option).into()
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
    fn simplex_pair(&self, _degree: usize) -> RResult<ROption<Pair>, Error> {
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

    fn simplex_pair(&self, degree: usize) -> RResult<ROption<Pair>, Error> {
        forward!(self, Element(it) => it.simplex_pair(degree).map(ROption::from))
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
