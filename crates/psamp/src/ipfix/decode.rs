//! Taking messages apart, by the templates that came before.

use std::collections::BTreeMap;

use super::format::{
    FIRST_TEMPLATE, HEADER_LEN, OPTIONS_TEMPLATE_SET, TEMPLATE_SET, VARIABLE, VERSION,
};

const MAX_TEMPLATES: usize = 64;
const MAX_FIELDS: usize = 256;

/// Marks an element as some vendor's own.
const ENTERPRISE: u16 = 0x8000;

/// Why a message was skipped.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Malformed {
    /// Such as NetFlow's.
    #[error("its version is {0}, and IPFIX's is 10")]
    Version(u16),
    /// Some length runs past the end of what holds it.
    #[error("it is cut short, or a length in it is wrong")]
    Length,
    /// A template cannot describe a record.
    #[error("a template has a reserved id, a field of no length, or over {MAX_FIELDS} fields")]
    Template,
    /// There is no room for a template.
    #[error("its exporter has over {MAX_TEMPLATES} templates")]
    TooManyTemplates,
}

pub struct Header {
    pub sequence: u32,
    pub domain: u32,
}

/// A data record's values, by element.
pub struct Record<'a>(Vec<(u16, &'a [u8])>);

/// One exporter's templates: each field's element and length.
#[derive(Default)]
pub struct Templates(BTreeMap<u16, Vec<(u16, u16)>>);

fn take<'a>(rest: &mut &'a [u8], len: usize) -> Result<&'a [u8], Malformed> {
    rest.split_off(..len).ok_or(Malformed::Length)
}

fn take_u16(rest: &mut &[u8]) -> Result<u16, Malformed> {
    take(rest, 2).map(|bytes| big_endian(bytes) as u16)
}

fn big_endian(bytes: &[u8]) -> u64 {
    let append = |number, &byte| number << 8 | u64::from(byte);
    bytes.iter().fold(0, append)
}

impl Header {
    /// Also returns the sets.
    pub fn read(message: &[u8]) -> Result<(Self, &[u8]), Malformed> {
        let mut sets = message;
        let header = take(&mut sets, HEADER_LEN)?;
        let field = |start: usize, len: usize| big_endian(&header[start..][..len]);
        let (sequence, domain) = (field(8, 4) as u32, field(12, 4) as u32);
        match field(0, 2) as u16 {
            VERSION if field(2, 2) == message.len() as u64 => Ok((Self { sequence, domain }, sets)),
            VERSION => Err(Malformed::Length),
            version => Err(Malformed::Version(version)),
        }
    }
}

impl<'a> Record<'a> {
    pub fn bytes(&self, element: u16) -> Option<&'a [u8]> {
        let field = self.0.iter().find(|field| field.0 == element)?;
        Some(field.1)
    }

    /// A value of exactly this length.
    pub fn array<const N: usize>(&self, element: u16) -> Option<[u8; N]> {
        self.bytes(element)?.try_into().ok()
    }

    /// An exporter may shorten any number.
    pub fn number(&self, element: u16) -> Option<u64> {
        let bytes = self.bytes(element)?;
        (bytes.len() <= 8).then(|| big_endian(bytes))
    }

    /// The start of a string, with nothing that could drive a terminal.
    pub fn text(&self, element: u16) -> Option<String> {
        let text = String::from_utf8_lossy(self.bytes(element)?);
        Some(text.chars().filter(|c| !c.is_control()).take(254).collect())
    }
}

impl Templates {
    /// Returns the data records, and how many sets had no template.
    pub fn read<'a>(&mut self, mut sets: &'a [u8]) -> Result<(Vec<Record<'a>>, u64), Malformed> {
        let (mut records, mut unknown) = (Vec::new(), 0);
        while !sets.is_empty() {
            let (id, len) = (take_u16(&mut sets)?, take_u16(&mut sets)?);
            let len = usize::from(len).checked_sub(4).ok_or(Malformed::Length)?;
            let mut set = take(&mut sets, len)?;
            if matches!(id, TEMPLATE_SET | OPTIONS_TEMPLATE_SET) {
                self.define(set, id)?;
                continue;
            }
            let Some(fields) = self.0.get(&id) else {
                unknown += 1;
                continue;
            };
            let least = |len| if len == VARIABLE { 1 } else { usize::from(len) };
            let shortest: usize = fields.iter().map(|&(_, len)| least(len)).sum();
            // What is shorter than any record is padding.
            while set.len() >= shortest {
                let mut record = Record(Vec::with_capacity(fields.len()));
                for &(element, len) in fields {
                    let len = match len {
                        VARIABLE => match take(&mut set, 1)?[0] {
                            255 => take_u16(&mut set)?,
                            short => short.into(),
                        },
                        fixed => fixed,
                    };
                    record.0.push((element, take(&mut set, len.into())?));
                }
                records.push(record);
            }
        }
        Ok((records, unknown))
    }

    fn define(&mut self, mut set: &[u8], kind: u16) -> Result<(), Malformed> {
        // Zeros are padding.
        while set.iter().take(4).any(|&byte| byte != 0) {
            let (id, count) = (take_u16(&mut set)?, usize::from(take_u16(&mut set)?));
            if count == 0 {
                // A withdrawal. One of all templates is followed by new ones, which replace ours.
                self.0.remove(&id);
                continue;
            }
            if kind == OPTIONS_TEMPLATE_SET {
                take_u16(&mut set)?;
            }
            if id < FIRST_TEMPLATE || count > MAX_FIELDS {
                return Err(Malformed::Template);
            }
            let mut fields = Vec::with_capacity(count);
            for _ in 0..count {
                let (element, len) = (take_u16(&mut set)?, take_u16(&mut set)?);
                take(&mut set, if element & ENTERPRISE == 0 { 0 } else { 4 })?;
                if len == 0 {
                    return Err(Malformed::Template);
                }
                fields.push((element, len));
            }
            if self.0.len() >= MAX_TEMPLATES && !self.0.contains_key(&id) {
                return Err(Malformed::TooManyTemplates);
            }
            self.0.insert(id, fields);
        }
        Ok(())
    }
}
