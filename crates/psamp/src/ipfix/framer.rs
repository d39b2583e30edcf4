//! Finding the messages in a file or a TCP stream.

use super::decode::Malformed;
use super::format::{HEADER_LEN, VERSION};

/// A message's header and its first set's.
const START_LEN: usize = HEADER_LEN + 4;

/// Holds at most one message beyond what it was last given.
#[derive(Default)]
pub struct Framer {
    bytes: Vec<u8>,
    start: usize,
    is_lost: bool,
    is_wary: bool,
    has_ended: bool,
}

/// The length of the message that seems to start here.
fn length(bytes: &[u8], must_have_a_set: bool) -> Result<usize, Malformed> {
    let word = |at| Some(u16::from_be_bytes(*bytes.get(at..)?.first_chunk()?) as usize);
    let (version, len) = word(0).zip(word(2)).ok_or(Malformed::Length)?;
    let set = word(HEADER_LEN).zip(word(HEADER_LEN + 2));
    let has_a_set =
        set.is_some_and(|(id, set_len)| id >= 2 && set_len >= 4 && HEADER_LEN + set_len <= len);
    match version as u16 {
        VERSION if len >= HEADER_LEN && (has_a_set || !must_have_a_set) => Ok(len),
        VERSION => Err(Malformed::Length),
        version => Err(Malformed::Version(version)),
    }
}

impl Framer {
    /// A file may go on after a message that was cut short, as when a disk has filled. So this one gives a
    /// message only once it has seen that another follows it, or nothing does.
    pub fn for_file() -> Self {
        Self {
            is_wary: true,
            ..Self::default()
        }
    }

    /// Whether a file that starts so is IPFIX. No capture does.
    pub fn recognises(start: &[u8]) -> bool {
        start.starts_with(&VERSION.to_be_bytes())
    }

    /// Takes the next bytes. Call [`Self::poll`] until it has nothing, before giving it more.
    pub fn push(&mut self, bytes: &[u8]) {
        self.bytes.drain(..std::mem::take(&mut self.start));
        self.bytes.extend(bytes);
    }

    /// Takes the end of the bytes. Poll once more.
    pub fn end(&mut self) {
        self.has_ended = true;
    }

    /// The next whole message. Bytes that are none give one error, and are skipped until one seems to begin.
    pub fn poll(&mut self) -> Option<Result<&[u8], Malformed>> {
        loop {
            let rest = &self.bytes[self.start..];
            let len = length(rest, self.is_lost);
            let needed = len.map_or(START_LEN, |len| len + if self.is_wary { 4 } else { 0 });
            if rest.is_empty() || rest.len() < needed && !self.has_ended {
                return None;
            }
            let is_whole = |&len: &usize| {
                rest.get(len..).is_some_and(|next| {
                    !self.is_wary || next.len() < 4 || length(next, false).is_ok()
                })
            };
            match len.and_then(|len| Some(len).filter(is_whole).ok_or(Malformed::Length)) {
                Ok(len) => {
                    (self.start, self.is_lost) = (self.start + len, false);
                    return Some(Ok(&self.bytes[self.start - len..self.start]));
                }
                Err(flaw) => {
                    self.start += 1;
                    if !std::mem::replace(&mut self.is_lost, true) {
                        return Some(Err(flaw));
                    }
                }
            }
        }
    }
}
