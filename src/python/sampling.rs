//! Fits, and what is computed from their draws.

use numpy::IntoPyArray;
use pyo3::IntoPyObjectExt;
use pyo3::prelude::*;
use rayon::prelude::*;

use super::convert::{
    DrawsArg, JobArg, Jobs, Output, PriorArg, SettingsArg, Vector, outcomes, owned, prior,
};
use super::watch::{Progress, watch};
use crate::math::simd::Isa;
use crate::posterior::{self, Summary};
use crate::samplers::Fit;

#[pyfunction]
pub fn instruction_set() -> &'static str {
    Isa::best().name()
}

/// Returns the burn-in that the settings imply.
#[pyfunction]
pub fn check_settings(settings: SettingsArg) -> PyResult<usize> {
    let settings = settings.get()?;
    settings.validate()?;
    Ok(settings.burn_in())
}

fn row(summary: &Summary) -> [f64; 9] {
    let Summary { mean, sd, quantiles: [low, median, high], mcse, ess_bulk, ess_tail, r_hat } =
        *summary;
    [mean, sd, low, median, high, mcse, ess_bulk, ess_tail, r_hat]
}

#[pyfunction]
pub fn sample_many<'py>(
    py: Python<'py>,
    jobs: Vec<JobArg<'py>>,
    threads: Option<usize>,
    progress: Progress<'py>,
) -> PyResult<Vec<Bound<'py, PyAny>>> {
    let jobs = Jobs::new(jobs)?;
    let fits = watch(py, threads, progress, move |control| {
        Ok(crate::sample_many(&jobs.borrowed(), control))
    })?;
    outcomes(py, fits, |Fit { draws, summaries, jumps, stats }| {
        (
            draws.into_values().into_pyarray(py),
            summaries.iter().map(row).collect::<Vec<_>>(),
            (jumps.down.into_pyarray(py), jumps.up.into_pyarray(py), jumps.size.into_pyarray(py)),
            (stats.acceptance, stats.fallback_share, stats.nodes, stats.likelihood_error),
        )
            .into_bound_py_any(py)
    })
}

#[pyfunction]
pub fn summarise(
    py: Python<'_>,
    columns: Vec<Vector<'_>>,
    chains: usize,
) -> PyResult<Vec<[f64; 9]>> {
    let columns: Vec<Vec<f64>> = columns.iter().map(owned).collect();
    watch(py, None, None, move |_| {
        columns.par_iter().map(|column| Ok(row(&posterior::summarise(column, chains)?))).collect()
    })
}

#[pyfunction]
pub fn evidence(
    py: Python<'_>,
    returns: Vector<'_>,
    values: PriorArg,
    dt: f64,
    seed: u64,
) -> PyResult<(f64, f64)> {
    let returns = owned(&returns);
    let found = watch(py, None, None, move |control| {
        posterior::evidence(&returns, &prior(values), dt, seed, control)
    })?;
    Ok((found.value, found.error))
}

#[pyfunction]
pub fn no_jump_evidence(returns: Vector<'_>, values: PriorArg, dt: f64) -> PyResult<f64> {
    Ok(posterior::no_jump_evidence(&owned(&returns), &prior(values), dt)?)
}

#[pyfunction]
pub fn pointwise_log_likelihood<'py>(
    py: Python<'py>,
    returns: Vector<'py>,
    draws: DrawsArg<'py>,
) -> PyResult<Output<'py>> {
    let (returns, draws) = (owned(&returns), draws.get()?);
    Ok(watch(py, None, None, move |_| Ok(posterior::pointwise_ln_likelihood(&returns, &draws)))?
        .into_pyarray(py))
}

#[pyfunction]
pub fn clustering(
    py: Python<'_>,
    positions: Vec<usize>,
    count: usize,
    shuffles: usize,
) -> PyResult<[f64; 4]> {
    let test = py.detach(|| posterior::clustering(&positions, count, shuffles))?;
    Ok([test.typical_gap, test.expected_gap, test.statistic, test.p_value])
}
