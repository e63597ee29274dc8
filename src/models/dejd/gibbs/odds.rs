//! Three ways to update L, all in ln L so that tiny shapes do not underflow.

use rand::{Rng, RngExt};
use rand_distr::Exp1;

use crate::inference::Tally;
use crate::math::special::softplus;
use crate::models::dejd::GammaLaw;
use crate::models::dejd::LUpdate;
use crate::random::GammaGamma;

const REJECTION_TRIES: usize = 200;

/// Theorem 1.2: the density L^(shape − 1) e^(−rate·L) / (1 + L)^count.
pub struct OddsConditional {
    pub shape: f64,
    pub rate: f64,
    pub count: f64,
}

impl OddsConditional {
    /// The next ln L.
    pub fn update(&self, how: LUpdate, current: f64, rng: &mut impl Rng, tally: &mut Tally) -> f64 {
        match how {
            LUpdate::MetropolisHastings => self.metropolis(current, rng, tally),
            LUpdate::Rejection => self.rejection(rng, tally).unwrap_or_else(|| {
                tally.fallbacks += 1;
                self.exact(rng)
            }),
            LUpdate::Auto => {
                tally.proposed += 1;
                tally.accepted += 1;
                self.exact(rng)
            }
        }
    }

    /// Proposition 2.1. At rate ½ the proposal is the paper's (2n + 1)·L ~ χ²(2N + ν).
    fn metropolis(&self, current: f64, rng: &mut impl Rng, tally: &mut Tally) -> f64 {
        let proposal = GammaLaw::new(self.shape, self.count + self.rate).sample_ln(rng);
        let ln_weight = |odds: f64| self.count * (odds - odds.ln_1p());
        tally.proposed += 1;
        if rng.sample::<f64, _>(Exp1) >= ln_weight(current) - ln_weight(proposal.exp()) {
            tally.accepted += 1;
            proposal
        } else {
            current.ln()
        }
    }

    /// Proposition 2.2. Giving up after some tries leaves the law of an accepted draw unchanged.
    fn rejection(&self, rng: &mut impl Rng, tally: &mut Tally) -> Option<f64> {
        let proposal = GammaGamma::new(self.count - self.shape, 1.0, self.shape).ok()?;
        (0..REJECTION_TRIES).find_map(|_| {
            let ln_odds = proposal.sample_ln(rng);
            let accepted = rng.sample::<f64, _>(Exp1) >= self.rate * ln_odds.exp();
            tally.proposed += 1;
            tally.accepted += u64::from(accepted);
            accepted.then_some(ln_odds)
        })
    }

    fn ln_density(&self, ln_odds: f64) -> f64 {
        self.shape * ln_odds - self.rate * ln_odds.exp() - self.count * softplus(ln_odds)
    }

    /// The density of ln L is log-concave. So it lies under a hat that is flat around the mode,
    /// out to where it has fallen by between ½ and 2, and follows the chords from the mode
    /// beyond. Whatever the parameters, over a third of the hat's area is accepted.
    fn exact(&self, rng: &mut impl Rng) -> f64 {
        let Self { shape, rate, count } = *self;
        let linear = rate + count - shape;
        let root = linear.hypot(2.0 * (rate * shape).sqrt());
        let peak =
            if linear > 0.0 { 2.0 * shape / (linear + root) } else { 0.5 * (root - linear) / rate };
        let (mode, top) = (peak.ln(), self.ln_density(peak.ln()));
        let fall = |offset: f64| top - self.ln_density(mode + offset);
        let guess = (2.0 / (rate * peak + count * peak / (1.0 + peak).powi(2))).sqrt();

        let sides = [-guess, guess].map(|guess| shoulder(fall, guess));
        let areas = sides.map(|(offset, drop)| offset.abs() * (1.0 + (-drop).exp() / drop));
        loop {
            let side = usize::from(rng.random::<f64>() * (areas[0] + areas[1]) >= areas[0]);
            let (offset, drop) = sides[side];
            let mut reach = rng.random::<f64>() * areas[side] / offset.abs();
            let mut hat = 0.0;
            if reach > 1.0 {
                reach = 1.0 + rng.sample::<f64, _>(Exp1) / drop;
                hat = drop * reach;
            }
            if rng.sample::<f64, _>(Exp1) >= fall(reach * offset) - hat {
                return mode + reach * offset;
            }
        }
    }
}

/// An offset on the side of `guess` where `fall` is between ½ and 2, and `fall` there.
fn shoulder(fall: impl Fn(f64) -> f64, guess: f64) -> (f64, f64) {
    let (mut near, mut far, mut offset) = (0.0, None, guess);
    for _ in 0..400 {
        match fall(offset) {
            drop if drop < 0.5 => near = offset,
            drop if drop <= 2.0 => return (offset, drop),
            _ => far = Some(offset),
        }
        offset = far.map_or(2.0 * near, |far| 0.5 * (near + far));
    }
    (offset, fall(offset))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::random::stream;

    /// Kolmogorov-Smirnov distance, with the CDF by the trapezoid rule between the draws.
    fn distance(law: &OddsConditional, mut draws: Vec<f64>) -> f64 {
        draws.sort_by(f64::total_cmp);
        let density = |l: f64| law.shape * l - law.rate * l.exp() - law.count * l.exp().ln_1p();
        let top = draws.iter().map(|&l| density(l)).fold(f64::MIN, f64::max);
        let mut cdf = vec![0.0];
        for pair in draws.windows(2) {
            let height = pair.iter().map(|&l| 0.5 * (density(l) - top).exp()).sum::<f64>();
            cdf.push(cdf[cdf.len() - 1] + height * (pair[1] - pair[0]));
        }
        let (total, last) = (cdf[cdf.len() - 1], (cdf.len() - 1) as f64);
        cdf.iter().enumerate().map(|(i, c)| (c / total - i as f64 / last).abs()).fold(0.0, f64::max)
    }

    #[test]
    fn exact_updates_follow_the_conditional_in_every_regime() {
        const DRAWS: usize = 20_000;
        // P(√n·D > 2.6) is 3e-6, for each of 180 cases.
        let limit = 2.6 / (DRAWS as f64).sqrt();
        let mut rng = stream(1);
        for count in [1.0, 60.0, 1e6] {
            for jumps in [0.0, 1.0, 0.1 * count, count - 1.0, count] {
                for (shape, rate) in
                    [(0.02, 0.5), (1e-6, 1e-6), (2.0, 40.0), (1e3, 1e-3), (1.0, 1e9), (1e8, 1e9)]
                {
                    let law = OddsConditional { shape: shape + jumps, rate, count };
                    for how in [LUpdate::Auto, LUpdate::Rejection] {
                        let draw = |_| law.update(how, 1.0, &mut rng, &mut Tally::default());
                        let found = distance(&law, (0..DRAWS).map(draw).collect());
                        assert!(found < limit, "{how:?} {count} {jumps} {shape} {rate}: {found}");
                    }
                }
            }
        }
    }
}
