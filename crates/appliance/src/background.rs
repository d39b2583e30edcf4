//! A thread beside the management core, which runs until its owner drops it.

use std::sync::mpsc::{self, Receiver, RecvTimeoutError, Sender, TryRecvError};
use std::time::Duration;

use anyhow::{Context, Result, ensure};

/// Nothing is sent on either channel: each speaks by closing.
pub struct Background {
    name: &'static str,
    running: Option<Sender<()>>,
    ended: Receiver<()>,
    patience: Duration,
}

/// The thread's view of whether it is still wanted.
pub struct Running(Receiver<()>);

impl Background {
    /// Dropping the result waits for `work` to end, but no longer than `patience`, since it may hang.
    pub fn spawn(
        name: &'static str,
        patience: Duration,
        work: impl FnOnce(Running) + Send + 'static,
    ) -> Result<Self> {
        let ((running, is_running), (alive, ended)) = (mpsc::channel(), mpsc::channel());
        let thread = std::thread::Builder::new().name(name.into());
        let spawned = thread.spawn(move || {
            work(Running(is_running));
            drop(alive);
        });
        spawned.with_context(|| format!("cannot start the {name} thread"))?;
        Ok(Self {
            name,
            running: Some(running),
            ended,
            patience,
        })
    }

    /// Fails if the thread has died, which only a bug can do.
    pub fn check(&self) -> Result<()> {
        ensure!(
            self.ended.try_recv() == Err(TryRecvError::Empty),
            "the {} thread has died; please report this as a bug",
            self.name
        );
        Ok(())
    }
}

impl Drop for Background {
    fn drop(&mut self) {
        self.running = None;
        let _ = self.ended.recv_timeout(self.patience);
    }
}

impl Running {
    /// Sleeps, unless the owner leaves first. Returns whether to go on.
    pub fn pause(&self, period: Duration) -> bool {
        self.0.recv_timeout(period) == Err(RecvTimeoutError::Timeout)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const LONG: Duration = Duration::from_secs(60);

    #[test]
    fn dropping_it_ends_the_pause_and_waits_for_the_last_work() {
        let (done, is_done) = mpsc::channel();
        let work = move |running: Running| done.send(running.pause(LONG)).unwrap();
        let thread = Background::spawn("test", LONG, work).unwrap();
        thread.check().unwrap();
        drop(thread);
        assert_eq!(is_done.try_recv(), Ok(false));
    }

    #[test]
    fn a_thread_that_hangs_is_left_behind() {
        let (_hold, held) = mpsc::channel::<()>();
        drop(Background::spawn("test", Duration::ZERO, move |_| {
            _ = held.recv()
        }));
    }

    #[test]
    fn a_thread_that_panics_fails_the_check() {
        let thread = Background::spawn("test", LONG, |_| panic!("on purpose")).unwrap();
        let _ = thread.ended.recv();
        assert!(thread.check().is_err());
    }
}
