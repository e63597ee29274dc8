//! The scores of a run of one-step forecasts.

use super::Risk;
use crate::error::{Result, open_probability, require};
use crate::math::special::{ln_gamma, normal_cdf};

/// How a run of one-step forecasts fared. A hit is a loss beyond the value at risk.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Scores {
    /// The number of hits.
    pub hits: usize,
    /// The p-value of Kupiec's test that hits come at the rate 1 − level.
    pub kupiec: f64,
    /// The p-value of Christoffersen's test that a hit does not depend on the day before.
    pub independence: f64,
    /// The p-value of both together: Christoffersen's conditional coverage.
    pub conditional_coverage: f64,
    /// The Basel zone of the last 250 forecasts: "green", "yellow" or "red".
    pub zone: &'static str,
    /// The mean pinball loss of the value at risk. Lower is better.
    pub quantile_loss: f64,
    /// The mean FZ0 loss of Patton, Ziegel and Chen (2019), of both measures. Lower is better.
    /// It is infinite if any expected shortfall is not positive.
    pub shortfall_score: f64,
}

/// Scores `forecasts` at `level` against the `returns` that followed.
pub fn score(returns: &[f64], forecasts: &[Risk], level: f64) -> Result<Scores> {
    open_probability("level", level)?;
    let count = returns.len();
    require(count > 0 && count == forecasts.len(), "forecasts", "one per return", forecasts.len())?;
    let tail = 1.0 - level;
    let days = || returns.iter().zip(forecasts).map(|(x, risk)| (-x - risk.value_at_risk, risk));
    let is_hit: Vec<bool> = days().map(|(excess, _)| excess > 0.0).collect();
    let hits = is_hit.iter().filter(|&&hit| hit).count();

    let outcomes = [(count - hits) as f64, hits as f64];
    let coverage = 2.0 * (best_fit(outcomes) - outcomes[0] * level.ln() - outcomes[1] * tail.ln());
    let mut after = [[0.0; 2]; 2];
    is_hit.windows(2).for_each(|pair| after[usize::from(pair[0])][usize::from(pair[1])] += 1.0);
    let together = [after[0][0] + after[1][0], after[0][1] + after[1][1]];
    let dependence = 2.0 * (best_fit(after[0]) + best_fit(after[1]) - best_fit(together));
    let one_degree = |statistic: f64| 2.0 * normal_cdf(-statistic.max(0.0).sqrt());

    let pinball = days().map(|(excess, _)| excess.max(0.0) - tail * excess);
    let joint = days().map(|(excess, &Risk { value_at_risk, expected_shortfall: shortfall })| {
        let score = (excess.max(0.0) / tail + value_at_risk) / shortfall + shortfall.ln() - 1.0;
        if shortfall > 0.0 { score } else { f64::INFINITY }
    });
    Ok(Scores {
        hits,
        kupiec: one_degree(coverage),
        independence: one_degree(dependence),
        conditional_coverage: (-0.5 * (coverage + dependence).max(0.0)).exp(),
        zone: zone(&is_hit[count.saturating_sub(250)..], tail),
        quantile_loss: pinball.sum::<f64>() / count as f64,
        shortfall_score: joint.sum::<f64>() / count as f64,
    })
}

/// The largest Bernoulli log likelihood of these counts.
fn best_fit(counts: [f64; 2]) -> f64 {
    counts
        .iter()
        .filter(|&&count| count > 0.0)
        .map(|count| count * (count / (counts[0] + counts[1])).ln())
        .sum()
}

fn zone(is_hit: &[bool], tail: f64) -> &'static str {
    let (days, hits) = (is_hit.len() as f64, is_hit.iter().filter(|&&hit| hit).count());
    let chance = |k: f64| {
        let ways = ln_gamma(days + 1.0) - ln_gamma(k + 1.0) - ln_gamma(days - k + 1.0);
        (ways + k * tail.ln() + (days - k) * (-tail).ln_1p()).exp()
    };
    match (0..=hits).map(|k| chance(k as f64)).sum::<f64>() {
        at_most if at_most < 0.95 || hits == 0 => "green",
        at_most if at_most < 0.9999 => "yellow",
        _ => "red",
    }
}
