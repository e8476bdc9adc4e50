//! Which moves of a price are passed on to the assets that follow it.

/// Just under a five-for-four split. A larger log move in one step may be a split that nobody
/// declared or a false price, and in any case says little about other markets.
const LARGEST_NEWS: f64 = 0.2;

/// Whether a log move from one mark to the next can be taken as news. NaN cannot.
pub(super) fn is_credible(log_move: f64) -> bool {
    log_move.abs() <= LARGEST_NEWS
}
