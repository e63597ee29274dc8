//! A weighted mixture of laws of one return, evaluated a vector at a time.

use rayon::prelude::*;

use super::dejd::{Compound, Step};
use crate::math::lanes::{exp, max, mills, min};
use crate::math::simd::{Isa, kernel};
use crate::math::special::{ROOT_TWO_PI, ln_sum_exp};
use crate::math::sums::dot;

const BUFFER: usize = 128;
/// Sums run over fixed chunks, so that they do not depend on the number of threads.
const CHUNK: usize = 32 * BUFFER;

/// Laws with weights that add up to one. Pairs are for a down and an up jump.
#[derive(Debug, Clone, Default)]
pub struct Laws {
    max_jumps: usize,
    has_jumps: bool,
    weight: Vec<f64>,
    mean: Vec<f64>,
    sd: Vec<f64>,
    odds: [Vec<f64>; 2],
    /// In diffusion sds.
    rate: [Vec<f64>; 2],
}

/// A mixture at one point x.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Below {
    /// P(X ≤ x).
    pub cdf: f64,
    /// E[(x − X)⁺].
    pub shortfall: f64,
    /// The joint density with a down jump, no jump and an up jump.
    pub parts: [f64; 3],
}

impl Below {
    /// Adds `weight` times `other`, where `other` is at x / `factor` for a law scaled by `factor`.
    pub fn plus(self, other: Self, weight: f64, factor: f64) -> Self {
        Self {
            cdf: self.cdf + weight * other.cdf,
            shortfall: self.shortfall + weight * factor * other.shortfall,
            parts: std::array::from_fn(|k| self.parts[k] + weight / factor * other.parts[k]),
        }
    }

    /// The density.
    pub fn pdf(&self) -> f64 {
        self.parts.iter().sum()
    }
}

impl Laws {
    /// An empty mixture with room for `capacity` laws of up to `max_jumps` jumps.
    pub fn new(max_jumps: usize, capacity: usize) -> Self {
        let column = || Vec::with_capacity(capacity);
        let (odds, rate) = ([column(), column()], [column(), column()]);
        Self {
            max_jumps,
            has_jumps: false,
            weight: column(),
            mean: column(),
            sd: column(),
            odds,
            rate,
        }
    }

    /// Adds a law.
    pub fn push(&mut self, weight: f64, step: &Step) {
        self.has_jumps |= step.odds > 0.0;
        self.weight.push(weight);
        self.mean.push(step.mean);
        self.sd.push(step.sd);
        for (side, (share, rate)) in
            [1.0 - step.p_up, step.p_up].into_iter().zip(step.rates()).enumerate()
        {
            self.odds[side].push(share * step.odds);
            self.rate[side].push(rate);
        }
    }

    /// The number of laws.
    #[expect(clippy::len_without_is_empty, reason = "a forecast always has a law")]
    pub fn len(&self) -> usize {
        self.weight.len()
    }

    /// A weight and its law.
    pub fn get(&self, i: usize) -> (f64, Compound) {
        let (sd, odds) = (self.sd[i], self.odds[0][i] + self.odds[1][i]);
        let p_up = if odds > 0.0 { self.odds[1][i] / odds } else { 0.5 };
        let [eta_down, eta_up] = [self.rate[0][i] / sd, self.rate[1][i] / sd];
        let step = Step { mean: self.mean[i], sd, odds, p_up, eta_up, eta_down };
        (self.weight[i], Compound { step, max_jumps: self.max_jumps })
    }

    /// The mean of the diffusion's mean, and of its sd.
    pub fn diffusion(&self) -> (f64, f64) {
        (dot(Isa::best(), &self.weight, &self.mean), dot(Isa::best(), &self.weight, &self.sd))
    }

    /// The weighted sum of `term` over the laws.
    pub fn average(&self, term: impl Fn(&Compound) -> f64 + Sync) -> f64 {
        let weighted = |i| Some(self.get(i)).map_or(0.0, |(weight, law)| weight * term(&law));
        self.in_chunks(|range| range.map(weighted).sum::<f64>()).into_iter().sum()
    }

    fn in_chunks<T: Send>(&self, work: impl Fn(std::ops::Range<usize>) -> T + Sync) -> Vec<T> {
        let size = if self.max_jumps > 1 { BUFFER } else { CHUNK };
        let chunk = |k: usize| work(k * size..self.len().min((k + 1) * size));
        (0..self.len().div_ceil(size)).into_par_iter().map(chunk).collect()
    }

    /// The mixture of `sign`·X at `x`, where `sign` is 1 or −1.
    pub fn below(&self, x: f64, sign: f64) -> Below {
        let part = |range: std::ops::Range<usize>| {
            if self.max_jumps > 1 {
                self.scalar_below(range, x, sign)
            } else {
                add_below(Isa::best(), self, range, x, sign)
            }
        };
        self.in_chunks(part)
            .into_iter()
            .fold(Below::default(), |sum, part| sum.plus(part, 1.0, 1.0))
    }

