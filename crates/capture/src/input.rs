//! A sliding window over the decompressed bytes of a capture.

use std::io::{self, ErrorKind, Read};
use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use crate::compression::{Compression, Stream};
use crate::error::Cause;

/// Small enough to stay in the cache between the read and the hash.
const INITIAL_LEN: usize = 256 * 1024;

pub(crate) struct Input {
    stream: Stream,
    compression: Compression,
    buffer: Vec<u8>,
    unread: Range<usize>,
    raw_bytes: Arc<AtomicU64>,
    stream_is_cut_short: bool,
}

impl Input {
    pub fn new(raw: impl Read + Send + 'static) -> Result<Self, Cause> {
        let raw_bytes = Arc::default();
        let (compression, stream) = Compression::open(Counted(raw, Arc::clone(&raw_bytes)))?;
        Ok(Self {
            stream,
            compression,
            buffer: vec![0; INITIAL_LEN],
            unread: 0..0,
            raw_bytes,
            stream_is_cut_short: false,
        })
    }

    pub fn unread(&self) -> &[u8] {
        &self.buffer[self.unread.clone()]
    }

    /// Passes over `len` bytes, and returns where they start, for [`consumed`](Self::consumed).
    pub fn consume(&mut self, len: usize) -> usize {
        self.unread.start += len;
        self.unread.start - len
    }

    /// Bytes that were consumed since the last [`read_more`](Self::read_more).
    pub fn consumed(&self, range: Range<usize>) -> &[u8] {
        &self.buffer[range]
    }

    /// Adds at least one byte to [`unread`](Self::unread), or returns false at the end.
    ///
    /// The buffer grows only when one record fills it, so the caller's limit on records bounds it.
    pub fn read_more(&mut self) -> Result<bool, Cause> {
        if self.unread.start > 0 {
            self.buffer.copy_within(self.unread.clone(), 0);
            self.unread = 0..self.unread.len();
        } else if self.unread.end == self.buffer.len() {
            self.buffer.resize(2 * self.buffer.len(), 0);
        }
        while !self.stream_is_cut_short {
            match self.stream.read(&mut self.buffer[self.unread.end..]) {
                Ok(len) => {
                    self.unread.end += len;
                    return Ok(len > 0);
                }
                Err(error) => match error.kind() {
                    ErrorKind::Interrupted => {}
                    ErrorKind::UnexpectedEof => self.stream_is_cut_short = true,
                    _ => return Err(self.compression.explain(error)),
                },
            }
        }
        Ok(false)
    }

    /// At the end: whether that came too soon.
    pub fn is_cut_short(&self) -> bool {
        self.stream_is_cut_short || !self.unread.is_empty()
    }

    pub fn raw_bytes(&self) -> u64 {
        self.raw_bytes.load(Ordering::Relaxed)
    }
}

/// Counts bytes before decompression, since that is the unit of the file's size.
struct Counted<R>(R, Arc<AtomicU64>);

impl<R: Read> Read for Counted<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let len = self.0.read(buffer)?;
        self.1.fetch_add(len as u64, Ordering::Relaxed);
        Ok(len)
    }
}
