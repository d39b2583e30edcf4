//! The same captures under each protocol.

use crate::command::Files;
use crate::traffic::*;

const CHOICES: [&[&str]; 5] = [
    &["--protocol", "sketch"],
    &["--sketch", "classic"],
    &["--sketch", "tz"],
    &["--protocol", "sampling"],
    &["--protocol", "receiving-server"],
];

#[test]
fn every_protocol_counts_slight_loss_and_alarms_on_heavy_loss() {
    let sent = flow(6000, MS);
    for (one_in, status) in [(1000, 0), (20, 1)] {
        let files = Files::new(
            &sent,
            &carried(&without(&sent, |n| n % one_in == one_in / 2)),
        );
        for choice in CHOICES {
            for interval in ["100ms", "1s", "20s"] {
                let answer = files.compare(&[choice, &["--interval", interval]].concat());
                let result = (answer.status, answer.failures());
                assert_eq!(
                    result,
                    (status, [6000 / one_in as u64, 0]),
                    "{choice:?} {interval}: {}",
                    answer.json
                );
            }
        }
    }
}

#[test]
fn sampling_does_not_mind_replayed_packets() {
    let sent = flow(3000, MS);
    let replays = shifted(&sent[1000..1200], 100 * MS as i64);
    let files = Files::new(&sent, &carried(&merged(&[&sent, &replays])));
    for protocol in ["sampling", "receiving-server"] {
        let answer = files.compare(&["--protocol", protocol]);
        assert_eq!((answer.status, answer.failures()), (0, [0, 0]));
        assert_eq!(answer.json["protocol"], protocol);
    }
}

#[test]
fn the_delays_variation_is_shown_whatever_the_protocol() {
    let sent = flow(4000, MS);
    let (slow, quick) = (
        without(&sent, |n| n % 10 != 5),
        without(&sent, |n| n % 10 == 5),
    );
    let received = merged(&[
        &shifted(&quick, HOUR as i64),
        &shifted(&slow, (HOUR + 20 * MS) as i64),
    ]);
    let files = Files::new(&sent, &received);
    for choice in CHOICES {
        let variation = &files.compare(choice).json["delay_variation_seconds"];
        let [p50, p99] = ["p50", "p99"].map(|quantile| variation[quantile].as_f64().unwrap());
        assert!(
            p50 < 0.0002 && (0.0196..0.0204).contains(&p99),
            "{choice:?}: {variation}"
        );
    }
}
