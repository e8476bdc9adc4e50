//! Loops over long runs of numbers, on the widest vector units that the processor has.

use multiversion::multiversion;

/// Fills `out` with the filter's output at the last `out.len()` places of `input`, whose lags lie `stride` apart.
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
        *value = taps.iter().enumerate().map(|(lag, tap)| tap * input[place + offset - lag * stride]).sum();
    }
}

/// Sums in eight lanes on every processor, so the result does not depend on the instructions chosen.
#[inline(always)]
pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    let ((a_chunks, a_rest), (b_chunks, b_rest)) = (a.as_chunks::<8>(), b.as_chunks::<8>());
    let mut sums = [0.0; 8];
    for (a, b) in a_chunks.iter().zip(b_chunks) {
        for lane in 0..8 {
            sums[lane] += a[lane] * b[lane];
        }
    }
    sums.iter().sum::<f64>() + a_rest.iter().zip(b_rest).map(|(a, b)| a * b).sum::<f64>()
}
