//! The `device` string of a port's configuration.

use std::fmt;
use std::str::FromStr;

use crate::error::Error;

/// Marks a kernel interface whose name would read as a vdev.
const INTERFACE_PREFIX: &str = "iface:";
const FORMS: &str = "give a PCI address (0000:3b:00.0), a kernel interface (eth1) or a DPDK vdev \
                     (net_pcap0,rx_pcap=in.pcap)";

/// Where a port's frames come from.
///
/// | Written | Is |
/// |---|---|
/// | `0000:3b:00.0`, `3b:00.0,key=value` | A PCI device, with any driver arguments |
/// | `net_null0`, or any other name followed by `,key=value` | A DPDK virtual device |
/// | `eth1`, `iface:net_lan` | A kernel interface |
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Device {
    pub(crate) kind: Kind,
    name: String,
    /// Empty, or with its leading comma.
    arguments: String,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Kind {
    Pci,
    Interface,
    Vdev,
}

impl Device {
    /// The address or name without driver arguments. It identifies the device.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Whether this is a PCI device, on which workers should spin. The other kinds are fed by
    /// software that may need the same cores.
    pub fn is_pci(&self) -> bool {
        self.kind == Kind::Pci
    }
}

impl FromStr for Device {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        let refuse = |cause| Err(Error::device(format_args!("{text:?}"), cause, FORMS));
        let (name, arguments) = text.split_at(text.find(',').unwrap_or(text.len()));
        if text.contains(char::is_control) || name.contains(char::is_whitespace) {
            return refuse("contains a space or a control character");
        }
        let switches_on = |key: &str| {
            let mut given = arguments.split(',');
            given.any(|one| one.strip_prefix(key).is_some_and(|rest| rest != "=0"))
        };
        // With it, frames live in a pool of mlx5's that goes with the port, while bursts may not.
        if switches_on("mprq_en") {
            let cause = "mlx5's multi-packet queues are not supported";
            return Err(Error::device(name, cause, "remove `mprq_en`"));
        }
        if switches_on("auto_reset") {
            let cause = "iavf would hide its resets, and the frames lost in them";
            return Err(Error::device(name, cause, "remove `auto_reset`"));
        }
        let marked = name.strip_prefix(INTERFACE_PREFIX);
        let name = marked.unwrap_or(name);
        if name.is_empty() {
            return refuse("has no name");
        }

        let (kind, name) = if marked.is_none() && name.contains(':') {
            match pci_address(name) {
                Some(address) => (Kind::Pci, address),
                None => return refuse("is not a valid PCI address"),
            }
        } else if marked.is_none() && (name.starts_with("net_") || !arguments.is_empty()) {
            (Kind::Vdev, name.to_owned())
        } else if name.len() >= libc::IFNAMSIZ {
            return refuse("is longer than the 15 bytes of an interface name");
        } else if name.contains(['/', ':']) || !arguments.is_empty() {
            return refuse("is not a valid interface name");
        } else {
            (Kind::Interface, name.to_owned())
        };
        Ok(Self {
            kind,
            name,
            arguments: arguments.to_owned(),
        })
    }
}

impl fmt::Display for Device {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.kind == Kind::Interface && self.name.starts_with("net_") {
            f.write_str(INTERFACE_PREFIX)?;
        }
        write!(f, "{}{}", self.name, self.arguments)
    }
}

/// Spells `[domain:]bus:device.function` as sysfs and DPDK do.
fn pci_address(text: &str) -> Option<String> {
    let field = |digits: &str, max: u32| {
        let value = u32::from_str_radix(digits, 16).ok()?;
        (value <= max && !digits.starts_with('+')).then_some(value)
    };
    let (rest, function) = text.rsplit_once('.')?;
    let (rest, device) = rest.rsplit_once(':')?;
    let (domain, bus) = rest.split_once(':').unwrap_or(("0", rest));
    let (domain, bus) = (field(domain, u32::MAX)?, field(bus, 0xff)?);
    let (device, function) = (field(device, 0x1f)?, field(function, 7)?);
    Some(format!("{domain:04x}:{bus:02x}:{device:02x}.{function}"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_form_is_recognised_and_displays_as_it_parses() {
        for (text, kind, name) in [
            ("0000:3B:00.1", Kind::Pci, "0000:3b:00.1"),
            ("3b:00.0,rx_vec_en=0", Kind::Pci, "0000:3b:00.0"),
            ("10001:01:00.0", Kind::Pci, "10001:01:00.0"),
            ("eth1.100", Kind::Interface, "eth1.100"),
            ("iface:net_lan", Kind::Interface, "net_lan"),
            ("net_null0", Kind::Vdev, "net_null0"),
            ("virtio_user0,path=/a b:c", Kind::Vdev, "virtio_user0"),
        ] {
            let device: Device = text.parse().unwrap();
            assert_eq!((device.kind, device.name()), (kind, name));
            assert_eq!(device.to_string().parse(), Ok(device));
        }
    }

    #[test]
    fn buffers_that_the_driver_owns_are_refused() {
        let error = "3b:00.0,mprq_en=1".parse::<Device>().unwrap_err();
        assert_eq!(error.remedy, "remove `mprq_en`");
        assert!("3b:00.0,mprq_en=0".parse::<Device>().is_ok());
    }

    #[test]
    fn resets_that_the_driver_hides_are_refused() {
        let error = "3b:02.0,auto_reset=1".parse::<Device>().unwrap_err();
        assert_eq!(error.remedy, "remove `auto_reset`");
    }

    #[test]
    fn a_malformed_device_is_refused_with_the_valid_forms() {
        for text in [
            "",
            ",a=b",
            "iface:",
            "eth 1",
            "net_null0,a=\0",
            "3b:00",
            "3b:20.0",
            "3b:00.8",
            "+3:00.0",
            "0:0:3b:00.0",
            "sixteen-letters-x",
            "../eth0",
            "iface:eth0,a=b",
        ] {
            let error = text.parse::<Device>().unwrap_err();
            assert_eq!(error.remedy, FORMS, "{text:?}");
        }
    }
}
