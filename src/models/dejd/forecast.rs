//! Forecasts from independent returns, under a scale that is fixed or follows a GARCH recursion.

use std::sync::{Arc, OnceLock};

use rand::RngExt;
use rand_distr::Binomial;

use super::{Compound, Draws, Shock, Volatility};
use crate::error::Result;
use crate::math::statistics::spaced_indices;
use crate::models::{AverageLaw, Forecaster, Laws, Pricing, Scales};
use crate::random::{Stream, ln_gamma_variate};

/// The [`Forecaster`] of the paper's model.
#[derive(Debug, Clone)]
pub struct DejdForecaster {
    draws: Draws,
    volatility: Volatility,
    laws: OnceLock<Arc<Laws>>,
}

impl DejdForecaster {
    /// `volatility` is the state after the last return seen.
    pub fn new(draws: Draws, volatility: Volatility) -> Result<Self> {
        volatility.validate().map(|()| Self { draws, volatility, laws: OnceLock::new() })
    }

    fn mixture(&self, chosen: &[usize]) -> Arc<Laws> {
        let mut laws = Laws::new(self.draws.max_jumps(), chosen.len());
        chosen.iter().for_each(|&i| laws.push(1.0 / chosen.len() as f64, &self.draws.step(i)));
        Arc::new(laws)
    }
}

/// Simulated returns that drive the GARCH recursion.
///
/// Its coefficients were fitted to symmetric shocks of variance 1. Skewed shocks would raise its
/// persistence, perhaps past 1, so they are centred and scaled to keep the fitted one.
#[derive(Clone, Copy)]
struct Walk {
    law: Compound,
    volatility: Volatility,
    centre: f64,
    gain: f64,
}

impl Walk {
    fn new(law: Compound, volatility: Volatility) -> Self {
        let Volatility { alpha, gamma, .. } = volatility;
        if volatility.is_flat() {
            return Self { law, volatility, centre: 0.0, gain: 0.0 };
        }
        let (centre, variance) = law.moments();
        let fed = alpha * variance + gamma * law.below(centre).1[2];
        Self {
            law,
            volatility,
            centre,
            gain: if fed > 0.0 { (alpha + 0.5 * gamma) / fed } else { 0.0 },
        }
    }

    fn next(&mut self, rng: &mut Stream) -> f64 {
        let (value, state) = (rng.sample::<Shock, _>(self.law).value, &mut self.volatility);
        let (scale, shock) = (state.scale(), value - self.centre);
        let weight = self.gain * (state.alpha + if shock < 0.0 { state.gamma } else { 0.0 });
        state.variance = state.omega + (weight * shock * shock + state.beta) * state.variance;
        scale * value
    }
}

/// The sum of the jumps of `horizon` steps that hold one at most.
fn total_jump(law: &Compound, horizon: usize, rng: &mut Stream) -> f64 {
    let mut count = |trials, chance| Binomial::new(trials, chance).map_or(0, |law| rng.sample(law));
    let all = count(horizon as u64, law.step.jump_probability());
    let ups = count(all, law.step.p_up);
    let sizes = [(ups, law.step.eta_up), (all - ups, -law.step.eta_down)].into_iter();
    sizes
        .filter(|side| side.0 > 0)
        .map(|(count, eta)| ln_gamma_variate(rng, count as f64).exp() / eta)
        .sum()
}

impl Forecaster for DejdForecaster {
    fn draws(&self) -> usize {
        self.draws.len()
    }

    fn dt(&self) -> f64 {
        self.draws.dt()
    }

    fn next(&self) -> (Arc<Laws>, f64) {
        // Several jumps in a step have no vector kernel for the CDF.
        let most = if self.draws.max_jumps() == 1 { 100_000 } else { 4_000 };
        let build = || self.mixture(&spaced_indices(self.draws.len(), most).collect::<Vec<_>>());
        (Arc::clone(self.laws.get_or_init(build)), self.volatility.scale())
    }

    fn next_given(&self, draw: usize) -> (Arc<Laws>, f64) {
        (self.mixture(&[draw]), self.volatility.scale())
    }

    fn observe(&mut self, value: f64) -> Result<()> {
        self.volatility.observe(value);
        self.volatility.validate()
    }

    fn path(&self, draw: usize, rng: &mut Stream, out: &mut [f64]) {
        let mut walk = Walk::new(self.draws.law(draw), self.volatility);
        out.fill_with(|| walk.next(rng));
    }

    fn totals(
        &self,
        draw: usize,
        horizon: usize,
        scales: &Scales,
        rng: &mut Stream,
        out: &mut [[f64; 2]],
    ) {
        let (law, scale) = (self.draws.law(draw), self.volatility.scale());
        let (start, step, steps) = (Walk::new(law, self.volatility), law.step, horizon as f64);
        out.fill_with(|| match scales.flat() {
            _ if !self.volatility.is_flat() => {
                let mut walk = start;
                let past: f64 =
                    scales.iter().take(horizon - 1).map(|known| known * walk.next(rng)).sum();
                let last = scales.at(horizon - 1) * walk.volatility.scale();
                [past + last * (step.mean + law.draw_jump(rng)), last * step.sd]
            }
            Some(known) if law.max_jumps == 1 => {
                let mean = steps * step.mean + total_jump(&law, horizon, rng);
                [known * scale * mean, known * scale * step.sd * steps.sqrt()]
            }
            _ => {
                let (mean, squares) =
                    scales.iter().take(horizon).fold((0.0, 0.0), |sums, known| {
                        (sums.0 + known * (step.mean + law.draw_jump(rng)), sums.1 + known * known)
                    });
                [scale * mean, scale * step.sd * f64::sqrt(squares)]
            }
        });
    }

    fn pricing(&self) -> Pricing<'_> {
        Pricing::Closed(self)
    }
}

impl AverageLaw for DejdForecaster {
    fn average_law(&self, draw: usize, steps: f64) -> Compound {
        self.draws.law(draw).scaled(self.volatility.average_scale(steps))
    }
}
