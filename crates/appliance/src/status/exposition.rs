//! A page of Prometheus's text format, built series by series.

use std::collections::BTreeMap;

use prometheus::TextEncoder;
use prometheus::proto::{
    Bucket, Counter, Gauge, Histogram, LabelPair, Metric, MetricFamily, MetricType,
};

use super::TimeStatus;
use super::reasons::Reasons;
use crate::http::{Answer, failed};

const CONTENT_TYPE: &str = "text/plain; version=0.0.4; charset=utf-8";

type Labels<'a> = &'a [(&'a str, &'a str)];

/// Families by their name, without the prefix.
#[derive(Default)]
pub struct Page(BTreeMap<&'static str, MetricFamily>);

impl Page {
    pub fn answer(self) -> Answer {
        let text = TextEncoder::new().encode_to_string(&Vec::from_iter(self.0.into_values()));
        Ok((CONTENT_TYPE, text.map_err(failed)?))
    }

    pub fn gauge(&mut self, name: &'static str, help: &str, labels: Labels, value: impl Into<f64>) {
        let mut gauge = Gauge::default();
        gauge.set_value(value.into());
        self.add(MetricType::GAUGE, name, help, labels)
            .set_gauge(gauge);
    }

    pub fn counter(&mut self, name: &'static str, help: &str, labels: Labels, value: u64) {
        self.seconds(name, help, labels, value as f64);
    }

    /// A counter of time.
    pub fn seconds(&mut self, name: &'static str, help: &str, labels: Labels, value: f64) {
        let mut counter = Counter::default();
        counter.set_value(value);
        self.add(MetricType::COUNTER, name, help, labels)
            .set_counter(counter);
    }

    /// A counter for each reason, under the label `by`.
    pub fn counters(
        &mut self,
        name: &'static str,
        help: &str,
        labels: Labels,
        by: &str,
        counts: &Reasons,
    ) {
        for (reason, &count) in counts {
            self.counter(name, help, &[labels, &[(by, reason)]].concat(), count);
        }
    }

    pub fn histogram(
        &mut self,
        name: &'static str,
        help: &str,
        labels: Labels,
        times: &TimeStatus,
    ) {
        let bucket = |&(bound, count): &(f64, u64)| {
            let mut bucket = Bucket::default();
            bucket.set_upper_bound(bound);
            bucket.set_cumulative_count(count);
            bucket
        };
        let mut histogram = Histogram::default();
        histogram.set_sample_count(times.count);
        histogram.set_sample_sum(times.sum);
        histogram.set_bucket(times.buckets.iter().map(bucket).collect());
        self.add(MetricType::HISTOGRAM, name, help, labels)
            .set_histogram(histogram);
    }

    fn add(
        &mut self,
        kind: MetricType,
        name: &'static str,
        help: &str,
        labels: Labels,
    ) -> &mut Metric {
        let pair = |&(name, value): &(&str, &str)| {
            let mut pair = LabelPair::default();
            pair.set_name(name.into());
            pair.set_value(value.into());
            pair
        };
        let mut metric = Metric::default();
        metric.set_label(labels.iter().map(pair).collect());
        let family = self.0.entry(name).or_insert_with(|| {
            let mut family = MetricFamily::default();
            family.set_name(format!("pathproof_{name}"));
            family.set_help(help.into());
            family.set_field_type(kind);
            family
        });
        family.mut_metric().push_mut(metric)
    }
}