    fn scalar_below(&self, range: std::ops::Range<usize>, x: f64, sign: f64) -> Below {
        range.map(|i| self.get(i)).fold(Below::default(), |sum, (weight, law)| {
            let (parts, [cdf, shortfall, _]) = law.scaled(sign).below(x);
            sum.plus(Below { cdf, shortfall, parts }, weight, 1.0)
        })
    }

    /// The logs of [`Below::parts`], for an `x` so far out that they underflow.
    pub fn ln_parts(&self, x: f64) -> [f64; 3] {
        let laws = (0..self.len()).map(|i| self.get(i)).filter(|law| law.0 > 0.0);
        let logs: Vec<_> =
            laws.map(|(weight, law)| law.ln_parts(x).map(|part| part + weight.ln())).collect();
        [0, 1, 2].map(|k| ln_sum_exp(&logs.iter().map(|parts| parts[k]).collect::<Vec<_>>()))
    }
}

#[inline(always)]
fn exp_or_zero<const FMA: bool>(x: f64) -> f64 {
    if x > -600.0 { exp::<FMA>(min(x, 0.0)) } else { 0.0 }
}

kernel! {
    fn add_below(laws: &Laws, range: std::ops::Range<usize>, x: f64, sign: f64) -> Below {
        let mut sums = [[0.0; BUFFER]; 5];
        let (mut z, mut pdf, mut cdf, mut gap) = ([0.0; BUFFER], [0.0; BUFFER], [0.0; BUFFER], [0.0; BUFFER]);
        let mut share = [0.0; BUFFER];
        for from in range.clone().step_by(BUFFER) {
            let len = BUFFER.min(range.end - from);
            let (weight, mean, sd) = (&laws.weight[from..][..len], &laws.mean[from..][..len], &laws.sd[from..][..len]);
            let (down, up) = (&laws.odds[0][from..][..len], &laws.odds[1][from..][..len]);
            for i in 0..len {
                z[i] = (x - sign * mean[i]) / sd[i];
                pdf[i] = exp_or_zero::<FMA>(-0.5 * z[i] * z[i]) * (1.0 / ROOT_TWO_PI);
                share[i] = weight[i] / (1.0 + down[i] + up[i]);
            }
            for i in 0..len {
                let tail = pdf[i] * mills::<FMA>(z[i].abs());
                cdf[i] = if z[i] < 0.0 { tail } else { 1.0 - tail };
                gap[i] = pdf[i] + z[i] * cdf[i];
                sums[0][i] += weight[i] * cdf[i];
                sums[1][i] += weight[i] * sd[i] * gap[i];
                sums[3][i] += share[i] * pdf[i] / sd[i];
            }
            for (part, way) in [(2, -1.0), (4, 1.0)].into_iter().filter(|_| laws.has_jumps) {
                let side = usize::from(way * sign > 0.0);
                let (odds, rate) = (&laws.odds[side][from..][..len], &laws.rate[side][from..][..len]);
                for i in 0..len {
                    let bound = rate[i] - way * z[i];
                    let near = pdf[i] * mills::<FMA>(bound.abs());
                    let whole = exp_or_zero::<FMA>(rate[i] * (0.5 * rate[i] - way * z[i]));
                    let (tail, chance) = (if bound < 0.0 { whole - near } else { near }, share[i] * odds[i]);
                    // The difference cancels for huge rises, which remove the whole shortfall.
                    let moved = max(cdf[i] - way * tail, 0.0) / rate[i];
                    let moved = if way > 0.0 && rate[i] < 1e-8 { gap[i] } else { moved };
                    sums[0][i] -= way * chance * tail;
                    sums[1][i] -= way * chance * sd[i] * moved;
                    sums[part][i] += chance * rate[i] * tail / sd[i];
                }
            }
        }
        let [cdf, shortfall, down, none, up] = sums.map(|sums| sums.iter().sum());
        Below { cdf, shortfall, parts: [down, none, up] }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::models::dejd::{PaperPrior, Prior};
    use crate::random::stream;

    #[test]
    fn the_kernel_matches_the_scalar_law() {
        let (mut laws, mut rng) = (Laws::new(1, 0), stream(1));
        for row in [PaperPrior::I, PaperPrior::III, PaperPrior::IV].repeat(50) {
            laws.push(1.0 / 150.0, &Prior::paper(row, 0.1).draw(1.0 / 252.0, &mut rng).unwrap());
        }
        for (x, sign) in
            [-3.0, -0.1, -0.01, 0.0, 0.04, 0.5].into_iter().flat_map(|x| [(x, 1.0), (x, -1.0)])
        {
            let flat = |below: Below| [below.cdf, below.shortfall].into_iter().chain(below.parts);
            for isa in Isa::available() {
                let (found, twin) =
                    (add_below(isa, &laws, 0..150, x, sign), laws.scalar_below(0..150, x, sign));
                assert!(
                    flat(found).zip(flat(twin)).all(|(a, b)| (a - b).abs() <= 1e-10 * b + 1e-200),
                    "{found:?} {twin:?}"
                );
            }
        }
    }
}
