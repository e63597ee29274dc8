//! Simulation from the posterior predictive distribution.

use rand::{Rng, RngExt};
use rand_distr::Binomial;
use rayon::prelude::*;

use super::Volatility;
use crate::control::Control;
use crate::error::{Error, Result, require};
use crate::models::dejd::Draws;
use crate::models::dejd::{Shock, Step};
use crate::random::{Purpose, ln_gamma_variate, substream};

const MOST_VALUES: usize = 250_000_000;

pub(super) fn check_horizon(horizon: usize) -> Result<()> {
    require((1..=1_000_000).contains(&horizon), "horizon", "from 1 to 1,000,000 steps", horizon)
}

fn exploded() -> Error {
    Error::Numerical(
        "simulated returns overflowed; use a shorter horizon or a tighter prior".into(),
    )
}

/// `count` paths of `horizon` log returns, one after another. Each path keeps one posterior draw.
pub fn paths(
    draws: &Draws,
    volatility: &Volatility,
    horizon: usize,
    count: usize,
    seed: u64,
    control: &Control,
) -> Result<Vec<f64>> {
    volatility.validate()?;
    check_horizon(horizon)?;
    let size = horizon.saturating_mul(count);
    require((1..=MOST_VALUES).contains(&size), "horizon × paths", "from 1 to 250,000,000", size)?;
    let mut values = vec![0.0; size];
    values.par_chunks_mut(horizon).enumerate().try_for_each(|(index, path)| {
        let mut rng = substream(seed, Purpose::Prediction, index);
        let (step, mut volatility) = (draws.step(rng.random_range(0..draws.len())), *volatility);
        path.iter_mut().for_each(|value| *value = next_return(&step, &mut volatility, &mut rng));
        if path.iter().all(|value| value.is_finite()) { control.check() } else { Err(exploded()) }
    })?;
    Ok(values)
}

/// A series of `length` returns from each draw in turn, for predictive checks.
pub fn replicate(draws: &Draws, length: usize, seed: u64) -> Vec<f64> {
    let mut values = vec![0.0; draws.len() * length];
    values.par_chunks_mut(length.max(1)).enumerate().for_each(|(index, series)| {
        let (step, mut rng) = (draws.step(index), substream(seed, Purpose::Prediction, index));
        series.fill_with(|| rng.sample::<Shock, _>(step).value);
    });
    values
}

fn next_return(step: &Step, volatility: &mut Volatility, rng: &mut impl Rng) -> f64 {
    let value = volatility.scale() * rng.sample::<Shock, _>(step).value;
    volatility.observe(value);
    value
}

/// `count` normal laws whose mixture is the law of the sum of `horizon` returns under `step`.
///
/// Only what is not normal is simulated: the jumps, and with moving volatility all but the last
/// step. That lowers the Monte Carlo error, to zero when there are no jumps.
pub(super) fn conditional_laws(
    step: &Step,
    volatility: &Volatility,
    horizon: usize,
    count: usize,
    rng: &mut impl Rng,
    control: &Control,
) -> Result<Vec<Step>> {
    let binomial = |trials, chance: f64| {
        Binomial::new(trials, chance).map_err(|error| Error::Numerical(error.to_string()))
    };
    let jumps = binomial(horizon as u64, step.jump_probability())?;
    let law = |_| {
        control.check()?;
        let mut volatility = *volatility;
        let (past, mean, sd) = if volatility.is_flat() {
            let all = rng.sample(jumps);
            let ups = if all > 0 { rng.sample(binomial(all, step.p_up)?) } else { 0 };
            let [rise, fall] =
                [(ups, step.eta_up), (all - ups, step.eta_down)].map(|(count, eta)| {
                    if count > 0 { ln_gamma_variate(rng, count as f64).exp() / eta } else { 0.0 }
                });
            (0.0, horizon as f64 * step.mean + rise - fall, step.sd * (horizon as f64).sqrt())
        } else {
            let past = (1..horizon).map(|_| next_return(step, &mut volatility, rng)).sum();
            (past, step.mean + step.draw_jump(rng), step.sd)
        };
        let law = Step::normal(past + volatility.scale() * mean, volatility.scale() * sd);
        if (law.mean + law.sd).is_finite() { Ok(law) } else { Err(exploded()) }
    };
    (0..count).map(law).collect()
}
