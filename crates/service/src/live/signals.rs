//! What the process does about signals. Both functions must be called within the runtime.

/// Waits for Ctrl-C, or for the system to ask the process to end.
pub async fn stop_requested() -> anyhow::Result<()> {
    #[cfg(unix)]
    let mut terminate = tokio::signal::unix::signal(tokio::signal::unix::SignalKind::terminate())?;
    #[cfg(windows)]
    let mut terminate = tokio::signal::windows::ctrl_close()?;
    tokio::select! {
        interrupt = tokio::signal::ctrl_c() => interrupt?,
        _ = terminate.recv() => {}
    }
    Ok(())
}

/// Makes a write beyond `ulimit -f` fail as one to a full disk does, where it would end the
/// process.
pub fn survive_file_size_limit() -> std::io::Result<()> {
    #[cfg(unix)]
    {
        const SIGXFSZ: i32 = 25;
        drop(tokio::signal::unix::signal(SIGXFSZ.into())?);
    }
    Ok(())
}
