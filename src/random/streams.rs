//! Independent random streams from one seed.

use rand::{Rng, SeedableRng};

/// The generator used throughout.
pub type Stream = rand::rngs::Xoshiro256PlusPlus;

/// What a stream is for. No two jobs of a run share random numbers.
#[derive(Clone, Copy)]
pub(crate) enum Purpose {
    General,
    Chain,
    Adaptation,
    Evidence,
    Prediction,
    Pricing,
    Proposals,
}

/// The general-purpose stream of a seed.
pub fn stream(seed: u64) -> Stream {
    substream(seed, Purpose::General, 0)
}

/// Each key is hashed before the next is mixed in, so chain 1 of seed 1 is not chain 0 of seed 2.
pub(crate) fn substream(seed: u64, purpose: Purpose, index: usize) -> Stream {
    [purpose as u64, index as u64].iter().fold(Stream::seed_from_u64(seed), |mut parent, key| {
        Stream::seed_from_u64(parent.next_u64() ^ key)
    })
}

/// `N` xoshiro256++ generators stepped together, for vector kernels.
#[derive(Debug, Clone)]
#[repr(align(64))]
pub(crate) struct LaneStreams<const N: usize> {
    state: [[u64; N]; 4],
}

impl<const N: usize> LaneStreams<N> {
    pub fn new(rng: &mut impl Rng) -> Self {
        Self { state: std::array::from_fn(|_| std::array::from_fn(|_| rng.next_u64())) }
    }

    /// One word from each lane.
    #[inline(always)]
    pub fn fill_bits(&mut self, out: &mut [u64; N]) {
        let [a, b, c, d] = &mut self.state;
        for i in 0..N {
            out[i] = a[i].wrapping_add(d[i]).rotate_left(23).wrapping_add(a[i]);
            let carry = b[i] << 17;
            c[i] ^= a[i];
            d[i] ^= b[i];
            b[i] ^= c[i];
            a[i] ^= d[i];
            c[i] ^= carry;
            d[i] = d[i].rotate_left(45);
        }
    }

    /// One uniform from each lane, strictly between 0 and 1, on a grid of 2⁻⁵².
    #[inline(always)]
    pub fn fill(&mut self, out: &mut [f64; N]) {
        let mut words = [0; N];
        self.fill_bits(&mut words);
        for i in 0..N {
            out[i] = f64::from_bits(words[i] >> 12 | 1f64.to_bits()) - (1.0 - 0.5 * f64::EPSILON);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_lane_is_the_scalar_generator() {
        let mut lanes = LaneStreams::<8>::new(&mut stream(1));
        let mut twins: [Stream; 8] = std::array::from_fn(|lane| {
            Stream::from_seed(std::array::from_fn(|i| {
                lanes.state[i / 8][lane].to_le_bytes()[i % 8]
            }))
        });
        let mut uniforms = [0.0; 8];
        for _ in 0..100 {
            lanes.fill(&mut uniforms);
            for (twin, found) in twins.iter_mut().zip(uniforms) {
                assert_eq!(found, ((twin.next_u64() >> 12) as f64 + 0.5) * f64::EPSILON);
            }
        }
    }
}
