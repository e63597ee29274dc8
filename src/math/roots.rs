//! One-dimensional root finding and minimisation, in a bounded number of steps.

/// The root of an increasing function, given as x ↦ (value, slope).
///
/// Newton's method from `start`. Steps are at most `scale`, doubling, until the root is
/// bracketed; after that a step that leaves the bracket, or is slow, becomes a bisection.
pub fn increasing_root(f: impl Fn(f64) -> (f64, f64), start: f64, scale: f64) -> f64 {
    let (mut low, mut high) = (f64::NEG_INFINITY, f64::INFINITY);
    let (mut x, mut reach, mut last_step) = (start, scale, f64::INFINITY);
    for _ in 0..2200 {
        let (value, slope) = f(x);
        if value == 0.0 {
            break;
        }
        *(if value < 0.0 { &mut low } else { &mut high }) = x;
        let newton = x - value / slope;
        let step = (newton - x).abs();
        let tolerance = 1e-14 * (x.abs() + scale);
        if step <= tolerance && slope.is_finite() {
            return newton;
        }
        let next = if low.is_infinite() || high.is_infinite() {
            reach *= 2.0;
            if step < reach && step > 0.0 { newton } else { x - reach.copysign(value) }
        } else if newton > low && newton < high && step < 0.5 * last_step {
            newton
        } else {
            0.5 * (low + high)
        };
        last_step = (next - x).abs();
        x = next;
        if last_step <= tolerance || x.is_infinite() {
            break;
        }
    }
    x
}

/// Golden-section search strictly between `from` and `to`. Returns the point and its value.
pub fn minimise(f: impl Fn(f64) -> f64, mut from: f64, mut to: f64, steps: usize) -> (f64, f64) {
    const SHORT: f64 = 0.381_966_011_250_105;
    let mut best = from + SHORT * (to - from);
    let mut lowest = f(best);
    for _ in 0..steps {
        if (best - from).abs() > (to - best).abs() {
            std::mem::swap(&mut from, &mut to);
        }
        let trial = best + SHORT * (to - best);
        let value = f(trial);
        if value < lowest {
            (from, best, lowest) = (best, trial, value);
        } else {
            to = trial;
        }
    }
    (best, lowest)
}
