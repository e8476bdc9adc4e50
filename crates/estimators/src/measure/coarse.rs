//! Prices that are minutes apart, as bars are.
//!
//! The market's own moves then dwarf the bounce between bid and ask. So there is no noise for a
//! kernel to remove, and averaging the day's ends would throw away a large part of its few returns.

use tickrisk_market::NANOS_PER_SECOND;
use tickrisk_market::calendar::Session;

use super::tape::Tape;

/// Just under five minutes, for bars whose times are not quite even.
const SHORTEST_BAR_NANOS: i64 = 240 * NANOS_PER_SECOND;
/// Just under an hour. Slow ticks can be noisy, but at this pace they are more likely snapshots,
/// and too few to smooth.
const SHORTEST_SNAPSHOT_NANOS: i64 = 3300 * NANOS_PER_SECOND;

/// The usual time between the prices of a coarse tape; none for any other.
pub(super) fn step_nanos(tape: &Tape) -> Option<i64> {
    // The open and the close may cut the first and the last bar short.
    let inner = tape.times().get(1..tape.len().checked_sub(1)?)?;
    let shortest = shortest_step_nanos(tape);
    let mut gaps = Vec::new();
    for pair in inner.windows(2) {
        let gap = pair[1].nanos_since(pair[0]);
        if gap < shortest {
            return None;
        }
        gaps.push(gap);
    }
    gaps.sort_unstable();
    gaps.get(gaps.len() / 2).copied()
}

/// Whether a tape that is still growing has the pace of a coarse one, or is too short to tell.
pub(super) fn may_be_coarse(tape: &Tape) -> bool {
    // The open may cut the first bar short.
    match tape.times() {
        [_, second, .., last] => {
            last.nanos_since(*second) / (tape.len() as i64 - 2) >= shortest_step_nanos(tape)
        }
        _ => true,
    }
}

fn shortest_step_nanos(tape: &Tape) -> i64 {
    if tape.has_bars {
        SHORTEST_BAR_NANOS
    } else {
        SHORTEST_SNAPSHOT_NANOS
    }
}

/// What the sum of a coarse tape's squared returns must be multiplied by to cover the whole day.
///
/// Closes alone do not show the day's first bar. A longer absence is no part of this, and is left
/// to the day's coverage.
pub(super) fn completion(tape: &Tape, step_nanos: i64, session: &Session) -> f64 {
    let Some((first, last)) = tape.span() else {
        return 1.0;
    };
    let edges = [
        first.nanos_since(session.open),
        session.close.nanos_since(last),
    ];
    let unseen: i64 = edges.into_iter().filter(|&edge| edge <= step_nanos).sum();
    1.0 + unseen as f64 / last.nanos_since(first) as f64
}
