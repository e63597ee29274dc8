//! Branch-free elementary functions for use inside vector kernels.
//!
//! Each is accurate to a few units in the last place on its stated domain. Their scalar twins
//! are the standard library and [`super::special`].

use std::f64::consts::{LN_2, LOG2_E};

use super::coefficients::{
    MILLS_DENOMINATOR, MILLS_NUMERATOR, QUANTILE_DENOMINATOR, QUANTILE_NUMERATOR,
};
use super::simd::kernel;

/// The widest vector. Loops over a multiple of it have no scalar remainder.
pub const WIDTH: usize = 8;

#[inline(always)]
pub fn mul_add<const FMA: bool>(a: f64, b: f64, c: f64) -> f64 {
    if FMA { a.mul_add(b, c) } else { a * b + c }
}

/// One instruction, where `f64::min` takes three to treat NaN. NaN in `a` gives `b`.
#[inline(always)]
pub fn min(a: f64, b: f64) -> f64 {
    if a < b { a } else { b }
}

#[inline(always)]
pub fn max(a: f64, b: f64) -> f64 {
    if a > b { a } else { b }
}

/// Estrin's scheme in groups of four, which has a third of the latency of Horner's.
#[inline(always)]
fn polynomial<const FMA: bool, const N: usize>(x: f64, coefficients: &[f64; N]) -> f64 {
    let square = x * x;
    let mut total = group_of_four::<FMA>(x, square, &coefficients[(N - 1) / 4 * 4..]);
    for group in (0..(N - 1) / 4).rev() {
        total = mul_add::<FMA>(
            total,
            square * square,
            group_of_four::<FMA>(x, square, &coefficients[4 * group..]),
        );
    }
    total
}

#[inline(always)]
fn group_of_four<const FMA: bool>(x: f64, square: f64, coefficients: &[f64]) -> f64 {
    match *coefficients {
        [] => 0.0,
        [a] => a,
        [a, b] => mul_add::<FMA>(b, x, a),
        [a, b, c] => mul_add::<FMA>(c, square, mul_add::<FMA>(b, x, a)),
        [a, b, c, d, ..] => {
            mul_add::<FMA>(mul_add::<FMA>(d, x, c), square, mul_add::<FMA>(b, x, a))
        }
    }
}

pub const INVERSE_FACTORIALS: [f64; 13] = {
    let mut terms = [1.0; 13];
    let mut k = 1;
    while k < terms.len() {
        terms[k] = terms[k - 1] / k as f64;
        k += 1;
    }
    terms
};

/// 2 atanh(s) / s as a series in s².
const ATANH_SERIES: [f64; 10] = {
    let mut terms = [0.0; 10];
    let mut k = 0;
    while k < terms.len() {
        terms[k] = 2.0 / (2 * k + 1) as f64;
        k += 1;
    }
    terms
};

/// eˣ for |x| ≤ 708.
#[inline(always)]
pub fn exp<const FMA: bool>(x: f64) -> f64 {
    // Adding 1.5·2⁵² rounds to an integer and leaves it, with the exponent bias, in the low bits.
    const ROUNDER: f64 = (3u64 << 51) as f64 + 1023.0;
    const LN_2_HEAD: f64 = f64::from_bits(LN_2.to_bits() & !0xffff_ffff);
    const LN_2_TAIL: f64 = (LN_2 - LN_2_HEAD) + 2.319_046_813_846_299_6e-17;
    let shifted = mul_add::<FMA>(x, LOG2_E, ROUNDER);
    let power = shifted - ROUNDER;
    let rest = mul_add::<FMA>(power, -LN_2_TAIL, mul_add::<FMA>(power, -LN_2_HEAD, x));
    polynomial::<FMA, 13>(rest, &INVERSE_FACTORIALS) * f64::from_bits(shifted.to_bits() << 52)
}

/// eˣ with x first held to ±`limit`.
#[inline(always)]
pub fn exp_within<const FMA: bool>(x: f64, limit: f64) -> f64 {
    exp::<FMA>(min(max(x, -limit), limit))
}

