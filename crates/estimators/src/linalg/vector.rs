//! Loops over long runs of numbers, on the widest vector units that the processor has.

use multiversion::multiversion;

/// Up to this size of x, twelve terms of the series give exp(x) − 1 to rounding.
const SERIES_REACH: f64 = 0.25;

/// Fills `out` with the filter's output at the last `out.len()` places of `input`.
///
/// The `taps` go by lag from zero, and one lag is `stride` places.
#[multiversion(targets("x86_64+avx512f", "x86_64+avx2"))]
pub fn filter(input: &[f64], stride: usize, taps: &[f64], out: &mut [f64]) {
    const LANES: usize = 32;
    let mut place = input.len() - out.len();
    let (chunks, rest) = out.as_chunks_mut::<LANES>();
    for chunk in chunks {
        let mut sums = [0.0; LANES];
        for (lag, tap) in taps.iter().enumerate() {
            let lagged = &input[place - lag * stride..][..LANES];
            for lane in 0..LANES {
                sums[lane] += tap * lagged[lane];
            }
        }
        *chunk = sums;
        place += LANES;
    }
    for (offset, value) in rest.iter_mut().enumerate() {
        *value = taps
            .iter()
            .enumerate()
            .map(|(lag, tap)| tap * input[place + offset - lag * stride])
            .sum();
    }
}

/// The sum of the products of two equally long slices.
///
/// It sums in eight lanes on every processor, so the result does not depend on the instructions.
#[inline(always)]
pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    const LANES: usize = 8;
    let (a_chunks, a_rest) = a.as_chunks::<LANES>();
    let (b_chunks, b_rest) = b.as_chunks::<LANES>();
    let mut sums = [0.0; LANES];
    for (a, b) in a_chunks.iter().zip(b_chunks) {
        for lane in 0..LANES {
            sums[lane] += a[lane] * b[lane];
        }
    }
    sums.iter().sum::<f64>() + a_rest.iter().zip(b_rest).map(|(a, b)| a * b).sum::<f64>()
}

/// exp(x) − 1 by its series, which is exact to rounding for |x| up to [`SERIES_REACH`].
#[inline(always)]
fn small_exp_m1(x: f64) -> f64 {
    const INVERSES: [f64; 11] = [
        1. / 12.,
        1. / 11.,
        1. / 10.,
        1. / 9.,
        1. / 8.,
        1. / 7.,
        1. / 6.,
        1. / 5.,
        1. / 4.,
        1. / 3.,
        1. / 2.,
    ];
    x * INVERSES
        .iter()
        .fold(1.0, |rest, inverse| 1.0 + x * inverse * rest)
}

/// Replaces each log return, taken as at most `highest`, by its simple return.
#[multiversion(targets("x86_64+avx512f", "x86_64+avx2"))]
pub fn to_simple_returns(log_returns: &mut [f64], highest: f64) {
    /// A run without a large return takes no branch, and so is computed in vectors.
    const RUN: usize = 32;
    for run in log_returns.chunks_mut(RUN) {
        let are_small = run
            .iter()
            .fold(true, |all, value| all & (value.abs() <= SERIES_REACH));
        if are_small {
            for value in run {
                *value = small_exp_m1(*value);
            }
        } else {
            for value in run {
                *value = if value.abs() <= SERIES_REACH {
                    small_exp_m1(*value)
                } else {
                    value.min(highest).exp_m1()
                };
            }
        }
    }
}

/// The log of the mean of exp(x).
///
/// For errors of logs, it turns a forecast of the log into one of the level.
pub fn log_mean_exp(values: impl Iterator<Item = f64>) -> f64 {
    let mut sum = 0.0;
    let mut count = 0.0;
    for value in values {
        sum += value.exp();
        count += 1.0;
    }
    (sum / count).ln()
}

#[cfg(test)]
mod tests {
    #[test]
    fn simple_returns_are_those_of_the_standard_library() {
        let logs: Vec<f64> = (-400..400).map(|step| f64::from(step) / 1000.0).collect();
        let mut simple = logs.clone();
        super::to_simple_returns(&mut simple, 10.0);
        for (log, simple) in logs.iter().zip(simple) {
            tickrisk_testkit::assert_close(simple, log.exp_m1(), 1e-15);
        }
    }
}
