//! The log's files: appending whole lines durably, and rotating.

use std::fs::{self, File, TryLockError};
use std::io::{self, Write};
use std::os::unix::fs::{FileExt, MetadataExt, OpenOptionsExt};

use super::rotated;
use crate::config::LogConfig;

pub struct Appender {
    settings: LogConfig,
    file: Option<File>,
}

impl Appender {
    pub fn new(settings: LogConfig) -> Self {
        Self {
            settings,
            file: None,
        }
    }

    /// Takes from `lines` the whole ones that reached the file, also when it fails. So a retry repeats none.
    pub fn append(&mut self, lines: &mut Vec<u8>) -> io::Result<()> {
        let mut file = self.current()?;
        let before = file.metadata()?.len();
        if let Err(error) = file.write_all(lines) {
            let written = file.metadata()?.len().saturating_sub(before) as usize;
            let last_newline = lines.iter().take(written).rposition(|&byte| byte == b'\n');
            let whole = last_newline.map_or(0, |place| place + 1);
            lines.drain(..whole);
            // If this fails too, `open` ends the torn line and readers skip it.
            let _ = file.set_len(before + whole as u64);
            return Err(error);
        }
        if let Err(error) = file.sync_data() {
            // The kernel may drop what it could not write. If the lines cannot be taken back, they stand.
            if file.set_len(before).is_err() {
                lines.clear();
            }
            return Err(error);
        }
        lines.clear();
        self.file = Some(file);
        Ok(())
    }

    fn current(&mut self) -> io::Result<File> {
        // An operator may have moved or deleted it, to make room.
        let named = fs::metadata(&self.settings.file).ok();
        let identity = |file: &fs::Metadata| (file.dev(), file.ino());
        let is_named = |file: &File| {
            (file.metadata()).is_ok_and(|own| Some(identity(&own)) == named.as_ref().map(identity))
        };
        let held = self.file.take().filter(is_named);
        let file = held.map_or_else(|| self.open(), Ok)?;
        if file.metadata()?.len() < self.settings.max_size {
            return Ok(file);
        }
        self.rotate()?;
        self.open()
    }

    fn open(&self) -> io::Result<File> {
        let name = &self.settings.file;
        let mut file = (File::options().read(true).append(true).create(true))
            .mode(0o640)
            .open(name)?;
        file.try_lock().map_err(|error| match error {
            TryLockError::WouldBlock => io::Error::other("another site is writing to it"),
            TryLockError::Error(error) => error,
        })?;
        let metadata = file.metadata()?;
        if !metadata.is_file() {
            return Err(io::Error::other("it is not a regular file"));
        }
        if let Some(end) = metadata.len().checked_sub(1) {
            let byte_at = |place| {
                let mut byte = [0];
                file.read_exact_at(&mut byte, place).map(|()| byte[0])
            };
            // Rotation would in the end delete a file that was named by mistake. A power cut can leave zeros.
            if !matches!(byte_at(0)?, b'{' | 0) {
                return Err(io::Error::other("it holds something other than verdicts"));
            }
            if byte_at(end)? != b'\n' {
                file.write_all(b"\n")?;
            }
        }
        File::open(rotated::folder(name))?.sync_all()?;
        Ok(file)
    }

    fn rotate(&self) -> io::Result<()> {
        let LogConfig { file, keep, .. } = &self.settings;
        let mut numbers = rotated::numbers(file)?;
        let next = numbers.last().map_or(1, |last| last.saturating_add(1));
        fs::rename(file, rotated::name(file, next))?;
        numbers.push(next);
        (numbers.iter().rev().skip(*keep))
            .try_for_each(|&old| fs::remove_file(rotated::name(file, old)))
    }
}