/// ln x for a positive normal x.
#[inline(always)]
pub fn ln<const FMA: bool>(x: f64) -> f64 {
    const ROOT_HALF: u64 = std::f64::consts::FRAC_1_SQRT_2.to_bits();
    const TWO_TO_52: f64 = (1u64 << 52) as f64;
    // Split x into 2ᵏ times a mantissa in [√½, √2).
    let bits = x.to_bits().wrapping_add(1f64.to_bits() - ROOT_HALF);
    let power = f64::from_bits(bits >> 52 | TWO_TO_52.to_bits()) - (TWO_TO_52 + 1023.0);
    let mantissa = f64::from_bits((bits & ((1 << 52) - 1)) + ROOT_HALF);
    let s = (mantissa - 1.0) / (mantissa + 1.0);
    mul_add::<FMA>(s, polynomial::<FMA, 10>(s * s, &ATANH_SERIES), power * LN_2)
}

/// The Mills ratio Φ(−t)/φ(t) for t ≥ 0. It stays constant beyond 10²⁵.
#[inline(always)]
pub fn mills<const FMA: bool>(t: f64) -> f64 {
    let t = min(t, 1e25);
    polynomial::<FMA, 10>(t, &MILLS_NUMERATOR) / polynomial::<FMA, 11>(t, &MILLS_DENOMINATOR)
}

/// The z ≥ 0 with −2 ln Φ(−z) = `deviance`, for 2 ln 2 ≤ `deviance` ≤ 4096.
#[inline(always)]
pub fn upper_quantile<const FMA: bool>(deviance: f64) -> f64 {
    let r = deviance.sqrt();
    polynomial::<FMA, 12>(r, &QUANTILE_NUMERATOR) / polynomial::<FMA, 11>(r, &QUANTILE_DENOMINATOR)
}

kernel! {
    /// Replaces each probability by its standard normal quantile.
    pub fn normal_quantiles(values: &mut [f64]) {
        for p in values {
            let z = upper_quantile::<FMA>(-2.0 * ln::<FMA>(min(*p, 1.0 - *p)));
            *p = if *p < 0.5 { -z } else { z };
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::math::simd::Isa;
    use crate::math::special::{ln_normal_cdf, mills_ratio, normal_cdf};

    fn grid(from: f64, to: f64) -> impl Iterator<Item = f64> {
        (0..=20_000).map(move |i| from + (to - from) * f64::from(i) / 20_000.0)
    }

    fn matches_scalar_twins<const FMA: bool>() {
        for x in grid(-708.0, 708.0) {
            assert!((exp::<FMA>(x) / x.exp() - 1.0).abs() < 1e-15, "exp {x}");
            assert!((ln::<FMA>(x.exp()) - x).abs() < 1e-15 * (1.0 + x.abs()), "ln {x}");
        }
        for t in grid(0.0, 40.0).chain(grid(0.0, 50.0).map(f64::exp)) {
            assert!((mills::<FMA>(t) / mills_ratio(t) - 1.0).abs() < 2e-14, "mills {t}");
        }
        for z in grid(0.0, 63.0) {
            let found = upper_quantile::<FMA>(-2.0 * ln_normal_cdf(-z));
            assert!((found - z).abs() < 2e-14 * (1.0 + z), "quantile {z}");
        }
    }

    #[test]
    fn elementary_functions_match_their_scalar_twins() {
        matches_scalar_twins::<true>();
        matches_scalar_twins::<false>();
    }

    #[test]
    fn kernels_match_their_scalar_twins() {
        let p: Vec<f64> = grid(1e-9, 1.0 - 1e-9).collect();
        for isa in Isa::available() {
            let mut z = p.clone();
            normal_quantiles(isa, &mut z);
            assert!(z.iter().zip(&p).all(|(z, p)| (normal_cdf(*z) / p - 1.0).abs() < 1e-12));
        }
    }
}
