//! The thread that writes the log. Only it ever waits for the disk.

use std::sync::mpsc::{self, Receiver, RecvTimeoutError, SyncSender};
use std::time::Duration;

use anyhow::{Context, Result};
use rustix::io::Errno;
use tracing::{error, info};

use super::appender::Appender;
use super::record::Record;
use crate::background::Background;
use crate::config::LogConfig;
use crate::status::shared::SharedStatus;

/// Two intervals of a site with the most paths and classes.
const QUEUE_LEN: usize = 1 << 16;

/// What is held for a disk that is full: half a day of one path.
const MAX_BACKLOG: usize = 16 << 20;

/// How often a failing disk is tried again, and how long a stopping site waits for it.
const PATIENCE: Duration = Duration::from_secs(2);

/// Dropping this stops the thread, once it has written what it has.
pub struct Writer {
    // This closes first, which is what ends the thread.
    records: SyncSender<Record>,
    _thread: Background,
    shared: SharedStatus,
}

impl Writer {
    pub fn start(settings: &LogConfig, shared: SharedStatus) -> Result<Self> {
        let mut appender = Appender::new(settings.clone());
        let file = settings.file.display().to_string();
        match appender.append(&mut Vec::new()) {
            // A full or failing disk must not keep a site in line from forwarding.
            Err(error) if matches!(Errno::from_io_error(&error), Some(Errno::NOSPC | Errno::DQUOT | Errno::IO)) => {}
            opened => opened.with_context(|| {
                format!("[verdict_log]: cannot write {file}; name a file of its own, in a folder that this user may write to")
            })?,
        }
        shared.lock().verdict_log.get_or_insert_default().up = true;

        let ((records, queue), shown) = (mpsc::sync_channel(QUEUE_LEN), shared.clone());
        let write = move |_| write_until_closed(appender, &queue, &shown, &file);
        Ok(Self {
            records,
            _thread: Background::spawn("verdict-log", PATIENCE, write)?,
            shared,
        })
    }

    /// Never waits.
    pub fn log(&self, record: Record) {
        if self.records.try_send(record).is_err() {
            let mut site = self.shared.lock();
            site.verdict_log.get_or_insert_default().dropped += 1;
        }
    }
}

fn write_until_closed(
    mut appender: Appender,
    queue: &Receiver<Record>,
    shared: &SharedStatus,
    file: &str,
) {
    let count = |lines: &[u8]| lines.iter().filter(|&&byte| byte == b'\n').count() as u64;
    let (mut lines, mut waiting, mut was_up) = (Vec::new(), 0, true);
    loop {
        let first = queue.recv_timeout(PATIENCE);
        let (closed, mut dropped) = (first == Err(RecvTimeoutError::Disconnected), 0);
        for record in first.into_iter().chain(queue.try_iter().take(QUEUE_LEN)) {
            match serde_json::to_vec(&record) {
                Ok(line) if lines.len() < MAX_BACKLOG => {
                    lines.extend(line.into_iter().chain(*b"\n"));
                    waiting += 1;
                }
                _ => dropped += 1,
            }
        }

        let before = lines.len();
        let result = appender.append(&mut lines);
        let took_none = lines.len() == before;
        let left = if took_none { waiting } else { count(&lines) };
        {
            let mut site = shared.lock();
            let status = site.verdict_log.get_or_insert_default();
            status.up = result.is_ok();
            status.written += waiting - left;
            status.dropped += dropped;
        }
        match &result {
            Err(error) if closed => error!(
                file,
                lost = left,
                "the verdict log was not written: {error}"
            ),
            Err(error) if was_up => error!(
                file,
                "the verdict log cannot be written, so verdicts wait in memory: {error}"
            ),
            Ok(()) if !was_up => info!(file, "the verdict log is being written again"),
            _ => {}
        }
        (waiting, was_up) = (left, result.is_ok());
        if closed {
            return;
        }
    }
}
