//! The subscriptions. No two share an address, so no client can draw off another's packets.

use std::collections::BTreeMap;
use std::net::{IpAddr, SocketAddr};
use std::sync::Arc;

use ipnet::IpNet;

use crate::salted::subscriber::Subscriber;
use crate::salted::wire::{Id, Refusal, Request, Totals, Wish};
use crate::time::Time;

/// The most subscriptions.
const MAX_CLIENTS: usize = 4096;

/// The most from one IPv4 address, or one IPv6 /64.
const MAX_PER_HOST: usize = 64;

pub(super) struct Subscription {
    pub subscriber: Arc<Subscriber>,
    pub public_key: [u8; 32],
    pub wish: Wish,
    pub first: u64,
    pub renewed: Time,
    pub totals: Totals,
}

#[derive(Default)]
pub(super) struct Roster {
    pub by_id: BTreeMap<Id, Subscription>,
    /// Every subscribed prefix by its first address, with its last and its owner.
    by_prefix: BTreeMap<IpAddr, (IpAddr, Id)>,
    /// Counts the changes.
    pub edition: u64,
}

impl Roster {
    /// The subscription that a request renews.
    pub fn find(&self, from: SocketAddr, request: &Request) -> Option<Id> {
        let order = &request.order;
        let &(_, id) = self.by_prefix.get(&order.prefixes.first()?.network())?;
        let known = &self.by_id[&id];
        let is_theirs =
            known.subscriber.address() == from && known.public_key == request.public_key;
        (is_theirs && known.subscriber.order == *order).then_some(id)
    }

    /// Adds a subscription, whose prefixes are aggregated. It replaces those of the same host that it
    /// overlaps: that client has restarted, or changed its configuration.
    pub fn add(&mut self, subscription: Subscription) -> Result<(), Refusal> {
        let subscriber = Arc::clone(&subscription.subscriber);
        let (address, prefixes) = (subscriber.address(), subscriber.prefixes());
        let overlapping = || prefixes.iter().flat_map(|prefix| self.owners(prefix));
        if overlapping().any(|id| self.by_id[&id].subscriber.address().ip() != address.ip()) {
            return Err(Refusal::Taken);
        }
        for id in Vec::from_iter(overlapping()) {
            self.remove(&id);
        }
        let hosts = self.by_id.values().map(|s| host(s.subscriber.address()));
        let own = hosts.filter(|&other| other == host(address));
        if self.by_id.len() >= MAX_CLIENTS || own.count() >= MAX_PER_HOST {
            return Err(Refusal::Full);
        }
        for prefix in prefixes {
            (self.by_prefix).insert(prefix.network(), (prefix.broadcast(), subscriber.id()));
        }
        self.by_id.insert(subscriber.id(), subscription);
        self.edition += 1;
        Ok(())
    }

    pub fn remove(&mut self, id: &Id) {
        if let Some(gone) = self.by_id.remove(id) {
            for prefix in gone.subscriber.prefixes() {
                self.by_prefix.remove(&prefix.network());
            }
            self.edition += 1;
        }
    }

    fn owners(&self, prefix: &IpNet) -> impl Iterator<Item = Id> {
        let first = prefix.network();
        (self.by_prefix.range(..=prefix.broadcast()).rev())
            .map_while(move |(_, &(last, id))| (last >= first).then_some(id))
    }
}

fn host(address: SocketAddr) -> u128 {
    match address.ip() {
        IpAddr::V4(ip) => ip.to_ipv6_mapped().to_bits(),
        IpAddr::V6(ip) => ip.to_bits() >> 64 << 64,
    }
}
