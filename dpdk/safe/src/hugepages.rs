//! The setting for hugepages. [`fitness`](crate::fitness) finds what it comes to on a host.

use std::str::FromStr;

use crate::error::Error;

/// Whether packet memory comes from hugepages.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Hugepages {
    /// If enough are free. PCI devices need them.
    #[default]
    Auto,
    /// Always; it is an error if too few are free.
    On,
    /// Never; it is an error to name a PCI device.
    Off,
}

impl FromStr for Hugepages {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        let refuse = |cause| Error::new("hugepages", cause, "give auto, on or off");
        match text {
            "auto" => Ok(Self::Auto),
            "on" => Ok(Self::On),
            "off" => Ok(Self::Off),
            _ => Err(refuse(format!("{text:?} is unknown"))),
        }
    }
}
