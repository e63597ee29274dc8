//! Risk, backtests and option prices.

use numpy::IntoPyArray;
use pyo3::IntoPyObjectExt;
use pyo3::prelude::*;
use rayon::prelude::*;

use super::convert::{
    DrawsArg, JobArg, Jobs, Output, Vector, VolatilityArg, choose, outcomes, owned, volatility,
};
use super::watch::{Progress, watch};
use crate::Params;
use crate::finance::{self, Contract, Kind, Quote, Risk, RiskQuery, Tail};

const TAILS: [(&str, Tail); 2] = [("lower", Tail::Lower), ("upper", Tail::Upper)];

/// Returns the scale before each return, and the variance after the last.
#[pyfunction]
pub fn filter_volatility<'py>(
    py: Python<'py>,
    start: VolatilityArg,
    returns: Vector<'py>,
) -> PyResult<(Output<'py>, f64)> {
    let mut state = volatility(start);
    state.validate()?;
    Ok((state.filter(&owned(&returns)).into_pyarray(py), state.variance))
}

#[pyfunction]
pub fn paths<'py>(
    py: Python<'py>,
    draws: DrawsArg<'py>,
    outlook: VolatilityArg,
    horizon: usize,
    count: usize,
    seed: u64,
) -> PyResult<Output<'py>> {
    let draws = draws.get()?;
    let values = watch(py, None, None, move |control| {
        finance::paths(&draws, &volatility(outlook), horizon, count, seed, control)
    })?;
    Ok(values.into_pyarray(py))
}

#[pyfunction]
pub fn replicate<'py>(
    py: Python<'py>,
    draws: DrawsArg<'py>,
    length: usize,
    seed: u64,
) -> PyResult<Output<'py>> {
    let draws = draws.get()?;
    Ok(watch(py, None, None, move |_| Ok(finance::replicate(&draws, length, seed)))?
        .into_pyarray(py))
}

/// Returns (VaR, ES), then the same at each end of the interval if there is one.
#[pyfunction]
pub fn risk(
    py: Python<'_>,
    draws: DrawsArg<'_>,
    outlook: VolatilityArg,
    query: (f64, usize, String, String, u64),
    interval: Option<f64>,
    progress: Progress<'_>,
) -> PyResult<Vec<(f64, f64)>> {
    let (level, horizon, tail, units, seed) = query;
    let tail = choose("tail", &tail, &TAILS)?;
    let simple = choose("units", &units, &[("log", false), ("simple", true)])?;
    let (draws, outlook, query) =
        (draws.get()?, volatility(outlook), RiskQuery { level, horizon, tail, simple, seed });
    watch(py, None, progress, move |control| {
        let mut risks = vec![finance::risk(&draws, &outlook, &query, control)?];
        if let Some(mass) = interval {
            risks.extend(finance::risk_interval(&draws, &outlook, &query, mass, control)?);
        }
        Ok(risks.iter().map(|risk| (risk.value_at_risk, risk.expected_shortfall)).collect())
    })
}

/// Returns, per job, (VaR, ES, the lowest acceptance rate of a chain) or an exception.
#[pyfunction]
pub fn forecast_many<'py>(
    py: Python<'py>,
    jobs: Vec<JobArg<'py>>,
    level: f64,
    tail: &str,
    threads: Option<usize>,
) -> PyResult<Vec<Bound<'py, PyAny>>> {
    let (jobs, query) = (
        Jobs::new(jobs)?,
        RiskQuery { tail: choose("tail", tail, &TAILS)?, ..RiskQuery::one_step(level) },
    );
    let found = watch(py, threads, None, move |control| {
        Ok(finance::forecast_many(&jobs.borrowed(), &query, control))
    })?;
    outcomes(py, found, |(risk, stats)| {
        let acceptance = stats.acceptance.into_iter().fold(1.0, f64::min);
        (risk.value_at_risk, risk.expected_shortfall, acceptance).into_bound_py_any(py)
    })
}

#[pyfunction]
pub fn score(
    returns: Vector<'_>,
    at_risk: Vector<'_>,
    shortfall: Vector<'_>,
    level: f64,
) -> PyResult<(usize, f64, f64, f64, &'static str, f64, f64)> {
    let forecasts: Vec<Risk> = (at_risk.as_array().iter().zip(shortfall.as_array()))
        .map(|(&value_at_risk, &expected_shortfall)| Risk { value_at_risk, expected_shortfall })
        .collect();
    let s = finance::score(&owned(&returns), &forecasts, level)?;
    Ok((
        s.hits,
        s.kupiec,
        s.independence,
        s.conditional_coverage,
        s.zone,
        s.quantile_loss,
        s.shortfall_score,
    ))
}

/// Spot, strike, maturity, rate, dividend and kind.
type ContractArg = ([f64; 5], String);

fn contracts(rows: Vec<ContractArg>) -> PyResult<Vec<Contract>> {
    let contract = |([spot, strike, maturity, rate, dividend], kind): ContractArg| {
        let kind = choose("kind", &kind, &[("call", Kind::Call), ("put", Kind::Put)])?;
        Ok(Contract { spot, strike, maturity, rate, dividend, kind })
    };
    rows.into_iter().map(contract).collect()
}

fn row(quote: Quote) -> [f64; 5] {
    [quote.price, quote.implied_volatility, quote.delta, quote.gamma, quote.vega]
}

#[pyfunction]
pub fn quotes(py: Python<'_>, params: [f64; 6], rows: Vec<ContractArg>) -> PyResult<Vec<[f64; 5]>> {
    let (params, contracts) = (Params::from(params), contracts(rows)?);
    watch(py, (contracts.len() < 16).then_some(1), None, move |control| {
        let price = |contract| control.check().and_then(|()| finance::quote(&params, contract));
        contracts.par_iter().map(|contract| price(contract).map(row)).collect()
    })
}

/// The mean quote, the price's interval, the implied volatility's, and the share of draws unpriced.
type PosteriorRow = ([f64; 5], [f64; 2], [f64; 2], f64);

#[pyfunction]
pub fn posterior_quotes(
    py: Python<'_>,
    draws: DrawsArg<'_>,
    outlook: VolatilityArg,
    rows: Vec<ContractArg>,
    interval: f64,
    progress: Progress<'_>,
) -> PyResult<Vec<PosteriorRow>> {
    let (draws, contracts) = (draws.get()?, contracts(rows)?);
    watch(py, None, progress, move |control| {
        let quotes =
            finance::posterior_quotes(&draws, &volatility(outlook), &contracts, interval, control)?;
        Ok(quotes
            .iter()
            .map(|q| (row(q.mean), q.price, q.implied_volatility, q.unpriced))
            .collect())
    })
}
