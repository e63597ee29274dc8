//! The paper's model, and the GARCH recursion that may scale it.

use numpy::IntoPyArray;
use pyo3::IntoPyObjectExt;
use pyo3::prelude::*;
use rayon::prelude::*;

use super::{Binding, Posterior};
use crate::models::Forecaster;
use crate::models::dejd::{self, Dejd, DejdForecaster, Draws, Params, Volatility};
use crate::python::convert::{
    DrawsArg, Output, PriorArg, SettingsArg, Vector, named, outcomes, owned, prior,
};
use crate::python::watch::watch;
use crate::{Control, Result, finance, memory};

/// The fields of [`Volatility`], in order.
type VolatilityArg = [f64; 7];

fn volatility([mean, omega, alpha, gamma, beta, reference, variance]: VolatilityArg) -> Volatility {
    Volatility { mean, omega, alpha, gamma, beta, reference, variance }
}

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
struct ModelArg {
    prior: PriorArg,
    settings: SettingsArg,
    max_jumps: usize,
}

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
struct PosteriorArg<'py> {
    draws: DrawsArg<'py>,
    dt: f64,
    max_jumps: usize,
    outlook: VolatilityArg,
}

pub(super) const BINDING: Binding = Binding {
    model: |description| {
        let ModelArg { prior: values, settings, max_jumps } = description.extract()?;
        Ok(Box::new(Dejd { prior: prior(values), settings: settings.get()?, max_jumps }))
    },
    posterior: |description| {
        let PosteriorArg { draws, dt, max_jumps, outlook } = description.extract()?;
        let draws =
            Draws::checked(named(&Params::NAMES, &draws)?, dt)?.with_max_jumps(max_jumps)?;
        Ok(Box::new((draws, volatility(outlook))))
    },
};

impl Posterior for (Draws, Volatility) {
    fn forecaster(&self, _: &Control) -> Result<Box<dyn Forecaster>> {
        memory::ensure(Params::NAMES.len() * self.0.len())?;
        Ok(Box::new(DejdForecaster::new(self.0.clone(), self.1)?))
    }

    fn pointwise(&self, returns: &[f64], _: &Control) -> Result<Vec<f64>> {
        memory::ensure(returns.len() * self.0.len())
            .map(|()| dejd::pointwise_ln_likelihood(returns, &self.0))
    }

    fn replicate(&self, length: usize, seed: u64) -> Result<Vec<f64>> {
        memory::ensure(length * self.0.len()).map(|()| finance::replicate(&self.0, length, seed))
    }
}

/// Returns the log evidence, its error, and the log evidence without jumps.
#[pyfunction]
pub fn evidence(
    py: Python<'_>,
    returns: Vector<'_>,
    description: Bound<'_, PyAny>,
    threads: Option<usize>,
) -> PyResult<[f64; 3]> {
    let ModelArg { prior: values, settings, max_jumps } = description.extract()?;
    let (returns, prior, settings) = (owned(&returns)?, prior(values), settings.get()?);
    watch(py, threads, None, move |control| {
        let found = dejd::compound_evidence(
            &returns,
            &prior,
            settings.dt,
            max_jumps,
            settings.seed,
            control,
        )?;
        Ok([found.value, found.error, dejd::no_jump_evidence(&returns, &prior, settings.dt)?])
    })
}

/// Returns, per series, (the recursion before its first return, whether the search converged) or
/// an exception.
#[pyfunction]
pub fn fit_garch<'py>(
    py: Python<'py>,
    series: Vec<Vector<'py>>,
    threads: Option<usize>,
) -> PyResult<Vec<Bound<'py, PyAny>>> {
    let series: Vec<Vec<f64>> = series.iter().map(owned).collect::<PyResult<_>>()?;
    let found = watch(py, threads, None, move |control| {
        Ok(series
            .par_iter()
            .with_max_len(1)
            .map(|returns| dejd::fit_garch(returns, control))
            .collect())
    })?;
    outcomes(py, found, |(v, converged): (Volatility, bool)| {
        ([v.mean, v.omega, v.alpha, v.gamma, v.beta, v.reference, v.variance], converged)
            .into_bound_py_any(py)
    })
}

/// Returns the scale before each return, and the variance after the last.
#[pyfunction]
pub fn filter_volatility<'py>(
    py: Python<'py>,
    start: VolatilityArg,
    returns: Vector<'py>,
) -> PyResult<(Output<'py>, f64)> {
    let (mut state, returns) = (volatility(start), owned(&returns)?);
    state.validate()?;
    memory::ensure(returns.len())?;
    Ok((state.filter(&returns).into_pyarray(py), state.variance))
}
