//! Compression, recognised by its magic number.

use std::io::{self, BufRead, BufReader, Cursor, Read};

use flate2::bufread::MultiGzDecoder;
use lz4_flex::frame::FrameDecoder;
use zstd::zstd_safe::{get_error_name, zstd_sys::ZSTD_ErrorCode};

use crate::error::Cause;
use crate::limits::MAX_ZSTD_WINDOW_LOG;

const COMPRESSED_BUFFER_LEN: usize = 64 * 1024;

pub(crate) type Stream = Box<dyn Read + Send>;

#[derive(Clone, Copy)]
pub(crate) enum Compression {
    None,
    Gzip,
    Zstd,
    Lz4,
}

impl Compression {
    /// Recognises the compression, and returns the stream of decompressed bytes.
    pub fn open(mut raw: impl Read + Send + 'static) -> Result<(Self, Stream), Cause> {
        let mut magic = Vec::new();
        let mut start = raw.by_ref().take(4);
        start.read_to_end(&mut magic).map_err(Cause::Read)?;
        let kind = Self::recognise(&magic)?;
        // A pipe cannot seek back.
        let raw = Cursor::new(magic).chain(raw);
        let buffered = |raw| BufReader::with_capacity(COMPRESSED_BUFFER_LEN, raw);
        let stream: Stream = match kind {
            Self::None => Box::new(raw),
            Self::Gzip => Box::new(MultiGzDecoder::new(buffered(raw))),
            Self::Zstd => Box::new(zstd_decoder(buffered(raw)).map_err(|e| kind.explain(e))?),
            Self::Lz4 => Box::new(Lz4Frames(FrameDecoder::new(buffered(raw)))),
        };
        Ok((kind, stream))
    }

    fn recognise(magic: &[u8]) -> Result<Self, Cause> {
        match magic {
            [0x1f, 0x8b, ..] => Ok(Self::Gzip),
            // pzstd starts with a skippable frame.
            [0x28, 0xb5, 0x2f, 0xfd] | [0x50..=0x5f, 0x2a, 0x4d, 0x18] => Ok(Self::Zstd),
            [0x04, 0x22, 0x4d, 0x18] => Ok(Self::Lz4),
            [0xfd, b'7', b'z', b'X'] => Err(Cause::UnreadCompression("xz")),
            [b'B', b'Z', b'h', _] => Err(Cause::UnreadCompression("bzip2")),
            _ => Ok(Self::None),
        }
    }

    /// The cause behind an error from the stream.
    pub fn explain(self, error: io::Error) -> Cause {
        match self {
            _ if error.raw_os_error().is_some() => Cause::Read(error),
            Self::None => Cause::Read(error),
            Self::Gzip => Cause::Decompress("gzip", error),
            Self::Zstd if is_window_too_large(&error) => Cause::WindowTooLarge,
            Self::Zstd => Cause::Decompress("zstd", error),
            Self::Lz4 => Cause::Decompress("lz4", error),
        }
    }
}

fn zstd_decoder<R: BufRead>(raw: R) -> io::Result<zstd::Decoder<'static, R>> {
    let mut decoder = zstd::Decoder::with_buffer(raw)?;
    decoder.window_log_max(MAX_ZSTD_WINDOW_LOG)?;
    Ok(decoder)
}

/// The zstd crate keeps only the text of an error. The library's codes are negated enum values.
fn is_window_too_large(error: &io::Error) -> bool {
    let code = ZSTD_ErrorCode::ZSTD_error_frameParameter_windowTooLarge as usize;
    error.to_string() == get_error_name(code.wrapping_neg())
}

/// Reads on where the decoder reports the end of one frame as the end of the stream.
struct Lz4Frames<R: BufRead>(FrameDecoder<R>);

impl<R: BufRead> Read for Lz4Frames<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        loop {
            let len = self.0.read(buffer)?;
            if len > 0 || buffer.is_empty() || self.0.get_mut().fill_buf()?.is_empty() {
                return Ok(len);
            }
        }
    }
}
