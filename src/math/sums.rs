//! Sums in explicit vectors. The compiler may not reorder floating-point additions by itself.

use pulp::{Simd, WithSimd};

use super::simd::Isa;

/// Σ aᵢbᵢ over the shorter slice.
pub fn dot(isa: Isa, a: &[f64], b: &[f64]) -> f64 {
    let len = a.len().min(b.len());
    isa.run(Dot(&a[..len], &b[..len]))
}

/// Σ aᵢ.
pub fn sum(isa: Isa, a: &[f64]) -> f64 {
    static ONES: [f64; 1024] = [1.0; 1024];
    a.chunks(ONES.len()).map(|chunk| dot(isa, chunk, &ONES)).sum()
}

struct Dot<'a>(&'a [f64], &'a [f64]);

impl WithSimd for Dot<'_> {
    type Output = f64;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> f64 {
        let ((a, a_rest), (b, b_rest)) = (S::as_simd_f64s(self.0), S::as_simd_f64s(self.1));
        let ((a_fours, a_odd), (b_fours, b_odd)) = (a.as_chunks::<4>(), b.as_chunks::<4>());
        let mut sums = [simd.splat_f64s(0.0); 4];
        for (a, b) in a_fours.iter().zip(b_fours) {
            for k in 0..4 {
                sums[k] = simd.mul_add_e_f64s(a[k], b[k], sums[k]);
            }
        }
        let mut total =
            simd.add_f64s(simd.add_f64s(sums[0], sums[1]), simd.add_f64s(sums[2], sums[3]));
        for (a, b) in a_odd.iter().zip(b_odd) {
            total = simd.mul_add_e_f64s(*a, *b, total);
        }
        simd.reduce_sum_f64s(total) + a_rest.iter().zip(b_rest).map(|(a, b)| a * b).sum::<f64>()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sums_match_their_scalar_twins() {
        let a: Vec<f64> = (0..3000).map(|i| f64::from(i % 97)).collect();
        for isa in Isa::available() {
            for len in [0, 1, 31, 32, 33, 47, 2999] {
                let plain: f64 = a[..len].iter().zip(&a[1..]).map(|(a, b)| a * b).sum();
                assert_eq!(dot(isa, &a[..len], &a[1..]), plain);
                assert_eq!(sum(isa, &a[..len]), a[..len].iter().sum::<f64>());
            }
        }
    }
}
