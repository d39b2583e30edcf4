//! Questions to the kernel over rtnetlink, none of which needs a privilege.
//!
//! Only the fields that we use are decoded, so what another kernel adds to a reply cannot fail it.

mod link;
mod qdisc;
mod socket;
mod virtual_function;
mod wire;

pub(super) use link::{Link, LinkStats};
pub(super) use qdisc::Qdiscs;
pub(super) use socket::Netlink;
pub(crate) use virtual_function::{VirtualFunction, virtual_function};
