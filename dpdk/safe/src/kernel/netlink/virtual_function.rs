//! What a physical function allows one of its SR-IOV virtual functions.

use std::io;

use super::socket::{GET, Netlink};
use super::wire::{self, LINK_HEADER_LEN};

const IFLA_VF_INFO: u16 = 1;
const IFLA_VF_MAC: u16 = 1;
const IFLA_VF_SPOOFCHK: u16 = 4;
const IFLA_VF_TRUST: u16 = 9;

/// A setting is `None` if the parent's driver does not report it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct VirtualFunction {
    pub(crate) trusted: Option<bool>,
    pub(crate) spoof_checked: Option<bool>,
}

/// Asks the interface `parent`, in this thread's network namespace. Fails with `NotFound` if it
/// lists no function of this number.
pub(crate) fn virtual_function(parent: &str, number: u32) -> io::Result<VirtualFunction> {
    if parent.len() >= libc::IFNAMSIZ || parent.contains('\0') {
        return Err(io::Error::from_raw_os_error(libc::ENODEV));
    }
    // With their counters, a few hundred functions overflow the list.
    let wanted = libc::RTEXT_FILTER_VF | libc::RTEXT_FILTER_SKIP_STATS;
    let request = [
        vec![0; LINK_HEADER_LEN],
        wire::attribute(libc::IFLA_IFNAME, format!("{parent}\0").as_bytes()),
        wire::attribute(libc::IFLA_EXT_MASK, &wanted.to_ne_bytes()),
    ];
    let mut found = None;
    Netlink::open()?.ask(libc::RTM_GETLINK, GET, &request.concat(), |link| {
        found = parse(link, number);
    })?;
    found.ok_or_else(|| {
        let cause = format!("{parent} lists no virtual function {number}");
        io::Error::new(io::ErrorKind::NotFound, cause)
    })
}

fn parse(link: &[u8], number: u32) -> Option<VirtualFunction> {
    let list = wire::find(wire::after(link, LINK_HEADER_LEN), libc::IFLA_VFINFO_LIST)?;
    // Each of a function's attributes starts with its number.
    let word = |function, kind, offset| wire::u32_at(wire::find(function, kind)?, offset);
    let function = wire::all(list, IFLA_VF_INFO)
        .find(|function| word(function, IFLA_VF_MAC, 0) == Some(number))?;
    let setting = |kind| match word(function, kind, 4)? {
        u32::MAX => None,
        value => Some(value != 0),
    };
    Some(VirtualFunction {
        trusted: setting(IFLA_VF_TRUST),
        spoof_checked: setting(IFLA_VF_SPOOFCHK),
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn function(number: u32, settings: &[(u16, u32)]) -> Vec<u8> {
        let attributes = [(IFLA_VF_MAC, 0), (99, 1)].iter().chain(settings);
        let bytes = attributes.flat_map(|&(kind, value)| {
            wire::attribute(kind, [number, value].map(u32::to_ne_bytes).as_flattened())
        });
        wire::attribute(IFLA_VF_INFO, &Vec::from_iter(bytes))
    }

    #[test]
    fn a_function_is_found_by_its_number_and_unreported_settings_are_unknown() {
        let list = [
            function(0, &[(IFLA_VF_SPOOFCHK, 1), (IFLA_VF_TRUST, 0)]),
            function(2, &[(IFLA_VF_SPOOFCHK, 0), (IFLA_VF_TRUST, 1)]),
            function(3, &[(IFLA_VF_SPOOFCHK, u32::MAX)]),
        ];
        let mut link = vec![0; LINK_HEADER_LEN];
        link.extend(wire::attribute(libc::IFLA_VFINFO_LIST, &list.concat()));
        let settings = |number| parse(&link, number).map(|vf| (vf.trusted, vf.spoof_checked));
        assert_eq!(settings(0), Some((Some(false), Some(true))));
        assert_eq!(settings(1), None);
        assert_eq!(settings(2), Some((Some(true), Some(false))));
        assert_eq!(settings(3), Some((None, None)));
    }

    #[test]
    fn the_kernel_tells_a_parent_without_functions_from_a_missing_one() {
        let error = |parent| virtual_function(parent, 0).unwrap_err();
        assert_eq!(error("lo").kind(), io::ErrorKind::NotFound);
        for missing in ["no-such-parent", "a name that is too long", "lo\0"] {
            assert_eq!(error(missing).raw_os_error(), Some(libc::ENODEV));
        }
    }
}
