//! Value at risk and expected shortfall of the posterior predictive distribution.

use rayon::prelude::*;

use super::Volatility;
use super::predictive::{check_horizon, conditional_laws};
use crate::control::Control;
use crate::error::{Result, open_probability, require};
use crate::math::roots::increasing_root;
use crate::math::statistics::{central_interval, mean, spaced};
use crate::models::dejd::Draws;
use crate::models::dejd::Step;
use crate::random::{Purpose, substream};

/// Which returns are losses.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Tail {
    /// Falls: a long position.
    Lower,
    /// Rises: a short position.
    Upper,
}

/// Which risk to measure.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct RiskQuery {
    /// The probability that the loss stays within the value at risk.
    pub level: f64,
    /// Steps ahead. One step is in closed form; more are partly simulated.
    pub horizon: usize,
    /// Which returns are losses.
    pub tail: Tail,
    /// Losses as a share of the position's value, not in log return.
    pub simple: bool,
    /// Seeds the simulation.
    pub seed: u64,
}

/// Losses, as positive numbers.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Risk {
    /// The loss exceeded with probability 1 − level.
    pub value_at_risk: f64,
    /// The mean loss beyond it. For simple losses in the upper tail, infinite if any η_up ≤ 1.
    pub expected_shortfall: f64,
}

impl RiskQuery {
    /// The next step's lower tail, in log return.
    pub const fn one_step(level: f64) -> Self {
        Self { level, horizon: 1, tail: Tail::Lower, simple: false, seed: 0 }
    }

    fn validate(&self) -> Result<()> {
        open_probability("level", self.level)?;
        check_horizon(self.horizon)?;
        let within_reach = self.horizon == 1 || self.level <= 0.99999;
        require(within_reach, "level", "at most 0.99999 beyond one step", self.level)
    }

    /// Enough simulated paths for about `in_tail` of them to end beyond the value at risk.
    fn paths(&self, in_tail: f64, most: usize) -> usize {
        ((in_tail / (1.0 - self.level).min(0.01)) as usize).min(most)
    }
}

/// The risk with parameter uncertainty included.
pub fn risk(
    draws: &Draws,
    volatility: &Volatility,
    query: &RiskQuery,
    control: &Control,
) -> Result<Risk> {
    query.validate()?;
    volatility.validate()?;
    let steps = draws.steps(if query.horizon == 1 { 100_000 } else { 10_000 });
    let each = query.paths(4_000.0, 4_000_000).div_ceil(steps.len());
    control.plan(steps.len());
    let laws: Vec<Vec<Step>> = (steps.par_iter().enumerate())
        .map(|(index, step)| laws_of(index, step, volatility, query, each, control))
        .collect::<Result<_>>()?;
    Ok(of_mixture(laws.concat(), query))
}

/// The ends of the central credible intervals, holding `mass`, of the risk at the true parameters.
pub fn risk_interval(
    draws: &Draws,
    volatility: &Volatility,
    query: &RiskQuery,
    mass: f64,
    control: &Control,
) -> Result<[Risk; 2]> {
    query.validate()?;
    volatility.validate()?;
    open_probability("interval", mass)?;
    let steps = draws.steps(if query.horizon == 1 { 4_000 } else { 300 });
    control.plan(steps.len());
    // Every draw gets the same random numbers, so their noise hardly widens the interval.
    let each = query.paths(200.0, 200_000);
    let risks: Vec<Risk> = (steps.par_iter())
        .map(|step| Ok(of_mixture(laws_of(0, step, volatility, query, each, control)?, query)))
        .collect::<Result<_>>()?;
    let at_risk = central_interval(risks.iter().map(|risk| risk.value_at_risk).collect(), mass);
    let shortfall =
        central_interval(risks.iter().map(|risk| risk.expected_shortfall).collect(), mass);
    Ok([0, 1].map(|end| Risk { value_at_risk: at_risk[end], expected_shortfall: shortfall[end] }))
}

fn laws_of(
    stream: usize,
    step: &Step,
    volatility: &Volatility,
    query: &RiskQuery,
    paths: usize,
    control: &Control,
) -> Result<Vec<Step>> {
    control.advance(1)?;
    if query.horizon == 1 {
        return Ok(vec![step.scaled(volatility.scale())]);
    }
    let mut rng = substream(query.seed, Purpose::Prediction, stream);
    conditional_laws(step, volatility, query.horizon, paths, &mut rng, control)
}

/// The risk of an equal mixture of `laws`.
fn of_mixture(mut laws: Vec<Step>, query: &RiskQuery) -> Risk {
    // Mirror an upper tail, so that losses are always on the left.
    let sign = if query.tail == Tail::Lower { 1.0 } else { -1.0 };
    laws.iter_mut().for_each(|law| *law = law.scaled(sign));
    let tail = 1.0 - query.level;
    let quantile = |laws: &[Step], start, scale| {
        let gap = |x| {
            let (cdf, pdf) = average(laws, |law| law.cdf_and_pdf(x));
            ((cdf / tail).ln(), pdf / cdf)
        };
        increasing_root(gap, start, scale)
    };
    let few: Vec<Step> = spaced(&laws, 1 + laws.len() / 32).copied().collect();
    let scale = mean(&few.iter().map(|law| law.sd).collect::<Vec<_>>());
    let cut = quantile(&laws, quantile(&few, few[0].mean - 2.0 * scale, scale), scale);
    if query.simple {
        let growth = average(&laws, |law| (law.exponential_moment_below(cut, sign), 0.0)).0 / tail;
        Risk {
            value_at_risk: -sign * (sign * cut).exp_m1(),
            expected_shortfall: sign * (1.0 - growth),
        }
    } else {
        let excess = average(&laws, |law| (law.mean_shortfall(cut), 0.0)).0 / tail;
        Risk { value_at_risk: -cut, expected_shortfall: excess - cut }
    }
}

/// Summed in fixed chunks, so the result does not depend on the number of threads.
fn average(laws: &[Step], term: impl Fn(&Step) -> (f64, f64) + Sync) -> (f64, f64) {
    let add = |a: (f64, f64), b: (f64, f64)| (a.0 + b.0, a.1 + b.1);
    let parts: Vec<_> =
        laws.par_chunks(4096).map(|part| part.iter().map(&term).fold((0.0, 0.0), add)).collect();
    let total = parts.into_iter().fold((0.0, 0.0), add);
    (total.0 / laws.len() as f64, total.1 / laws.len() as f64)
}
