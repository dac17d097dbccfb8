//! Made-up problems and arguments with which to build a plugin outside any case.

use slabflow_expression::compile;
use slabflow_plugin_api::{Arguments, Error, Field, Formula, Parameter, Setup, Value, ValueKind};

/// One way to build a plugin.
pub(super) struct Trial {
    pub(super) setup: Setup,
    /// Whether optional parameters are given and flags are flipped.
    varied: bool,
}

impl Trial {
    /// 2D and 3D; steady, and unsteady with an exact solution; each with default and varied arguments.
    pub(super) fn all(fields: &[Field]) -> Result<Vec<Self>, String> {
        let mut trials = Vec::new();
        for dim in [2, 3] {
            let steady = Setup::new(dim, fields).with_degree(2);
            let unsteady = steady.clone().with_end(1.0).with_exact(smooth(&steady, steady.components())?);
            for setup in [steady, unsteady] {
                trials.extend([false, true].map(|varied| Self { setup: setup.clone(), varied }));
            }
        }
        Ok(trials)
    }

    /// Builds with made-up arguments. Optional keys may need or exclude each other, so one that a refusal names is added or dropped.
    pub(super) fn build<T>(
        &self,
        parameters: &[Parameter],
        build: impl Fn(&Arguments) -> Result<T, Error>,
    ) -> Result<Result<T, Error>, String> {
        let mut toggled: Vec<String> = Vec::new();
        loop {
            let outcome = build(&self.arguments(parameters, &toggled)?);
            let is_optional =
                |name: &str| parameters.iter().any(|own| own.name() == name && own.is_optional());
            match outcome.as_ref().err().and_then(Error::parameter) {
                Some(name) if is_optional(name) && !toggled.iter().any(|own| own == name) => {
                    toggled.push(name.to_owned());
                }
                _ => return Ok(outcome),
            }
        }
    }

    fn arguments(&self, parameters: &[Parameter], toggled: &[String]) -> Result<Arguments, String> {
        let mut arguments = Arguments::defaults(parameters);
        for parameter in parameters {
            let name = parameter.name();
            let is_given = !parameter.is_optional() || self.varied != toggled.iter().any(|own| own == name);
            match arguments.flag(name) {
                Ok(flag) if self.varied && parameter.kind() == ValueKind::FLAG => {
                    arguments = arguments.with(name, !flag);
                }
                _ if parameter.default_value().is_none() && is_given => {
                    arguments = arguments.with(name, self.value(parameter)?);
                }
                _ => {}
            }
        }
        Ok(arguments)
    }

    fn value(&self, parameter: &Parameter) -> Result<Value, String> {
        let (setup, [least, most]) = (&self.setup, parameter.range());
        let within = |number: f64| number.max(least).min(most);
        let numbers = |count: usize| (0..count).map(|i| within(0.3 + 0.1 * i as f64)).collect::<Vec<_>>();
        Ok(match parameter.kind() {
            ValueKind::INTEGER => within(2.0).into(),
            ValueKind::FLAG => self.varied.into(),
            ValueKind::TEXT => parameter.choices().next().unwrap_or("text").into(),
            ValueKind::PAIR => numbers(2).into(),
            ValueKind::VECTOR => numbers(setup.dim()).into(),
            ValueKind::POINTS => numbers(2 * setup.dim()).into(),
            ValueKind::BOUNDARY => 0.into(),
            ValueKind::FORMULA => smooth(setup, 1)?.into(),
            ValueKind::VECTOR_FORMULA | ValueKind::FLOW_RATE => smooth(setup, setup.dim())?.into(),
            ValueKind::INTEGRAND | ValueKind::WALL_INTEGRAND => {
                let first = setup.fields().first().map_or("x".to_owned(), |field| {
                    let axis = if field.components(setup.dim()) > 1 { "x" } else { "" };
                    format!("{0}{axis} * {0}{axis}_y", field.symbol())
                });
                compile(&[&format!("sin(y + {first})")], setup.dim(), setup.fields(), "integrand")?.into()
            }
            _ => numbers(1).into(),
        })
    }
}

fn smooth(setup: &Setup, outputs: usize) -> Result<Formula, String> {
    let sources: Vec<String> = (0..outputs).map(|i| format!("2 + sin(x + {i}*y + t)")).collect();
    compile(&sources.iter().map(String::as_str).collect::<Vec<_>>(), setup.dim(), &[], "trial")
}
