//! Unconstrained coordinates in which the posterior is as close to Gaussian as we can make it.
//!
//! | axis | quantity |
//! |---|---|
//! | 0 | the mean of the diffusion and the small jumps, in robust sds from the median |
//! | 1 | ln of their sd, in robust sds |
//! | 2 | the mean of ln(L·p_up) and ln(L·p_down) |
//! | 3 | logit p_up |
//! | 4, 5 | ln η_up and ln η_down, in inverse robust sds |
//!
//! The data cannot tell many small jumps from diffusion: they fix only the moments of both
//! together. Axes 0 and 1 are those moments, roughly, which straightens a narrow curved ridge.
//! Each is a shift by a function of later axes, so neither adds to the Jacobian.
//!
//! Axes 2 and 3 are linear in the log intensities of the two kinds of jump, so data with jumps of
//! one kind only give a straight ridge. Axes 2, 4 and 5 each have a [`Tail`].

use crate::math::lanes::{max, min};
use crate::math::special::{LN_ROOT_TWO_PI, ln_gamma, softplus};
use crate::math::statistics::Bulk;
use crate::models::dejd::{Prior, Step};

pub type Point = crate::inference::Point<6>;

/// Where jumps are too rare or too large to show in the data, the log of a gamma variable follows
/// its prior's tail e^(shape·x), hundreds of units long for small shapes. Below the `knee` the
/// value falls quadratically along the axis, which makes that tail Gaussian.
#[derive(Debug, Clone, Copy)]
pub struct Tail {
    knee: f64,
    bend: f64,
}

impl Tail {
    pub fn new(knee: f64, bend: f64) -> Self {
        Self { knee, bend }
    }

    /// The value at a position on the axis, and its slope there.
    #[inline(always)]
    pub fn at(self, position: f64) -> (f64, f64) {
        let below = min(position - self.knee, 0.0);
        (position - 0.5 * self.bend * below * below, 1.0 - self.bend * below)
    }

    pub fn position(self, value: f64) -> f64 {
        let below = (value - self.knee).min(0.0);
        value.max(self.knee) + 2.0 * below / (1.0 + (1.0 - 2.0 * self.bend * below).sqrt())
    }
}

#[derive(Debug, Clone, Copy)]
pub struct Chart {
    pub prior: Prior,
    pub dt: f64,
    pub bulk: Bulk,
    pub count: f64,
    pub max_jumps: usize,
    pub odds_tail: Tail,
    pub eta_tails: [Tail; 2],
    pub ln_scale: f64,
    /// The terms of the log prior density in these coordinates that are the same everywhere.
    pub ln_constant: f64,
}

impl Chart {
    pub fn new(prior: &Prior, dt: f64, bulk: Bulk, count: usize, max_jumps: usize) -> Self {
        let count = count as f64;
        let laws = [prior.precision, prior.jump_odds, prior.eta_up, prior.eta_down];
        let ln_constant = laws.iter().map(|law| law.ln_constant()).sum::<f64>()
            + ln_gamma(prior.up_weight + prior.down_weight)
            - ln_gamma(prior.up_weight)
            - ln_gamma(prior.down_weight)
            + (2.0 * (prior.drift_weight / dt).sqrt()).ln()
            - LN_ROOT_TWO_PI;
        let odds_tail = Tail {
            knee: -(count + prior.jump_odds.rate).ln() - 3.0,
            bend: 1.0 / prior.jump_odds.shape,
        };
        // From shape ½ up, the proposal's stretched components cover the tail by themselves.
        let eta_tails = [prior.eta_up, prior.eta_down]
            .map(|law| Tail { knee: -5.0, bend: (1.0 / law.shape - 2.0).max(0.0) });
        Self {
            prior: *prior,
            dt,
            bulk,
            count,
            max_jumps,
            odds_tail,
            eta_tails,
            ln_scale: bulk.scale.ln(),
            ln_constant,
        }
    }

    pub fn step(&self, point: &Point) -> Step {
        let level = self.odds_tail.at(point[2]).0;
        let ln_eta = [0, 1].map(|side| self.eta_tails[side].at(point[4 + side]).0 - self.ln_scale);
        let ln_odds = level + softplus(point[3]) - 0.5 * point[3];
        let jumps = Step::from_logs(0.0, 1.0, ln_odds, point[3], ln_eta);
        let sd =
            self.bulk.scale * point[1].clamp(-100.0, 100.0).exp() / self.widening(&jumps).sqrt();
        Step {
            mean: self.bulk.centre + self.bulk.scale * point[0] - drift(&jumps, sd),
            sd,
            ..jumps
        }
    }

    fn widening(&self, jumps: &Step) -> f64 {
        widening(chances(jumps), [jumps.eta_up, jumps.eta_down], self.bulk.scale)
    }

    /// The point of the values that [`Prior::draw_logs`] gives.
    pub fn point_of_logs(
        &self,
        [mean, ln_sd, ln_odds, logit_up, ln_up, ln_down]: [f64; 6],
    ) -> Point {
        let level = ln_odds - softplus(logit_up) + 0.5 * logit_up;
        let jumps = Step::from_logs(0.0, 1.0, ln_odds, logit_up, [ln_up, ln_down]);
        Point::new(
            (mean + drift(&jumps, ln_sd.exp()) - self.bulk.centre) / self.bulk.scale,
            ln_sd - self.ln_scale + 0.5 * self.widening(&jumps).ln(),
            self.odds_tail.position(level),
            logit_up,
            self.eta_tails[0].position(ln_up + self.ln_scale),
            self.eta_tails[1].position(ln_down + self.ln_scale),
        )
    }

    /// The point of `step`, moved off the boundary of the parameter space if it lies there.
    pub fn point(&self, step: &Step) -> Point {
        let p_up = step.p_up.clamp(1e-300, 1.0 - 1e-16);
        let [sd, odds, ratio, up, down] =
            [step.sd, step.odds.max(1e-300), p_up / (1.0 - p_up), step.eta_up, step.eta_down]
                .map(f64::ln);
        self.point_of_logs([step.mean, sd, odds, ratio, up, down])
    }
}

fn chances(jumps: &Step) -> [f64; 2] {
    [jumps.p_up, 1.0 - jumps.p_up].map(|side| side * jumps.jump_probability())
}

fn drift(jumps: &Step, sd: f64) -> f64 {
    hidden_mean(chances(jumps), [jumps.eta_up, jumps.eta_down], sd)
}

/// A jump's mean size in units of `sd` when it is small beside `sd`, and near 0 when it is large.
#[inline(always)]
fn hidden_size(eta: f64, sd: f64) -> f64 {
    let rate = min(max(eta * sd, 1e-30), 1e30);
    rate / (rate * rate + 1.0)
}

/// What small jumps add to the mean. `chances` and `eta` are for up, then down jumps.
#[inline(always)]
pub fn hidden_mean(chances: [f64; 2], eta: [f64; 2], sd: f64) -> f64 {
    sd * (chances[0] * hidden_size(eta[0], sd) - chances[1] * hidden_size(eta[1], sd))
}

/// The factor by which small jumps raise the variance, to second order.
#[inline(always)]
pub fn widening(chances: [f64; 2], eta: [f64; 2], scale: f64) -> f64 {
    let (up, down) = (hidden_size(eta[0], scale), hidden_size(eta[1], scale));
    let variance = 2.0 * (chances[0] * up * up + chances[1] * down * down)
        - (chances[0] * up - chances[1] * down).powi(2);
    1.0 + variance * (1.0 + variance)
}
