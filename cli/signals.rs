//! SIGINT and SIGTERM, either of which asks a command to stop.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use tokio::signal::unix::{SignalKind, signal};

/// Ends at either signal, which from this call on no longer ends the process.
pub fn stopped() -> std::io::Result<impl Future<Output = ()>> {
    let (mut interrupt, mut terminate) =
        (signal(SignalKind::interrupt())?, signal(SignalKind::terminate())?);
    Ok(async move {
        tokio::select! { _ = interrupt.recv() => {}, _ = terminate.recv() => {} }
    })
}

/// The same as a flag, for commands that block.
pub fn stop_flag() -> std::io::Result<Arc<AtomicBool>> {
    let runtime = tokio::runtime::Builder::new_current_thread().enable_io().build()?;
    let signalled = {
        let _within = runtime.enter();
        stopped()?
    };
    let flag = Arc::new(AtomicBool::new(false));
    let stop = flag.clone();
    std::thread::Builder::new().name("signals".into()).spawn(move || {
        runtime.block_on(signalled);
        stop.store(true, Ordering::Relaxed);
    })?;
    Ok(flag)
}
