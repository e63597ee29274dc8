//! Theorem 1.1 to 1.4: the parameters given the latent variables.

use rand::RngExt;
use rand_distr::StandardNormal;

use super::odds::OddsConditional;
use super::{Gibbs, Totals};
use crate::models::dejd::{GammaLaw, Step};
use crate::random::ln_gamma_variate;

impl Gibbs {
    pub(super) fn draw_parameters(&mut self, totals: &Totals) -> Step {
        let Self { prior, dt, rng, .. } = self;
        let [ups, downs] = totals.jumps;

        let diffusion = prior.after_diffusion(totals.count, totals.mean, totals.squares, *dt);
        let sigma = (-0.5 * diffusion.precision.sample_ln(rng)).exp();
        let drift = diffusion.drift_mean
            + sigma / diffusion.drift_weight.sqrt() * rng.sample::<f64, _>(StandardNormal);

        let conditional = OddsConditional {
            shape: prior.jump_odds.shape + ups + downs,
            rate: prior.jump_odds.rate,
            count: totals.count,
        };
        let ln_odds = conditional.update(self.update, self.step.odds, rng, &mut self.tally);

        let logit_up = ln_gamma_variate(rng, prior.up_weight + ups)
            - ln_gamma_variate(rng, prior.down_weight + downs);
        let ln_eta = [(0, prior.eta_up), (1, prior.eta_down)].map(|(side, law)| {
            GammaLaw::new(law.shape + totals.jumps[side], law.rate + totals.sizes[side])
                .sample_ln(rng)
        });
        Step::from_logs(drift * *dt, sigma * dt.sqrt(), ln_odds, logit_up, ln_eta)
    }
}
