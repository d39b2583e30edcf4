//! A point's selector, as its options records describe it.

use super::decode::Record;
use super::element::*;

/// In the order in which a difference is best reported: an earlier one may cause later ones.
const SETTINGS: [&str; 9] = [
    "hash",
    "input",
    "payload_offset",
    "payload_size",
    "rate",
    "ignore",
    "snap_len",
    "key",
    "identifier",
];

/// Each setting's value, as text.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Description([Option<String>; SETTINGS.len()]);

/// Two points that cannot be compared, since they do not select or name packets alike.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("the selectors differ: `{setting}` is {} at {}, and {} at {}; make it the same at both", values[0], points[0], values[1], points[1])]
pub struct Difference {
    setting: &'static str,
    values: [String; 2],
    points: [String; 2],
}

impl Description {
    /// Fails with the first setting that differs. `points` are the names of ours and theirs.
    pub fn check(&self, theirs: &Self, points: [&str; 2]) -> Result<(), Box<Difference>> {
        let Some(i) = (0..SETTINGS.len()).find(|&i| self.0[i] != theirs.0[i]) else {
            return Ok(());
        };
        Err(Box::new(Difference {
            setting: SETTINGS[i],
            values: [self, theirs].map(|own| own.0[i].clone().unwrap_or("not given".into())),
            points: points.map(String::from),
        }))
    }

    /// A setting that had another value in `earlier`.
    pub(super) fn changed_from(&self, earlier: &Self) -> Option<&'static str> {
        (0..SETTINGS.len())
            .find(|&i| earlier.0[i].is_some() && earlier.0[i] != self.0[i])
            .map(|i| SETTINGS[i])
    }

    /// Takes in a selector's record.
    pub(super) fn learn(&mut self, record: &Record<'_>) {
        let (name, number) = (record.text(SELECTOR_NAME), |element| record.number(element));
        let algorithm = number(ALGORITHM).map(|number| {
            let known = ALGORITHMS.iter().find(|known| known.0 == number);
            known.map_or(format!("algorithm {number}"), |known| known.1.into())
        });
        if number(IS_DIGEST) == Some(TRUE) {
            return self.set("identifier", algorithm.or(name));
        }
        self.set("hash", algorithm);
        self.set("payload_offset", number(PAYLOAD_OFFSET));
        self.set("payload_size", number(PAYLOAD_SIZE));
        if let [Some(least), Some(greatest), Some(first), Some(last)] =
            [OUTPUT_MIN, OUTPUT_MAX, SELECTED_MIN, SELECTED_MAX].map(number)
        {
            let rate = (last as f64 - first as f64 + 1.0) / (greatest as f64 - least as f64 + 1.0);
            let rate = format!("{} (hashes {first} to {last})", rate as f32);
            self.set("rate", Some(rate));
        }
        // Our selector's name has what no element can say.
        let words = name.iter().flat_map(|name| name.split(' '));
        for (setting, value) in words.filter_map(|word| word.split_once('=')) {
            self.set(setting, Some(value));
        }
    }

    fn set(&mut self, setting: &str, value: Option<impl ToString>) {
        let place = SETTINGS.iter().position(|&known| known == setting);
        if let (Some(place), Some(value)) = (place, value) {
            self.0[place] = Some(value.to_string());
        }
    }
}
