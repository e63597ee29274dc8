//! Priors, the law of a return, and the building-block samplers.

use numpy::IntoPyArray;
use pyo3::prelude::*;
use rand_distr::Distribution;
use rayon::prelude::*;

use super::convert::{DrawsArg, Output, PriorArg, Vector, choose, owned, prior, prior_values};
use super::watch::watch;
use crate::math::statistics::Bulk;
use crate::models::dejd::Shock;
use crate::random::{GammaGamma, TruncatedNormal, stream};
use crate::{Control, PaperPrior, Params, Prior, Result, Step};

/// Work is cut into pieces of this size, with a look for Ctrl-C between them.
const PIECE: usize = 1 << 14;

#[pyfunction]
pub fn check_params(params: [f64; 6]) -> PyResult<()> {
    Ok(Params::from(params).validate()?)
}

#[pyfunction]
pub fn check_prior(values: PriorArg) -> PyResult<()> {
    Ok(prior(values).validate()?)
}

#[pyfunction]
pub fn paper_prior(name: &str, dt: f64) -> PyResult<PriorArg> {
    use PaperPrior::{I, II, III, IV};
    let row = choose("name", name, &[("I", I), ("II", II), ("III", III), ("IV", IV)])?;
    Ok(prior_values(&Prior::paper(row, dt)))
}

#[pyfunction]
pub fn auto_prior(scale: f64, dt: f64) -> PriorArg {
    prior_values(&Prior::auto(scale, dt))
}

#[pyfunction]
pub fn robust_bulk(returns: Vector<'_>) -> PyResult<Option<(f64, f64)>> {
    Ok(Bulk::of(returns.as_slice()?).map(|bulk| (bulk.centre, bulk.scale)))
}

type Function = fn(&Step, f64) -> Result<f64>;

fn function(name: &str) -> PyResult<Function> {
    let functions: [(&str, Function); 5] = [
        ("logpdf", |step, x| Ok(step.ln_pdf(x))),
        ("pdf", |step, x| Ok(step.ln_pdf(x).exp())),
        ("cdf", |step, x| Ok(step.cdf(x))),
        ("sf", |step, x| Ok(step.survival(x))),
        ("ppf", Step::quantile),
    ];
    choose("function", name, &functions)
}

/// The mean of `function` over `steps`, at each value.
fn evaluate<'py>(
    py: Python<'py>,
    function: Function,
    values: Vec<f64>,
    steps: Vec<Step>,
) -> PyResult<Output<'py>> {
    let small = values.len() * steps.len() < 256;
    let mean = move |&value: &f64| {
        Ok(steps.iter().map(|step| function(step, value)).sum::<Result<f64>>()?
            / steps.len() as f64)
    };
    let results: Vec<f64> = if small {
        values.iter().map(mean).collect::<Result<_>>()?
    } else {
        watch(py, None, None, move |control| {
            values.par_iter().map(|value| control.check().and_then(|()| mean(value))).collect()
        })?
    };
    Ok(results.into_pyarray(py))
}

#[pyfunction]
pub fn law<'py>(
    py: Python<'py>,
    name: &str,
    values: Vector<'py>,
    params: [f64; 6],
    dt: f64,
) -> PyResult<Output<'py>> {
    evaluate(py, function(name)?, owned(&values), vec![Params::from(params).step(dt)?])
}

#[pyfunction]
pub fn predictive_law<'py>(
    py: Python<'py>,
    name: &str,
    values: Vector<'py>,
    draws: DrawsArg<'py>,
) -> PyResult<Output<'py>> {
    evaluate(py, function(name)?, owned(&values), draws.get()?.steps(256))
}

fn draw<T: Send + 'static>(
    py: Python<'_>,
    law: impl Distribution<T> + Send + 'static,
    size: usize,
    seed: u64,
) -> PyResult<Vec<T>> {
    let work = move |control: &Control| {
        let (mut draws, mut source) = (Vec::with_capacity(size), law.sample_iter(stream(seed)));
        while draws.len() < size {
            control.check()?;
            draws.extend(source.by_ref().take(PIECE.min(size - draws.len())));
        }
        Ok(draws)
    };
    if size <= PIECE { Ok(work(&Control::default())?) } else { watch(py, Some(1), None, work) }
}

#[pyfunction]
pub fn simulate(
    py: Python<'_>,
    params: [f64; 6],
    dt: f64,
    size: usize,
    seed: u64,
) -> PyResult<(Output<'_>, Output<'_>)> {
    let shocks: Vec<Shock> = draw(py, Params::from(params).step(dt)?, size, seed)?;
    let (values, jumps): (Vec<f64>, Vec<f64>) =
        shocks.iter().map(|shock| (shock.value, shock.jump)).unzip();
    Ok((values.into_pyarray(py), jumps.into_pyarray(py)))
}

#[pyfunction]
pub fn truncated_normal(
    py: Python<'_>,
    law: [f64; 4],
    size: usize,
    seed: u64,
) -> PyResult<Output<'_>> {
    let [mean, sd, lower, upper] = law;
    Ok(draw(py, TruncatedNormal::new(mean, sd, lower, upper)?, size, seed)?.into_pyarray(py))
}

#[pyfunction]
pub fn gamma_gamma(py: Python<'_>, law: [f64; 3], size: usize, seed: u64) -> PyResult<Output<'_>> {
    let [alpha, beta, shape] = law;
    Ok(draw(py, GammaGamma::new(alpha, beta, shape)?, size, seed)?.into_pyarray(py))
}
