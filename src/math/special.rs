//! Scalar special functions that stay accurate in the tails.

use std::f64::consts::FRAC_1_SQRT_2;

/// √(2π).
pub const ROOT_TWO_PI: f64 = 2.506_628_274_631_000_7;
/// ln √(2π).
pub const LN_ROOT_TWO_PI: f64 = 0.918_938_533_204_672_8;

/// From here on the continued fraction of the Mills ratio converges in 24 terms.
const FAR_TAIL: f64 = 8.0;

/// ln φ(z).
pub fn ln_normal_pdf(z: f64) -> f64 {
    -0.5 * z * z - LN_ROOT_TWO_PI
}

/// Φ(z).
pub fn normal_cdf(z: f64) -> f64 {
    0.5 * libm::erfc(-z * FRAC_1_SQRT_2)
}

/// ln Φ(z).
pub fn ln_normal_cdf(z: f64) -> f64 {
    if z < -FAR_TAIL {
        ln_normal_pdf(z) + mills_ratio(-z).ln()
    } else if z < 0.0 {
        normal_cdf(z).ln()
    } else {
        (-normal_cdf(-z)).ln_1p()
    }
}

/// The Mills ratio M(t) = Φ(−t)/φ(t). It overflows below t = −37.
pub fn mills_ratio(t: f64) -> f64 {
    if t < FAR_TAIL {
        normal_cdf(-t) * ROOT_TWO_PI * (0.5 * t * t).exp()
    } else {
        1.0 / (1..=24).rev().fold(t, |below, k| t + f64::from(k) / below)
    }
}

/// ln(φ(z) M(a − z)): with ln a added, the log density at z of a standard normal plus an
/// exponential of rate a.
pub fn ln_normal_mills(z: f64, a: f64) -> f64 {
    if a - z > 0.0 {
        ln_normal_pdf(z) + mills_ratio(a - z).ln()
    } else {
        a * (0.5 * a - z) + ln_normal_cdf(z - a)
    }
}

/// ln Γ(x) for x > 0.
pub fn ln_gamma(x: f64) -> f64 {
    libm::lgamma(x)
}

/// ln(1 + eˣ).
pub fn softplus(x: f64) -> f64 {
    x.max(0.0) + (-x.abs()).exp().ln_1p()
}

/// 1 / (1 + e⁻ˣ).
pub fn logistic(x: f64) -> f64 {
    1.0 / (1.0 + (-x).exp())
}

/// ln Σ eˣ.
pub fn ln_sum_exp(terms: &[f64]) -> f64 {
    let top = terms.iter().copied().fold(f64::NEG_INFINITY, f64::max);
    if top.is_infinite() {
        return top;
    }
    top + terms.iter().map(|term| (term - top).exp()).sum::<f64>().ln()
}
