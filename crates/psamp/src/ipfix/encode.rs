//! Our templates, and packing their records into messages.

use std::collections::VecDeque;

use super::element::*;
use super::format::{HEADER_LEN, OPTIONS_TEMPLATE_SET, TEMPLATE_SET, VARIABLE, VERSION};

/// Fits in a UDP datagram on any IPv6 path.
const MAX_MESSAGE_LEN: usize = 1232;
const SET_HEADER_LEN: usize = 4;

/// Elements, and their lengths. An options template's first is its scope.
pub struct Template {
    id: u16,
    is_options: bool,
    fields: &'static [(u16, u16)],
}

#[rustfmt::skip] // One template to a paragraph.
pub mod templates {
    use super::*;

    pub const IPV4: Template = Template { id: 256, is_options: false, fields: &[
        (SEQUENCE_ID, 1), (TIME_NANOSECONDS, 8), (DIGEST, 8), (IP_TOTAL_LENGTH, 4), (TTL, 1), (PROTOCOL, 1),
        (SOURCE_PORT, 2), (DESTINATION_PORT, 2), (SOURCE_V4, 4), (DESTINATION_V4, 4),
    ] };

    pub const IPV6: Template = Template { id: 257, is_options: false, fields: &[
        (SEQUENCE_ID, 1), (TIME_NANOSECONDS, 8), (DIGEST, 8), (IP_TOTAL_LENGTH, 4), (TTL, 1), (PROTOCOL, 1),
        (SOURCE_PORT, 2), (DESTINATION_PORT, 2), (SOURCE_V6, 16), (DESTINATION_V6, 16),
    ] };

    pub const SEQUENCE: Template = Template { id: 258, is_options: true, fields: &[
        (SEQUENCE_ID, 8), (POINT_ID, 4), (SELECTOR_ID, 8), (SELECTOR_ID, 8),
    ] };

    pub const STANDARD_SELECTOR: Template = Template { id: 259, is_options: true, fields: &[
        (SELECTOR_ID, 8), (OUTPUT_MIN, 8), (OUTPUT_MAX, 8), (SELECTED_MIN, 8), (SELECTED_MAX, 8), (IS_DIGEST, 1),
        (SELECTOR_NAME, VARIABLE), (ALGORITHM, 2), (PAYLOAD_OFFSET, 8), (PAYLOAD_SIZE, 8),
    ] };

    /// For a function or an input that has no number.
    pub const OTHER_SELECTOR: Template = Template { id: 260, is_options: true, fields: &[
        (SELECTOR_ID, 8), (OUTPUT_MIN, 8), (OUTPUT_MAX, 8), (SELECTED_MIN, 8), (SELECTED_MAX, 8), (IS_DIGEST, 1),
        (SELECTOR_NAME, VARIABLE),
    ] };

    pub const STATISTICS: Template = Template { id: 261, is_options: true, fields: &[
        (SEQUENCE_ID, 8), (OBSERVED, 8), (SELECTED, 8), (SELECTED, 8),
    ] };

    pub const RELIABILITY: Template = Template { id: 262, is_options: true, fields: &[
        (DOMAIN_ID, 4), (TIME_NANOSECONDS, 8), (IGNORED_PACKETS, 8), (NOT_SENT_PACKETS, 8), (DOMAIN_NAME, VARIABLE),
    ] };

    pub const ALL: [&Template; 7] = [&IPV4, &IPV6, &SEQUENCE, &STANDARD_SELECTOR, &OTHER_SELECTOR, &STATISTICS, &RELIABILITY];
}

/// A message to send.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Message {
    /// All of it.
    pub bytes: Vec<u8>,
    /// How many packets it reports.
    pub reports: u64,
}

/// One transport session's messages.
#[derive(Default)]
pub struct Encoder {
    domain: u32,
    /// Unix seconds, for the headers.
    pub export_time: u32,
    /// Data records in the messages that are finished, and in the one that is not.
    sequence: u32,
    records: u32,
    sets: Vec<u8>,
    /// The last set's id, and where it starts.
    open_set: Option<(u16, usize)>,
    record: Vec<u8>,
    reports: u64,
    pub finished: VecDeque<Message>,
}

impl Encoder {
    pub fn new(domain: u32) -> Self {
        Self {
            domain,
            ..Self::default()
        }
    }

    pub fn template(&mut self, template: &Template) {
        let mut words = vec![template.id, template.fields.len() as u16];
        words.extend(template.is_options.then_some(1));
        words.extend(template.fields.iter().flat_map(|&(id, len)| [id, len]));
        self.record
            .extend(words.into_iter().flat_map(u16::to_be_bytes));
        self.append(match template.is_options {
            true => OPTIONS_TEMPLATE_SET,
            false => TEMPLATE_SET,
        });
    }

    /// The fields of fixed length take `numbers` in turn, cut to their length. One of variable length
    /// takes `text`, cut to 254 bytes.
    pub fn data(&mut self, template: &Template, numbers: &[impl Into<u128> + Copy], text: &str) {
        let mut numbers = numbers.iter().map(|&number| number.into().to_be_bytes());
        for &(_, len) in template.fields {
            if len == VARIABLE {
                let text = &text[..text.floor_char_boundary(254)];
                self.record.push(text.len() as u8);
                self.record.extend(text.bytes());
            } else {
                let number = numbers.next().expect("each field is given a number");
                self.record.extend(&number[16 - usize::from(len)..]);
            }
        }
        self.append(template.id);
        self.records += 1;
        self.reports += u64::from(!template.is_options);
    }

    /// Finishes the message, unless it is empty.
    pub fn flush(&mut self) {
        if self.open_set.take().is_none() {
            return;
        }
        let len = (HEADER_LEN + self.sets.len()) as u32;
        let first = u32::from(VERSION) << 16 | len;
        let header = [first, self.export_time, self.sequence, self.domain];
        let bytes = [header.map(u32::to_be_bytes).as_flattened(), &self.sets].concat();
        let reports = std::mem::take(&mut self.reports);
        self.finished.push_back(Message { bytes, reports });
        self.sequence = self.sequence.wrapping_add(self.records);
        self.records = 0;
        self.sets.clear();
    }

    fn append(&mut self, set: u16) {
        if HEADER_LEN + self.sets.len() + SET_HEADER_LEN + self.record.len() > MAX_MESSAGE_LEN {
            self.flush();
        }
        let start = match self.open_set {
            Some((open, start)) if open == set => start,
            _ => {
                self.sets.extend((u32::from(set) << 16).to_be_bytes());
                self.sets.len() - SET_HEADER_LEN
            }
        };
        self.open_set = Some((set, start));
        self.sets.append(&mut self.record);
        let len = (self.sets.len() - start) as u16;
        self.sets[start + 2..][..2].copy_from_slice(&len.to_be_bytes());
    }
}
