//! A permutation test of whether jumps bunch in time.
//!
//! Under the model the returns are exchangeable, so every placing of the jumps is equally likely.
//! Bunched jumps leave many short gaps, which lowers the mean log gap.

use rand::seq::index;

use crate::error::{Result, require};
use crate::math::special::normal_cdf;
use crate::math::statistics::mean;
use crate::random::stream;

/// The outcome of the test.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Clustering {
    /// The geometric mean of the gaps between successive jumps, in steps.
    pub typical_gap: f64,
    /// The same when the jumps fall at random.
    pub expected_gap: f64,
    /// How many standard deviations shorter than at random the gaps are.
    pub statistic: f64,
    /// The probability of gaps this short when the jumps fall at random.
    pub p_value: f64,
}

/// Above this many jumps the statistic is normal to good accuracy, and its moments are known.
const MANY_JUMPS: usize = 200;

/// Tests jumps at the increasing `positions` among `count` returns, with up to `shuffles` random
/// placings. Fewer than two jumps leave no gap: the gaps are then `count` and the p-value is 1.
pub fn clustering(positions: &[usize], count: usize, shuffles: usize) -> Result<Clustering> {
    let ordered =
        positions.is_sorted_by(|a, b| a < b) && positions.last().is_none_or(|&last| last < count);
    require(ordered, "positions", "increasing and below count", count)?;
    require(shuffles > 1, "shuffles", "at least 2", shuffles)?;
    let jumps = positions.len();
    if jumps < 2 || jumps == count {
        let gap = if jumps < 2 { count as f64 } else { 1.0 };
        return Ok(Clustering {
            typical_gap: gap,
            expected_gap: gap,
            statistic: 0.0,
            p_value: 1.0,
        });
    }
    let observed = mean_ln_gap(positions);
    let (expected, large_sample_sd) = null_moments(jumps, count);
    let (sd, p_value) = if jumps.min(count - jumps) > MANY_JUMPS {
        (large_sample_sd, normal_cdf((observed - expected) / large_sample_sd))
    } else {
        let (_, sd, p_value) = shuffled(observed, jumps, count, shuffles);
        (sd, p_value)
    };
    Ok(Clustering {
        typical_gap: observed.exp(),
        expected_gap: expected.exp(),
        statistic: if sd > 0.0 { (expected - observed) / sd } else { 0.0 },
        p_value,
    })
}

fn mean_ln_gap(positions: &[usize]) -> f64 {
    ln_product(positions.windows(2).map(|pair| pair[1] - pair[0])) / (positions.len() - 1) as f64
}

/// One logarithm for many factors.
fn ln_product(factors: impl Iterator<Item = usize>) -> f64 {
    let (mut total, mut product) = (0.0, 1.0f64);
    for factor in factors {
        product *= factor as f64;
        if product > 1e280 {
            (total, product) = (total + product.ln(), 1.0);
        }
    }
    total + product.ln()
}

/// The mean and sd of the statistic over random placings, and the share at or below `observed`.
fn shuffled(observed: f64, jumps: usize, count: usize, shuffles: usize) -> (f64, f64, f64) {
    // A fixed stream makes the test a function of the data alone.
    let mut rng = stream(0);
    let shuffles = shuffles.min((20_000_000 / jumps).max(20));
    let placing = |_| {
        let mut positions = index::sample(&mut rng, count, jumps).into_vec();
        positions.sort_unstable();
        mean_ln_gap(&positions)
    };
    let null: Vec<f64> = (0..shuffles).map(placing).collect();
    let centre = mean(&null);
    let variance =
        null.iter().map(|value| (value - centre).powi(2)).sum::<f64>() / (shuffles - 1) as f64;
    let as_short = null.iter().filter(|&&value| value <= observed + 1e-12).count();
    (centre, variance.sqrt(), (as_short + 1) as f64 / (shuffles + 1) as f64)
}

/// The statistic's exact mean, and its sd for many jumps. Gaps are geometric variables given their
/// sum, so the part of ln(gap) that is linear in the gap drops out of the variance.
fn null_moments(jumps: usize, count: usize) -> (f64, f64) {
    let mut chance = jumps as f64 / count as f64;
    let mut sums = [0.0; 5];
    for gap in 1..=count - jumps + 1 {
        let (g, l) = (gap as f64, (gap as f64).ln());
        for (sum, term) in sums.iter_mut().zip([l, l * l, g, g * g, l * g]) {
            *sum += chance * term;
        }
        chance *= (count + 1 - jumps - gap) as f64 / (count - gap) as f64;
        if chance < 1e-18 {
            break;
        }
    }
    let [l, ll, g, gg, lg] = sums;
    let variance = ll - l * l - (lg - l * g).powi(2) / (gg - g * g);
    (l, (variance.max(0.0) / (jumps - 1) as f64).sqrt())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_expected_gap_is_the_mean_over_every_placing() {
        let pairs = |last| (0..last).flat_map(move |b| (0..b).map(move |a| [a, b, last]));
        let all: Vec<f64> = (0..12).flat_map(pairs).map(|three| mean_ln_gap(&three)).collect();
        let found = clustering(&[0, 4, 9], 12, 2).unwrap();
        assert!((found.expected_gap.ln() - mean(&all)).abs() < 1e-12);
    }

    #[test]
    fn the_moments_for_many_jumps_match_shuffling() {
        for (jumps, count) in [(201, 5_000), (400, 1_000)] {
            let ((expected, sd), (centre, spread, _)) =
                (null_moments(jumps, count), shuffled(0.0, jumps, count, 4_000));
            assert!((expected - centre).abs() < 4.0 * sd / 4_000f64.sqrt());
            // Four standard errors of a sample sd, and the approximation's own error of 2/jumps.
            assert!((spread / sd - 1.0).abs() < 4.0 / 8_000f64.sqrt() + 2.0 / jumps as f64);
        }
    }
}
