//! Follows a venue's symbols under their former names too, so that a feed outlives a rename.

use std::time::Duration;

use tickrisk_feeds::venue::{Decoded, FrameError, Protocol};
use tickrisk_market::Timestamp;
use tickrisk_market::renames::ListJoiner;

/// A venue's protocol that has subscribed to all of the joiner's names.
pub struct WithFormerNames {
    pub protocol: Box<dyn Protocol>,
    pub joiner: ListJoiner,
}

impl Protocol for WithFormerNames {
    fn open(&mut self, out: &mut Decoded) {
        self.protocol.open(out);
    }

    fn longest_life(&self) -> Option<Duration> {
        self.protocol.longest_life()
    }

    fn decode(
        &mut self,
        frame: &str,
        received: Timestamp,
        out: &mut Decoded,
    ) -> Result<(), FrameError> {
        let joined_already = out.ticks.len();
        let outcome = self.protocol.decode(frame, received, out);
        let mut ticks = out.ticks.split_off(joined_already);
        let clashes = self.joiner.join(&mut ticks);
        out.ticks.append(&mut ticks);
        out.notices.extend(clashes.iter().map(ToString::to_string));
        outcome
    }
}
