//! The native part of the Python package. It is private: `python/slabflow` is what users see.

mod run;

use std::ffi::OsString;
use std::path::PathBuf;

use pyo3::prelude::*;
use pyo3::types::PyBytes;
use slabflow::ErrorKind;
use slabflow::allocator::Allocator;

/// As in the command.
#[global_allocator]
static ALLOCATOR: Allocator = Allocator;

pyo3::import_exception!(slabflow._errors, InputError);
pyo3::import_exception!(slabflow._errors, RunError);

type Columns = Vec<(String, Vec<f64>)>;

#[pymodule]
fn _native(module: &Bound<PyModule>) -> PyResult<()> {
    if let Ok(python) = module.py().import("sys")?.getattr("executable")?.extract::<PathBuf>() {
        slabflow::set_python(python);
    }
    module.add("__version__", env!("CARGO_PKG_VERSION"))?;
    module.add_class::<run::Run>()?;
    module.add_class::<Results>()?;
    module.add_function(wrap_pyfunction!(main, module)?)?;
    module.add_function(wrap_pyfunction!(toml_of, module)?)
}

/// Runs the command. `program` is the command line that starts it again, for the runs of a study.
#[pyfunction]
fn main(py: Python, program: Vec<OsString>, words: Vec<OsString>) -> u8 {
    slabflow::cli::set_own_command(program);
    py.detach(|| slabflow::cli::main(words))
}

/// A value in JSON as one in TOML, or as a whole file.
#[pyfunction]
fn toml_of(json: &str, as_file: bool) -> PyResult<String> {
    let value = serde_json::from_str(json).map_err(|error| InputError::new_err(error.to_string()))?;
    Ok(match value {
        toml::Value::Table(table) if as_file => table.to_string(),
        value => value.to_string(),
    })
}

#[pyclass(frozen)]
struct Results(slabflow::Results);

#[pymethods]
impl Results {
    /// With a `summary`, they are those that it came from, whatever the folder holds now.
    #[new]
    #[pyo3(signature = (folder, summary=None))]
    fn open(folder: PathBuf, summary: Option<&str>) -> PyResult<Self> {
        let Some(summary) = summary else {
            return slabflow::Results::open(folder).map(Self).map_err(exception);
        };
        let summary =
            serde_json::from_str(summary).map_err(|error| InputError::new_err(error.to_string()))?;
        Ok(Self(slabflow::Results::with_summary(&folder, summary)))
    }

    fn is_unchanged(&self) -> bool {
        self.0.check_unchanged().is_ok()
    }

    /// As JSON.
    fn summary(&self) -> PyResult<String> {
        serde_json::to_string(self.0.summary()).map_err(|error| RunError::new_err(error.to_string()))
    }

    fn history(&self, py: Python) -> PyResult<Columns> {
        py.detach(|| self.0.history()).map_err(exception)
    }

    fn probe(&self, py: Python, label: &str) -> PyResult<Columns> {
        py.detach(|| self.0.probe(label)).map_err(exception)
    }

    /// The points and the result are rows of doubles.
    fn sample<'py>(
        &self,
        py: Python<'py>,
        values: Vec<String>,
        points: &[u8],
        dim: usize,
        time: Option<f64>,
    ) -> PyResult<Bound<'py, PyBytes>> {
        // A forked process has none of the global pool's threads.
        let pool =
            run::pool().num_threads(1).build().map_err(|error| RunError::new_err(error.to_string()))?;
        let sample = || {
            let coordinates: Vec<f64> =
                points.as_chunks().0.iter().copied().map(f64::from_ne_bytes).collect();
            let values: Vec<&str> = values.iter().map(String::as_str).collect();
            self.0.sample(&values, &Vec::from_iter(coordinates.chunks(dim.max(1))), time)
        };
        let rows = py.detach(|| pool.install(sample));
        let bytes: Vec<u8> =
            rows.map_err(exception)?.into_iter().flatten().flat_map(f64::to_ne_bytes).collect();
        Ok(PyBytes::new(py, &bytes))
    }
}

fn exception(error: slabflow::Error) -> PyErr {
    match error.kind() {
        ErrorKind::Input => InputError::new_err(error.to_string()),
        _ => RunError::new_err(error.to_string()),
    }
}
