//! Ordering and rank-normalising draws.

use crate::math::lanes::normal_quantiles;
use crate::math::simd::Isa;

/// A value with its position in the sample.
pub type Ranked = (f64, u32);

/// The values in increasing order.
pub fn order(values: &[f64]) -> Vec<Ranked> {
    // Sorting plain integers is twice as fast as sorting pairs. So the position replaces the low
    // bits of each value, and the rare values that then collide are put right afterwards.
    let low_bits = (values.len() as u64).next_power_of_two() - 1;
    let key = |(position, value): (usize, &f64)| {
        let bits = value.to_bits();
        (bits ^ ((bits as i64 >> 63) as u64 | 1 << 63)) & !low_bits | position as u64
    };
    let mut keys: Vec<u64> = values.iter().enumerate().map(key).collect();
    keys.sort_unstable();
    let mut sorted: Vec<Ranked> = keys
        .iter()
        .map(|key| (values[(key & low_bits) as usize], (key & low_bits) as u32))
        .collect();
    if !sorted.is_sorted_by(|a, b| a.0 <= b.0) {
        sorted.sort_by(|a, b| a.0.total_cmp(&b.0));
    }
    sorted
}

/// The distances of `sorted` from `centre`, in increasing order.
pub fn fold(sorted: &[Ranked], centre: f64) -> Vec<Ranked> {
    // The largest distance left is always at one end or the other.
    let (mut low, mut high) = (0, sorted.len());
    let mut folded = vec![(0.0, 0); sorted.len()];
    for slot in folded.iter_mut().rev() {
        let take_low = usize::from(centre - sorted[low].0 > sorted[high - 1].0 - centre);
        let (value, position) = sorted[[high - 1, low][take_low]];
        *slot = ((value - centre).abs(), position);
        (low, high) = (low + take_low, high + take_low - 1);
    }
    folded
}

/// Each value's normal score, by position. Ties share their mean rank.
pub fn normal_scores(sorted: &[Ranked]) -> Vec<f64> {
    let len = sorted.len();
    let mut scores = vec![0.0; len];
    let mut first_ranks = vec![0u32; len];
    // Ties are common and unpredictable, so both passes avoid branches.
    for i in 1..len {
        let tied = sorted[i].0 == sorted[i - 1].0;
        first_ranks[i] = std::hint::select_unpredictable(tied, first_ranks[i - 1], i as u32);
    }
    let (mut last, scale) = (len as u32 - 1, 1.0 / (len as f64 + 0.25));
    for i in (0..len).rev() {
        scores[sorted[i].1 as usize] = (0.5 * f64::from(first_ranks[i] + last) + 0.625) * scale;
        last = std::hint::select_unpredictable(
            first_ranks[i] == i as u32,
            (i as u32).wrapping_sub(1),
            last,
        );
    }
    normal_quantiles(Isa::best(), &mut scores);
    scores
}
