//! Python objects to and from the crate's types.

use numpy::{PyArray1, PyReadonlyArray1, PyReadonlyArray3, PyUntypedArrayMethods};
use pyo3::exceptions::{PyKeyboardInterrupt, PyMemoryError, PyValueError};
use pyo3::prelude::*;

use crate::finance::Volatility;
use crate::models::dejd::Draws;
use crate::{Error, GammaLaw, LUpdate, Method, Params, Prior, Settings};

pyo3::import_exception!(dejd_rs.errors, DataError);

pub type Vector<'py> = PyReadonlyArray1<'py, f64>;
pub type Output<'py> = Bound<'py, PyArray1<f64>>;

impl From<Error> for PyErr {
    fn from(error: Error) -> Self {
        let message = error.to_string();
        match error {
            Error::Argument { .. } | Error::Numerical(_) => PyValueError::new_err(message),
            Error::Data(_) => DataError::new_err(message),
            Error::Interrupted => PyKeyboardInterrupt::new_err(message),
            Error::Threads(_) | Error::Memory(_) => PyMemoryError::new_err(message),
        }
    }
}

/// A copy, which no Python thread can change while the GIL is released.
pub fn owned(values: &Vector<'_>) -> Vec<f64> {
    values.as_array().to_vec()
}

/// An array of shape (6, chains, iters), and dt.
#[derive(FromPyObject)]
pub struct DrawsArg<'py>(PyReadonlyArray3<'py, f64>, f64);

impl DrawsArg<'_> {
    pub fn get(&self) -> PyResult<Draws> {
        let values = self.0.as_array().as_standard_layout().iter().copied().collect();
        Ok(Draws::new(values, self.0.shape()[1], self.1)?)
    }
}

/// The hyperparameters, in the order of the Python dataclass.
pub type PriorArg = [f64; 12];

pub fn prior(values: PriorArg) -> Prior {
    let law = |first: usize| GammaLaw::new(values[first], values[first + 1]);
    Prior {
        drift_mean: values[0],
        drift_weight: values[1],
        precision: law(2),
        jump_odds: law(4),
        up_weight: values[6],
        down_weight: values[7],
        eta_up: law(8),
        eta_down: law(10),
    }
}

pub fn prior_values(prior: &Prior) -> PriorArg {
    let Prior { precision: h, jump_odds: odds, eta_up: up, eta_down: down, .. } = prior;
    [
        prior.drift_mean,
        prior.drift_weight,
        h.shape,
        h.rate,
        odds.shape,
        odds.rate,
        prior.up_weight,
        prior.down_weight,
        up.shape,
        up.rate,
        down.shape,
        down.rate,
    ]
}

/// The fields of [`Volatility`], in order.
pub type VolatilityArg = [f64; 7];

pub fn volatility(
    [mean, omega, alpha, gamma, beta, reference, variance]: VolatilityArg,
) -> Volatility {
    Volatility { mean, omega, alpha, gamma, beta, reference, variance }
}

/// The attributes of `dejd_rs.Settings`.
#[derive(FromPyObject)]
pub struct SettingsArg {
    iters: usize,
    burn: Option<usize>,
    thin: usize,
    chains: usize,
    seed: u64,
    dt: f64,
    method: String,
    l_update: String,
    #[pyo3(attribute("_starts"))]
    init: Vec<[f64; 6]>,
}

impl SettingsArg {
    pub fn get(self) -> PyResult<Settings> {
        let Self { iters, burn, thin, chains, seed, dt, .. } = self;
        let updates = [
            ("auto", LUpdate::Auto),
            ("mh", LUpdate::MetropolisHastings),
            ("rejection", LUpdate::Rejection),
        ];
        let update = choose("l_update", &self.l_update, &updates)?;
        let methods = [("collapsed", Method::Collapsed), ("gibbs", Method::Gibbs(update))];
        let method = choose("method", &self.method, &methods)?;
        let init = self.init.into_iter().map(Params::from).collect();
        Ok(Settings { iters, burn, thin, chains, seed, dt, method, init })
    }
}

/// One series to fit.
pub type JobArg<'py> = (Vector<'py>, PriorArg, SettingsArg);

pub struct Jobs(Vec<(Vec<f64>, Prior, Settings)>);

impl Jobs {
    pub fn new(jobs: Vec<JobArg<'_>>) -> PyResult<Self> {
        let own = |(returns, values, settings): JobArg<'_>| {
            Ok((owned(&returns), prior(values), settings.get()?))
        };
        jobs.into_iter().map(own).collect::<PyResult<_>>().map(Self)
    }

    pub fn borrowed(&self) -> Vec<(&[f64], &Prior, &Settings)> {
        self.0.iter().map(|(returns, prior, settings)| (&returns[..], prior, settings)).collect()
    }
}

/// Each job's result, or its exception as a value.
pub fn outcomes<'py, T>(
    py: Python<'py>,
    results: Vec<crate::Result<T>>,
    convert: impl Fn(T) -> PyResult<Bound<'py, PyAny>>,
) -> PyResult<Vec<Bound<'py, PyAny>>> {
    let exception = |error: Error| Ok(PyErr::from(error).into_value(py).into_bound(py).into_any());
    results.into_iter().map(|result| result.map_or_else(exception, &convert)).collect()
}

pub fn choose<T: Copy>(argument: &str, given: &str, choices: &[(&str, T)]) -> PyResult<T> {
    choices.iter().find(|choice| choice.0 == given).map(|choice| choice.1).ok_or_else(|| {
        let names: Vec<String> = choices.iter().map(|choice| format!("'{}'", choice.0)).collect();
        PyValueError::new_err(format!(
            "{argument} must be one of {}, got '{given}'",
            names.join(", ")
        ))
    })
}
