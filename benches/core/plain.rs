//! The baseline: Theorem 1 as printed, one return at a time, with Proposition 2.2 for L.

use dejd_rs::math::special::{ln_normal_pdf, normal_cdf};
use dejd_rs::random::{GammaGamma, Stream, TruncatedNormal};
use dejd_rs::{Prior, Step};
use rand::RngExt;
use rand_distr::{Beta, Gamma, StandardNormal};

pub fn sweep(x: &[f64], prior: &Prior, dt: f64, step: &mut Step, rng: &mut Stream) {
    let Step { mean, sd, odds, p_up, eta_up, eta_down } = *step;
    let variance = sd * sd;
    let (mut ups, mut downs, mut up_total, mut down_total) = (0.0, 0.0, 0.0, 0.0);
    let (mut sum, mut squares) = (0.0, 0.0);
    for &x in x {
        let centred = x - mean;
        let none = ln_normal_pdf(centred / sd).exp() / sd;
        let down = odds
            * (1.0 - p_up)
            * eta_down
            * (eta_down * centred + 0.5 * variance * eta_down * eta_down).exp()
            * normal_cdf(-(centred + variance * eta_down) / sd);
        let up = odds
            * p_up
            * eta_up
            * (-eta_up * centred + 0.5 * variance * eta_up * eta_up).exp()
            * normal_cdf((centred - variance * eta_up) / sd);
        let pick = rng.random::<f64>() * (none + down + up);
        let mut jump = 0.0;
        if pick < down {
            let law =
                TruncatedNormal::new(centred + variance * eta_down, sd, f64::NEG_INFINITY, 0.0);
            jump = rng.sample(law.unwrap());
            (downs, down_total) = (downs + 1.0, down_total - jump);
        } else if pick < down + up {
            let law = TruncatedNormal::new(centred - variance * eta_up, sd, 0.0, f64::INFINITY);
            jump = rng.sample(law.unwrap());
            (ups, up_total) = (ups + 1.0, up_total + jump);
        }
        sum += x - jump;
        squares += (x - jump) * (x - jump);
    }

    let gamma = |shape: f64, rate: f64| Gamma::new(shape, 1.0 / rate).unwrap();
    let n = x.len() as f64;
    let weight = prior.drift_weight + n * dt;
    let surprise = prior.drift_weight * n * dt * (prior.drift_mean - sum / n / dt).powi(2) / weight;
    let rate = prior.precision.rate + 0.5 * ((squares - sum * sum / n) / dt + surprise);
    let h = rng.sample(gamma(prior.precision.shape + 0.5 * n, rate));
    let drift = (prior.drift_mean * prior.drift_weight + sum) / weight
        + rng.sample::<f64, _>(StandardNormal) / (h * weight).sqrt();
    let shape = ups + downs + prior.jump_odds.shape;
    let proposal = GammaGamma::new(n - shape, 1.0, shape).unwrap();
    let odds = loop {
        let odds: f64 = rng.sample(proposal);
        if rng.random::<f64>() < (-prior.jump_odds.rate * odds).exp() {
            break odds;
        }
    };
    *step = Step {
        mean: drift * dt,
        sd: (dt / h).sqrt(),
        odds,
        p_up: rng.sample(Beta::new(prior.up_weight + ups, prior.down_weight + downs).unwrap()),
        eta_up: rng.sample(gamma(prior.eta_up.shape + ups, prior.eta_up.rate + up_total)),
        eta_down: rng.sample(gamma(prior.eta_down.shape + downs, prior.eta_down.rate + down_total)),
    };
}
