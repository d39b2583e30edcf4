//! The `[top]` and `[stones]` tables.

use anyhow::{Result, ensure};
use pathproof_traffic::{hitters, stones};
use serde::Deserialize;

use super::psamp::PsampConfig;
use super::value::{AnySize, ByName, List, MethodName, Period, RankName, Text};
use crate::units::{Prefix, Rate, networks};

/// The most that the sketches of all lists may take, retired ones included.
const MAX_TOP_MEMORY: usize = 4 << 30;

/// The stages that look at all traffic, whatever its path. The default has none.
#[derive(Debug, Default, PartialEq)]
pub struct TrafficConfig {
    pub top: Vec<hitters::Settings>,
    pub stones: Option<stones::Settings>,
    pub psamp: Option<PsampConfig>,
}

impl TrafficConfig {
    pub fn is_off(&self) -> bool {
        *self == Self::default()
    }
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct TopTable {
    by: Option<List<ByName>>,
    rank: Option<Text<RankName>>,
    count: Option<usize>,
    memory: Option<Text<AnySize>>,
    period: Option<Text<Period>>,
    max_packets: Option<u64>,
    keep: Option<usize>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct StonesTable {
    inside: List<Prefix>,
    #[serde(default)]
    allow: List<Prefix>,
    method: Option<Text<MethodName>>,
    slot: Option<Text<Period>>,
    bits: Option<usize>,
    search: Option<Text<Period>>,
    false_rate: Option<Text<Rate>>,
    max_flows: Option<usize>,
}

impl TopTable {
    pub fn resolve(self) -> Result<Vec<hitters::Settings>> {
        let mut settings = hitters::Settings::default();
        settings.rank = self.rank.map_or(settings.rank, |name| name.0.0);
        settings.count = self.count.unwrap_or(settings.count);
        settings.memory = self.memory.map_or(settings.memory, |size| size.0.0);
        settings.period = self.period.map_or(settings.period, |period| period.0.0);
        settings.max_packets = self.max_packets.unwrap_or(settings.max_packets);
        settings.keep = self.keep.unwrap_or(settings.keep);
        settings.check()?;

        let named = self.by.map_or(vec![settings.by], |list| {
            list.0.iter().map(|name| name.0).collect()
        });
        let mut lists: Vec<hitters::Settings> = Vec::new();
        for by in named {
            settings.by = by;
            lists.extend((!lists.contains(&settings)).then_some(settings));
        }
        ensure!(
            !lists.is_empty(),
            "`by` is empty; name one, or remove [top]"
        );
        ensure!(
            lists.len() * (settings.keep + 1) * settings.memory <= MAX_TOP_MEMORY,
            "the sketches would take over 4GiB; lower `memory` or `keep`"
        );
        Ok(lists)
    }
}

impl StonesTable {
    pub fn resolve(self) -> Result<stones::Settings> {
        let mut settings = stones::Settings::new(networks(&self.inside.0));
        settings.allow = networks(&self.allow.0);
        settings.method = self.method.map_or(settings.method, |name| name.0.0);
        settings.slot = self.slot.map_or(settings.slot, |period| period.0.0);
        settings.bits = self.bits.unwrap_or(settings.bits);
        settings.search = self.search.map_or(settings.search, |period| period.0.0);
        settings.false_rate = self.false_rate.map_or(settings.false_rate, |rate| rate.0.0);
        settings.max_flows = self.max_flows.unwrap_or(settings.max_flows);
        settings.check()?;
        Ok(settings)
    }
}
