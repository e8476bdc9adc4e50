//! What a checkpoint holds of each family that is fitted to a window.
