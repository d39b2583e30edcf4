//! Figure 4 of the multi-MAC paper: how often a forgery passes each encoding.

use std::f64::consts::E;

use pathproof_multimac::{Encoding, Format, Key};
use rand::prelude::*;

use super::chart::{Axis, Chart, Mark, Panel, Style};
use super::findings::{Cell, Findings};

const KEYS: u16 = 100;
const HELD: [u16; 2] = [1, 5];
const BITS_PER_KEY: [u8; 7] = [2, 3, 4, 6, 8, 10, 12];

/// With fewer forgeries than this, chance moves a rate by a third or more.
const LEAST_FORGERIES: u64 = 10;

pub fn experiment(rng: &mut StdRng, trials: u32) -> Findings {
    let mut keys = Vec::from_iter((0..KEYS).map(|index| Key::new(index, rng.random())));
    let (mut rows, mut panels) = (Vec::new(), Vec::new());
    for held in HELD {
        let title = format!("The verifier holds l = {held}");
        let size = Axis::Linear("Bits a key, m/n");
        let mut panel = Panel::new(&title, size, Axis::Log("Forgery rate"));
        for (colour, &encoding) in Encoding::ALL.iter().enumerate() {
            let [mut measured, mut computed, mut paper] = [const { Vec::new() }; 3];
            for bits in BITS_PER_KEY {
                let format = Format::new(encoding, KEYS, bits).expect("at most 150 bytes");
                let passed = forgeries(rng, format, &mut keys, held, trials);
                let rate = (passed >= LEAST_FORGERIES).then(|| passed as f64 / f64::from(trials));
                let (exact, printed) =
                    (format.forgery_rate(held), paper_rate(encoding, bits, held));
                measured.extend(rate.map(|rate| (bits.into(), rate)));
                computed.push((bits.into(), exact));
                paper.push((bits.into(), printed));
                rows.push(vec![
                    Cell::Count(held.into()),
                    Cell::Text(encoding.name()),
                    Cell::Count(bits.into()),
                    Cell::Count(passed),
                    rate.map_or(Cell::TooRare, Cell::Number),
                    Cell::Number(exact),
                    Cell::Number(printed),
                ]);
            }
            let name = |source| format!("{}, {source}", encoding.name());
            panel.plot(&name("measured"), Style::Dots, colour, measured);
            panel.plot(&name("computed"), Style::Line, colour, computed);
            panel.plot(&name("paper"), Style::Dashes, colour, paper);
        }
        let least = LEAST_FORGERIES as f64 / f64::from(trials);
        panel.marks = vec![Mark::Horizontal(least, "least measurable".into())];
        panels.push(panel);
    }
    let columns = HELD.len();
    Findings {
        title: format!("Forgeries that pass a multi-MAC of n = {KEYS} keys"),
        columns: &[
            "held",
            "encoding",
            "bits_per_key",
            "passed",
            "measured",
            "computed",
            "paper",
        ],
        rows,
        notes: vec![
            "The forger has none of the verifier's keys, and marks all the nk bits that a filter \
             may have."
                .into(),
            format!(
                "A rate is too rare to measure when fewer than {LEAST_FORGERIES} forgeries passed."
            ),
            "`computed` is our format's exact rate, and `paper` is from equations 4, 6 and 8. \
             Neither is measured."
                .into(),
        ],
        chart: Chart { columns, panels },
    }
}

/// Each trial has a new message, and a verifier with a new choice of the keys.
fn forgeries(rng: &mut StdRng, format: Format, keys: &mut [Key], held: u16, trials: u32) -> u64 {
    let guess = format.best_guess();
    let passes = |_: &u32| {
        let (held, _) = keys.partial_shuffle(rng, held.into());
        format.check(held, &rng.random::<[u8; 16]>(), &guess)
    };
    (0..trials).filter(passes).count() as u64
}

fn paper_rate(encoding: Encoding, bits_per_key: u8, held: u16) -> f64 {
    let per_bit = match encoding {
        Encoding::Short | Encoding::Compressed => 0.5,
        Encoding::Bloom => (-1.0 / E).exp(),
    };
    per_bit.powi(i32::from(bits_per_key) * i32::from(held))
}
