//! Priors, the law of a return, and the building-block samplers.

use numpy::IntoPyArray;
use pyo3::prelude::*;
use rand_distr::Distribution;
use rayon::prelude::*;

use super::convert::{Output, PriorArg, Vector, choose, owned, prior, prior_values};
use super::watch::watch;
use crate::math::statistics::Bulk;
use crate::models::dejd::{Compound, Shock};
use crate::random::{GammaGamma, TruncatedNormal, stream};
use crate::{Control, PaperPrior, Params, Prior, Result, memory};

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

type Function = fn(&Compound, f64) -> Result<f64>;

#[pyfunction]
pub fn law<'py>(
    py: Python<'py>,
    name: &str,
    values: Vector<'py>,
    params: [f64; 6],
    dt: f64,
    max_jumps: usize,
) -> PyResult<Output<'py>> {
    let functions: [(&str, Function); 4] = [
        ("logpdf", |law, x| Ok(law.ln_pdf(x))),
        ("cdf", |law, x| Ok(law.cdf(x))),
        ("sf", |law, x| Ok(law.survival(x))),
        ("ppf", Compound::quantile),
    ];
    let (function, law) = (
        choose("function", name, &functions)?,
        Compound::new(Params::from(params).step(dt)?, max_jumps)?,
    );
    let (mut values, at) = (owned(&values)?, move |value: &mut f64| {
        function(&law, *value).map(|found| *value = found)
    });
    if values.len() < 256 {
        values.iter_mut().try_for_each(at)?;
        return Ok(values.into_pyarray(py));
    }
    let work = move |control: &Control| {
        values
            .par_iter_mut()
            .try_for_each(|value| control.check().and_then(|()| at(value)))
            .map(|()| values)
    };
    Ok(watch(py, None, None, work)?.into_pyarray(py))
}

fn draw<T: Send + 'static>(
    py: Python<'_>,
    law: impl Distribution<T> + Send + 'static,
    size: usize,
    seed: u64,
) -> PyResult<Vec<T>> {
    let work = move |control: &Control| {
        let (mut draws, mut source) = (memory::with_room(size)?, law.sample_iter(stream(seed)));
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
    max_jumps: usize,
    size: usize,
    seed: u64,
) -> PyResult<(Output<'_>, Output<'_>)> {
    let shocks: Vec<Shock> =
        draw(py, Compound::new(Params::from(params).step(dt)?, max_jumps)?, size, seed)?;
    memory::ensure(2 * size)?;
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
