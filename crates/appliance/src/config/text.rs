//! From a file, as an editor on any system saved it, to text.

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

use anyhow::{Context, Result, anyhow, bail, ensure};

/// A thousand paths with a hundred prefixes each take about a fifth of this.
const MAX_LEN: u64 = 16 << 20;

pub fn read(file: &Path) -> Result<String> {
    let source: Box<dyn Read> = match file.to_str() {
        Some("-") => Box::new(io::stdin()),
        _ => Box::new(File::open(file).context("cannot open it")?),
    };
    let mut bytes = Vec::new();
    (source.take(MAX_LEN + 1).read_to_end(&mut bytes)).context("cannot read it")?;
    ensure!(
        bytes.len() as u64 <= MAX_LEN,
        "it is larger than {} MiB, so it is probably not a configuration",
        MAX_LEN >> 20
    );
    Ok(decode(&bytes)?.replace("\r\n", "\n").replace('\r', "\n"))
}

/// The number of the line that holds a byte.
pub fn line_of(bytes: &[u8], offset: usize) -> usize {
    let before = bytes.iter().take(offset);
    1 + before.filter(|&&byte| byte == b'\n').count()
}

/// What to add to an error about a line that was pasted from a page or a word processor.
pub fn lookalikes(line: &str) -> &'static str {
    match line.contains(['\u{a0}', '\u{200b}', '\u{3000}', '“', '”', '‘', '’']) {
        true => "; the line has a special space or a curly quote, so type it again",
        false => "",
    }
}

/// Only a byte-order mark says what an encoding is. Any other would have to be guessed.
fn decode(bytes: &[u8]) -> Result<String> {
    let utf16 = |bytes: &[u8], unit: fn([u8; 2]) -> u16| {
        let (pairs, odd) = bytes.as_chunks();
        let units: Vec<u16> = pairs.iter().copied().map(unit).collect();
        (String::from_utf16(&units).ok().filter(|_| odd.is_empty()))
            .ok_or_else(|| anyhow!("it starts as UTF-16 but does not go on so; save it as UTF-8"))
    };
    match bytes {
        [0xff, 0xfe, rest @ ..] => utf16(rest, u16::from_le_bytes),
        [0xfe, 0xff, rest @ ..] => utf16(rest, u16::from_be_bytes),
        [0xef, 0xbb, 0xbf, rest @ ..] | rest => {
            let bad = match str::from_utf8(rest) {
                Ok(text) if let Some(nul) = text.find('\0') => nul,
                Ok(text) => return Ok(text.to_owned()),
                Err(error) => error.valid_up_to(),
            };
            let line = line_of(rest, bad);
            bail!("line {line} is not UTF-8 text; save the file as UTF-8")
        }
    }
}
