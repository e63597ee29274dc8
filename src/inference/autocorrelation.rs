//! Effective sample size and R-hat of chains of equal length.

use num_complex::Complex64;
use rustfft::algorithm::Radix4;
use rustfft::{Fft, FftDirection};

use crate::math::simd::Isa;
use crate::math::sums::{dot, sum};

/// Lags up to this are summed directly. Chains that need more get all their lags by FFT.
const DIRECT_LAGS: usize = 400;

/// Chains, each less its own mean.
pub struct Centred {
    values: Vec<f64>,
    length: usize,
    /// The variance of the chains' means.
    between: f64,
}

impl Centred {
    /// At least two chains of `length` ≥ 2, one after another.
    pub fn new(mut values: Vec<f64>, length: usize) -> Self {
        let centre = |chain: &mut [f64]| {
            let mean = sum(Isa::best(), chain) / length as f64;
            chain.iter_mut().for_each(|value| *value -= mean);
            mean
        };
        let means: Vec<f64> = values.chunks_mut(length).map(centre).collect();
        let grand = crate::math::statistics::mean(&means);
        let between =
            means.iter().map(|mean| (mean - grand).powi(2)).sum::<f64>() / (means.len() - 1) as f64;
        Self { values, length, between }
    }

    fn autocovariance(&self, lag: usize) -> f64 {
        let products =
            self.values.chunks(self.length).map(|chain| dot(Isa::best(), chain, &chain[lag..]));
        products.sum::<f64>() / self.values.len() as f64
    }

    fn all_autocovariances(&self) -> Vec<f64> {
        let size = (2 * self.length).next_power_of_two();
        let fft = Radix4::new(size, FftDirection::Forward);
        let mut power = vec![Complex64::ZERO; size];
        for chain in self.values.chunks(self.length) {
            let mut spectrum: Vec<Complex64> = chain.iter().map(Complex64::from).collect();
            spectrum.resize(size, Complex64::ZERO);
            fft.process(&mut spectrum);
            power.iter_mut().zip(spectrum).for_each(|(power, term)| *power += term.norm_sqr());
        }
        fft.process(&mut power);
        power[..self.length]
            .iter()
            .map(|term| term.re / (size as f64 * self.values.len() as f64))
            .collect()
    }

    /// The mean variance within chains, and the estimate of the posterior variance.
    fn variances(&self) -> (f64, f64) {
        let (biased, length) = (self.autocovariance(0), self.length as f64);
        (biased * length / (length - 1.0), biased + self.between)
    }

    pub fn r_hat(&self) -> f64 {
        let (within, pooled) = self.variances();
        if pooled == 0.0 { 1.0 } else { (pooled / within).sqrt() }
    }

    /// By Geyer's initial monotone sequence.
    pub fn effective_size(&self) -> f64 {
        let (size, (within, pooled)) = (self.values.len() as f64, self.variances());
        if pooled == 0.0 {
            return size;
        }
        let mut by_fft = None;
        let mut correlation = |lag: usize| {
            let covariance = if lag <= DIRECT_LAGS {
                self.autocovariance(lag)
            } else {
                by_fft.get_or_insert_with(|| self.all_autocovariances())[lag]
            };
            1.0 - (within - covariance) / pooled
        };
        let (mut even, mut odd) = (1.0, correlation(1));
        let (mut time, mut ceiling, mut lag) = (-1.0, f64::INFINITY, 1);
        while lag + 3 < self.length && even + odd > 0.0 {
            ceiling = ceiling.min(even + odd);
            time += 2.0 * ceiling;
            (even, odd) = (correlation(lag + 1), correlation(lag + 2));
            lag += 2;
        }
        if even > 0.0 || even + odd >= 0.0 {
            time += even;
        }
        size / time.max(1.0 / size.log10())
    }
}
