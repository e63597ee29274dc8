//! Black's formula for the out-of-the-money option, in logs, and its inverse.
//!
//! `moneyness` is ln(strike / forward), and values are in units of the discounted forward.

use crate::math::roots::increasing_root;
use crate::math::special::{ln_normal_cdf, ln_normal_pdf, mills_ratio};

/// The log value at a total volatility of `spread` = σ√T.
pub fn ln_value(moneyness: f64, spread: f64) -> f64 {
    let near = moneyness.abs() / spread - 0.5 * spread;
    let ratio = if near > 0.0 {
        mills_ratio(near + spread) / mills_ratio(near)
    } else {
        (moneyness.abs() + ln_normal_cdf(-near - spread) - ln_normal_cdf(-near)).exp()
    };
    moneyness.min(0.0) + ln_normal_cdf(-near) + (-ratio.min(1.0 - f64::EPSILON)).ln_1p()
}

/// The total volatility that gives `ln_target`; infinite for a value at its upper bound.
pub fn implied_spread(moneyness: f64, ln_target: f64, guess: f64) -> f64 {
    if ln_target >= moneyness.min(0.0) - 1e-12 {
        return f64::INFINITY;
    }
    let gap = |ln_spread: f64| {
        let spread = ln_spread.exp();
        let value = ln_value(moneyness, spread);
        (
            value - ln_target,
            spread * (ln_normal_pdf(moneyness / spread - 0.5 * spread) - value).exp(),
        )
    };
    increasing_root(gap, guess.ln(), 0.5).exp()
}
