//! What is kept beyond the moment: the history and the durable messages.

pub mod history_file;
pub mod outbox;
