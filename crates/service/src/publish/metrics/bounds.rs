//! Keeps the number of series from growing with the product of portfolios and anything else.

/// Of one metric, over all portfolios.
pub(super) const MOST_SERIES: usize = 20_000;

/// How many series each of so many `holders` may have, if it has use for `wanted`.
pub(super) fn series_for_each(holders: usize, wanted: usize) -> usize {
    wanted.min(MOST_SERIES / holders.max(1))
}
