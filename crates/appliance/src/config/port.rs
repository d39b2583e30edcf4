//! The `[[port]]` tables.

use std::collections::HashSet;

use anyhow::{Result, ensure};
use pathproof_dpdk::{Device, PortOptions};
use pathproof_packet::{Parser, Sees, Tunnel};
use serde::Deserialize;

use super::value::{List, Text};

/// How the site is attached to one link.
#[derive(Debug, PartialEq)]
pub enum Attachment {
    Tap(PortConfig),
    /// The inside port, then the outside one.
    InLine([PortConfig; 2]),
}

#[derive(Clone, Debug, PartialEq)]
pub struct PortConfig {
    pub device: Device,
    pub options: PortOptions,
    pub sees: Sees,
    pub parser: Parser,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Table {
    device: Text<Device>,
    forward_to: Option<Text<Device>>,
    sees: Option<Sees>,
    #[serde(default)]
    decapsulate: List<Tunnel>,
    queues: Option<u16>,
    descriptors: Option<u16>,
    mbufs: Option<u32>,
    mtu: Option<u16>,
}

impl Attachment {
    pub fn ports(&self) -> &[PortConfig] {
        match self {
            Self::Tap(port) => std::slice::from_ref(port),
            Self::InLine(ports) => ports,
        }
    }

    /// Whether only a packet's addresses say which way it goes.
    pub fn sees_both_ways_at_once(&self) -> bool {
        self.ports().iter().any(|port| port.sees == Sees::Both)
    }
}

impl Table {
    fn name(&self) -> &str {
        self.device.0.name()
    }

    fn outside(&self) -> Option<&Device> {
        self.forward_to.as_ref().map(|Text(device)| device)
    }

    /// The port, on `defaults` for what the table leaves out.
    fn port(&self, sees: Sees, defaults: &PortOptions) -> PortConfig {
        let mut options = defaults.clone();
        options.queues = self.queues.unwrap_or(options.queues);
        options.descriptors = self.descriptors.or(options.descriptors);
        options.mbufs = self.mbufs.or(options.mbufs);
        options.mtu = self.mtu.unwrap_or(options.mtu);
        PortConfig {
            device: self.device.0.clone(),
            options,
            sees,
            parser: Parser::new(self.decapsulate.0.iter().copied()),
        }
    }

    /// `own_table` is the outside port's, if it has one.
    fn in_line(&self, outside: &Device, own_table: Option<&Self>) -> Result<Attachment> {
        let (name, other) = (self.name(), outside.name());
        ensure!(
            name != other,
            "port {name}: `forward_to` names the port itself; name the outside port"
        );
        ensure!(
            own_table.is_none_or(|table| table.forward_to.is_none()),
            "port {other} is the outside port of {name}, so it cannot have a `forward_to`; frames go \
             both ways, so keep it on the inside port only"
        );
        for (table, sees) in [(Some(self), Sees::Outbound), (own_table, Sees::Inbound)] {
            ensure!(
                table.is_none_or(|table| table.sees.is_none_or(|written| written == sees)),
                "port {name}: in line, the inside port sees outbound and the outside port inbound; \
                 remove `sees`"
            );
        }

        let mut defaults = PortOptions::default();
        defaults.in_line = true;
        let inside = self.port(Sees::Outbound, &defaults);
        let outside = match own_table {
            Some(table) => table.port(Sees::Inbound, &inside.options),
            None => PortConfig {
                device: outside.clone(),
                sees: Sees::Inbound,
                ..inside.clone()
            },
        };
        ensure!(
            inside.options.queues == outside.options.queues,
            "ports {name} and {other} are in line, so they need the same `queues`; set it on {name} only"
        );
        Ok(Attachment::InLine([inside, outside]))
    }
}

pub(super) fn resolve(tables: Vec<Table>) -> Result<Vec<Attachment>> {
    ensure!(
        !tables.is_empty(),
        "there is no port; add a [[port]] with its `device`"
    );
    let mut attachments = Vec::new();
    for table in &tables {
        let is_outside = |other: &Table| other.outside().is_some_and(|d| d.name() == table.name());
        if let Some(outside) = table.outside() {
            let own_table = tables.iter().find(|other| other.name() == outside.name());
            attachments.push(table.in_line(outside, own_table)?);
        } else if !tables.iter().any(is_outside) {
            let sees = table.sees.unwrap_or_default();
            attachments.push(Attachment::Tap(table.port(sees, &PortOptions::default())));
        }
    }

    let opened = attachments.iter().flat_map(Attachment::ports);
    let opened: Vec<&str> = opened.map(|port| port.device.name()).collect();
    for names in [opened, tables.iter().map(Table::name).collect()] {
        let mut seen = HashSet::new();
        for name in names {
            ensure!(
                seen.insert(name),
                "port {name} is used twice; give each device one role"
            );
        }
    }
    Ok(attachments)
}
