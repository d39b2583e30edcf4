//! The verdict log: one line of JSON for each interval, class and protocol. `docs/verdict-log.md` has the format.

#[cfg(feature = "dpdk")]
mod appender;
mod reader;
mod record;
mod rotated;
#[cfg(all(test, feature = "dpdk"))]
mod tests;
#[cfg(feature = "dpdk")]
mod writer;

pub use reader::read;
pub use record::Record;
#[cfg(feature = "dpdk")]
pub(crate) use writer::Writer;
