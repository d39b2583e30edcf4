//! Which of the frames that arrive on a kernel interface count as lost.

use crate::interfaces::ipv4;
use crate::pattern;
use crate::veth::{End, FAR, NEAR, bring_up, ethernet, experimental, ip, on_a_veth, wait_until};

/// The reason that the interface's `rx_dropped` is not read.
#[test]
fn frames_that_we_saw_and_the_host_had_no_use_for_are_not_missed() {
    on_a_veth(|| {
        let (mut near, mut far) = (End::plain(NEAR), End::plain(FAR));
        far.send(&vec![ethernet(&[0x8100, 7, 0x88b5], &pattern(0, 46)); 10]);
        near.receive(10);
        wait_until("the kernel calls them dropped", || {
            ip("-json -stats link show near").contains(r#""dropped":10,"#)
        });
        let stats = near.port.stats();
        assert_eq!((stats.missed, stats.receive_errors), (0, 0));
    });
}

#[test]
fn after_the_mtu_is_raised_each_long_frame_arrives_whole_or_is_missed() {
    on_a_veth(|| {
        let (mut near, mut far) = (End::plain(NEAR), End::plain(FAR));
        ip("link set near mtu 9000");
        ip("link set far mtu 9000");
        // More than the socket holds of frames that are too long for the ring.
        let frame = experimental(0, 9000);
        assert_eq!(far.send(&vec![frame.clone(); 3000]), 0);
        wait_until("each is received or missed", || {
            assert!(near.receive(0).iter().all(|seen| *seen == frame));
            let stats = near.port.stats();
            stats.received + stats.missed == 3000
        });
        let stats = near.port.stats();
        assert!(stats.received > 0 && stats.missed > 0, "{stats:?}");
    });
}

#[test]
fn the_devices_own_receive_errors_are_counted_from_the_opening() {
    on_a_veth(|| {
        // A VXLAN device counts a frame error when congestion is marked outside a packet that
        // cannot carry the mark.
        ip("link add tunnel type vxlan id 1 dstport 4789");
        bring_up("tunnel");
        ip("link set near address 02:00:00:00:00:01");
        ip("address add 192.0.2.2/24 dev near");
        let inner = ipv4(1, 2, 0, &[0; 26]);
        let udp = [0, 1, 0x12, 0xb5, 0, 16 + inner.len() as u8, 0, 0];
        let vxlan = [8, 0, 0, 0, 0, 0, 1, 0];
        let mut marked = ipv4(1, 2, 0, &[&udp, &vxlan, &inner[..]].concat());
        let checksum = u16::from_be_bytes([marked[24], marked[25]]) - 3;
        marked[15] = 3;
        marked[24..26].copy_from_slice(&checksum.to_be_bytes());

        let mut far = End::plain(FAR);
        far.send(&vec![marked.clone(); 3]);
        wait_until("the kernel has counted them", || {
            ip("-json -stats link show tunnel").contains(r#""errors":3,"#)
        });
        let tunnel = End::plain("tunnel");
        far.send(&vec![marked; 5]);
        wait_until("they are counted", || tunnel.port.stats().damaged >= 5);
        let stats = tunnel.port.stats();
        assert_eq!(
            (stats.receive_errors, stats.damaged, stats.oversized),
            (5, 5, 0)
        );
    });
}
