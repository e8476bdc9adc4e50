//! How a dealing with the broker fails.

use std::path::PathBuf;

/// A failure, with the broker at which it happened.
#[derive(Debug, thiserror::Error)]
#[error("{broker}: {cause}")]
pub struct BusError {
    /// The configured servers, without their secrets.
    pub(super) broker: String,
    pub(super) cause: Cause,
}

/// An error of the NATS client's or a [`BrokerFault`], before the broker's name is put to it.
pub(crate) type Cause = async_nats::Error;

/// The failures that the NATS client does not name itself.
#[derive(Debug, thiserror::Error)]
pub(crate) enum BrokerFault {
    /// A server did not finish the handshake in time.
    #[error("no answer")]
    NoAnswer,
    /// The credentials file cannot be used.
    #[error("{path}: {cause}")]
    Credentials {
        path: PathBuf,
        cause: std::io::Error,
    },
    /// The server is there, but cannot say which streams it has.
    #[error(
        "JetStream does not answer ({0}); was nats-server started with -js, and has a cluster \
         its quorum?"
    )]
    NoJetStream(Cause),
    /// The connection is not the one on which the stream was last checked.
    #[error("the connection broke")]
    Broken,
    /// The stream has this book from an engine that began earlier.
    #[error("another engine publishes this book with other figures")]
    ElderEngine,
}
