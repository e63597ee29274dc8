//! The scale by which returns were divided before fitting, and how it moves on.

use crate::error::{Result, finite, positive, require};

/// GJR-GARCH(1, 1): with e = x − `mean`, the next variance is
/// `omega` + (`alpha` + `gamma`·[e < 0])·e² + `beta`·variance.
///
/// A return is its scale, √variance / `reference`, times a draw from the fitted model.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Volatility {
    /// The mean return.
    pub mean: f64,
    /// The constant term.
    pub omega: f64,
    /// The weight of the last squared shock.
    pub alpha: f64,
    /// Its extra weight after a fall.
    pub gamma: f64,
    /// The weight of the last variance.
    pub beta: f64,
    /// The sd at which the scale is 1.
    pub reference: f64,
    /// The variance of the coming return.
    pub variance: f64,
}

impl Volatility {
    /// A scale that never changes.
    pub const fn flat(scale: f64) -> Self {
        Self {
            mean: 0.0,
            omega: 0.0,
            alpha: 0.0,
            gamma: 0.0,
            beta: 1.0,
            reference: 1.0,
            variance: scale * scale,
        }
    }

    /// Fails unless every variance to come is positive.
    pub fn validate(&self) -> Result<()> {
        finite("volatility mean", self.mean)?;
        let weights = [self.omega, self.alpha, self.alpha + self.gamma, self.beta];
        let valid =
            weights.iter().all(|w| *w >= 0.0 && w.is_finite()) && self.omega + self.beta > 0.0;
        require(valid, "GARCH coefficients", "finite, and keep the variance positive", weights)?;
        positive("volatility reference", self.reference)?;
        positive("volatility variance", self.variance)
    }

    pub(crate) fn is_flat(&self) -> bool {
        [self.omega, self.alpha, self.gamma, self.beta] == [0.0, 0.0, 0.0, 1.0]
    }

    /// The scale of the coming return.
    pub fn scale(&self) -> f64 {
        self.variance.sqrt() / self.reference
    }

    /// Takes in one return.
    pub fn observe(&mut self, value: f64) {
        let shock = value - self.mean;
        let weight = self.alpha + if shock < 0.0 { self.gamma } else { 0.0 };
        self.variance = self.omega + weight * shock * shock + self.beta * self.variance;
    }

    /// Takes in the returns, and gives the scale that each had before it was seen.
    pub fn filter(&mut self, returns: &[f64]) -> Vec<f64> {
        let scale_before = |&value: &f64| {
            let scale = self.scale();
            self.observe(value);
            scale
        };
        returns.iter().map(scale_before).collect()
    }

    /// The root of the mean expected squared scale over the coming `steps`, whole or not.
    pub fn average_scale(&self, steps: f64) -> f64 {
        let persistence = self.alpha + 0.5 * self.gamma + self.beta;
        let steps = steps.max(1.0);
        let average = if (1.0 - persistence).abs() * steps < 1e-5 {
            self.variance + 0.5 * self.omega * (steps - 1.0)
        } else {
            let level = self.omega / (1.0 - persistence);
            level
                + (self.variance - level) * -(steps * persistence.ln()).exp_m1()
                    / (steps * (1.0 - persistence))
        };
        average.sqrt() / self.reference
    }
}
