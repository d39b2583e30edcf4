//! What a port says of a kernel interface that is down, gone or hidden from it.

use std::ffi::{c_int, c_long};
use std::{io, thread};

use pathproof_dpdk::{Condition, Port};

use crate::interfaces::ipv4;
use crate::veth::{End, FAR, NEAR, bring_up, experimental, ip, on_a_veth, run, wait_until};
use crate::{take, with_queues};

/// Runs `work` on a thread where a system call fails, as it does under a unit's restrictions.
/// With `first`, it fails only for that first argument.
fn refusing<T: Send>(call: c_long, first: Option<c_int>, work: impl FnOnce() -> T + Send) -> T {
    let step = |code: u32, k, jf| libc::sock_filter {
        code: code as u16,
        jt: 0,
        jf,
        k,
    };
    let load = |offset| step(libc::BPF_LD | libc::BPF_W | libc::BPF_ABS, offset, 0);
    let skip_unless = |value, steps| step(libc::BPF_JMP | libc::BPF_JEQ, value, steps);
    let mut steps = [
        load(0),
        skip_unless(call as u32, 3),
        load(16),
        skip_unless(first.unwrap_or(0) as u32, first.is_some().into()),
        step(
            libc::BPF_RET,
            libc::SECCOMP_RET_ERRNO | libc::EPERM as u32,
            0,
        ),
        step(libc::BPF_RET, libc::SECCOMP_RET_ALLOW, 0),
    ];
    let restricted = || {
        let program = libc::sock_fprog {
            len: steps.len() as u16,
            filter: steps.as_mut_ptr(),
        };
        let mode = libc::c_ulong::from(libc::SECCOMP_MODE_FILTER);
        #[allow(unsafe_code)]
        // SAFETY: the kernel copies the program, which binds only this thread.
        let status = unsafe { libc::prctl(libc::PR_SET_SECCOMP, mode, &program) };
        assert_eq!(status, 0, "{}", io::Error::last_os_error());
        work()
    };
    thread::scope(|scope| scope.spawn(restricted).join().unwrap())
}

fn without_netlink(name: &str) -> End {
    refusing(libc::SYS_socket, Some(libc::AF_NETLINK), || {
        End::in_line(name)
    })
}

#[track_caller]
fn assert_failed(port: &Port, reason: &str) {
    let condition = port.inspect().condition;
    let is_so = matches!(&condition, Condition::Failed(given) if given.contains(reason));
    assert!(is_so && !port.link_up(), "{condition:?}");
}

#[test]
fn a_lost_carrier_shows_at_once() {
    on_a_veth(|| {
        // As with a NIC and unlike a veth, a bridge's state follows its carrier up to a second late.
        ip("link add bridge type bridge");
        bring_up("bridge");
        for open in [without_netlink, End::plain] {
            ip("link set far master bridge");
            let bridge = open("bridge");
            ip("link set far nomaster");
            assert_eq!(bridge.port.inspect().condition, Condition::NoCarrier);
        }
    });
}

#[test]
fn every_queue_receives_again_after_the_interface_was_down() {
    on_a_veth(|| {
        let (mut near, mut far) = (End::open(NEAR, &with_queues(2)), End::plain(FAR));
        ip("link set near down");
        assert_eq!(near.port.inspect().condition, Condition::NoCarrier);
        ip("link set near up");
        wait_until("both are up", || near.port.link_up() && far.port.link_up());
        assert!(ip("-details link show near").contains("promiscuity 2"));

        far.send(&Vec::from_iter(
            (2..202).map(|host| ipv4(1, host, 0, &[9; 26])),
        ));
        let mut seen = [0, 0];
        wait_until("every frame arrives", || {
            for (seen, queue) in seen.iter_mut().zip(&mut near.queues) {
                *seen += take(|burst| queue.rx.receive(burst)).len();
            }
            seen[0] + seen[1] == 200
        });
        assert!(!seen.contains(&0));
    });
}

#[test]
fn a_deleted_interface_has_failed_even_once_another_has_its_name_and_index() {
    on_a_veth(|| {
        let ends = [End::plain(NEAR), End::in_line(NEAR), without_netlink(NEAR)];
        let shown = ip("link show near");
        let (index, _) = shown.split_once(':').unwrap();
        ip("link delete near");
        ends.iter()
            .for_each(|end| assert_failed(&end.port, "was deleted"));
        ip(&format!("link add near index {index} up type bridge"));
        ends.iter()
            .for_each(|end| assert_failed(&end.port, "was deleted"));
    });
}

#[test]
fn a_port_keeps_to_its_namespace_and_fails_when_the_interface_leaves_it() {
    on_a_veth(|| {
        let near = End::in_line(NEAR);
        #[allow(unsafe_code)]
        // SAFETY: it has no preconditions.
        let thread_id = || unsafe { libc::gettid() };
        let home = format!("--net=/proc/{}/ns/net", thread_id());
        on_a_veth(|| {
            ip("link delete near");
            assert_eq!(near.port.inspect().condition, Condition::Up);
            let command = format!("{home} ip link set near netns {}", thread_id());
            run("nsenter", command.split(' '));
            assert_failed(&near.port, "another network namespace");
        });
    });
}

#[test]
fn without_netlink_a_port_works_and_says_what_it_cannot_see() {
    on_a_veth(|| {
        let (mut near, mut far) = (without_netlink(NEAR), End::in_line(FAR));
        let frames = [experimental(0, 46)];
        assert_eq!((near.send(&frames), far.receive(1)), (0, frames.to_vec()));
        assert_eq!((far.send(&frames), near.receive(1)), (0, frames.to_vec()));
        let notes = near.port.notes().concat();
        assert!(
            notes.contains("qdisc") && notes.contains("AF_NETLINK"),
            "{notes}"
        );
        assert!(far.port.notes().is_empty());
    });
}

#[test]
fn a_reading_that_fails_says_so_and_the_next_one_catches_up() {
    on_a_veth(|| {
        ip("link set far mtu 1000");
        run("tc", "qdisc add dev near root pfifo".split(' '));
        let mut near = End::in_line(NEAR);
        for call in [libc::SYS_sendto, libc::SYS_recvfrom, libc::SYS_getsockopt] {
            near.send(&[experimental(0, 1400)]);
            refusing(call, None, || assert_failed(&near.port, "cannot be read"));
            assert_eq!(near.port.inspect().condition, Condition::Up);
        }
        assert_eq!(near.port.stats().transmit_errors, 3);
    });
}
