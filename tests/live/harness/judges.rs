//! Holding a site's word against that of programs that are not ours.

use std::fs::{self, File};

use super::end::End;
use super::metrics::Metrics;
use super::network::Network;
use super::site::Site;
use super::wait::wait_for;

/// For traffic from `end` that has stopped, all of which the site was there to judge.
#[track_caller]
pub fn assert_counts_are_true(network: &Network, end: &End, site: &Site) -> Metrics {
    let (truth, metrics) = wait_for("every packet's interval has closed", || {
        let (truth, metrics) = (network.truth(end), site.metrics());
        (metrics.accounted_for() >= truth.sent).then_some((truth, metrics))
    });
    let counted = ["sent", "lost", "added"].map(|count| metrics.packets(count));
    println!(
        "from the {}: {truth:?}; sent, lost, added: {counted:?}",
        end.here.name
    );
    assert_eq!(counted, [truth.sent, truth.dropped, 0], "{metrics:?}");
    metrics
}

pub fn assert_promtool_accepts(end: &End, metrics: &Metrics) {
    let page = end.file("metrics.txt");
    fs::write(&page, &metrics.text).unwrap();
    let mut promtool = end.namespace.command("promtool");
    promtool
        .args(["check", "metrics"])
        .stdin(File::open(page).unwrap());
    let output = promtool.output().unwrap();
    assert!(
        output.status.success() && output.stderr.is_empty(),
        "{output:?}"
    );
}
