//! What can be wrong with a frame, by what the connection should do about it.

/// Why a frame gave no ticks, or fewer than it should.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum FrameError {
    /// The frame makes no sense; the connection goes on.
    #[error("{0}")]
    Malformed(String),
    /// The connection should be made again.
    #[error("{0}")]
    Reconnect(String),
    /// The connection still works, but is about to be cut.
    #[error("the venue is about to cut the connection")]
    Renew,
    /// Trying again cannot help; the text says what can.
    #[error("{0}")]
    Fatal(String),
}

impl From<serde_json::Error> for FrameError {
    fn from(error: serde_json::Error) -> Self {
        Self::Malformed(error.to_string())
    }
}
