//! What a checkpoint holds of each model: plain types, apart from those that run.

pub mod fitted;
