"""The same exercise for each model of NIC, and so for each of DPDK's drivers."""

from ..frames import DOT1AD, DOT1Q, End
from ..lab import Lab
from ..machine import WORKER_CORES, Nic, pair
from ..path import LOSSY, Flow, Path, Traffic
from ..wait import eventually, wait_for


def exercise(lab: Lab, model: str) -> None:
    inside, outside = pair(model)
    _in_line(lab, model, inside, outside)

    path = lab.prepare(outside, port="descriptors = 128")
    killed = lab.a.show("MainPID")
    lab.a.systemctl("kill --signal=KILL")
    wait_for("a new process", lambda: lab.a.show("MainPID") not in ("0", killed))
    # This only waits for the start that systemd has begun.
    lab.start()
    lab.expect_exact("a tap after kill -9 counts 11 of 300 dropped", path, LOSSY)
    _link_down(lab, path, outside)
    # QEMU's other models hold frames back while the ring is full, and deliver them late.
    if model == "vmxnet3":
        _overflow(lab, path)
    lab.expect_clean_stop()


def _in_line(lab: Lab, model: str, inside: Nic, outside: Nic) -> None:
    # QEMU's vmxnet3 takes every frame that needs a second mbuf for an error.
    jumbo = model != "vmxnet3"
    path = lab.prepare(inside, outside, queues=2, port="mtu = 9000" if jumbo else "")
    said = lab.a.check()
    lab.expect("check passes", said.status == 0, said)
    lab.start()
    lab.expect_exact("in line, it counts 37 of 600 dropped", path, Traffic(600, drop=37, rate=300))
    if model == "igb":
        frames = lab.a.series("worker_frames_total")
        lab.expect("RSS uses both queues of both ports", len(frames) == 4 and min(frames) > 200, frames)
    lab.expect_exact(
        "full-size packets pass under two tags", path, Traffic(100, size=1500, tags=(DOT1AD, DOT1Q))
    )
    if jumbo:
        frames_of_9000 = Traffic(100, drop=5, size=9000, tags=(DOT1Q,))
        lab.expect_exact("it counts 5 of 100 tagged jumbo frames dropped", path, frames_of_9000)


def _link_down(lab: Lab, path: Path, nic: Nic) -> None:
    address = lab.machine.address(nic)

    def restore(flow: Flow) -> None:
        flow.finish()
        lab.machine.set_carrier(nic, up=True)
        lab.expect("it sees the link come back", eventually(lambda: lab.a.has_link(address), 15))

    lab.machine.set_carrier(nic, up=False)
    lab.expect("it sees the link go down", eventually(lambda: not lab.a.has_link(address), 15))
    outcome = lab.play(path, Traffic(250), restore)
    lab.expect("no site alarms for a tap without a link", not outcome.alarms(), outcome)
    lab.expect_excuse(outcome, End.A, "no_carrier")
    lab.expect_excuse(outcome, End.B, "local_drops")


def _overflow(lab: Lab, path: Path) -> None:
    def counters() -> tuple[float, float]:
        return lab.a.total("port_received_frames_total"), lab.a.total(
            "port_dropped_frames_total", "rx_ring_full"
        )

    def starve_the_worker(flow: Flow) -> None:
        lab.guest.occupy(WORKER_CORES[0], 0.5)

    before = counters()
    outcome = lab.play(path, Traffic(rate=1000, sources=(End.B,)), starve_the_worker)
    received, missed = (now - then for now, then in zip(counters(), before, strict=True))
    counted = 0 < missed == outcome.flow.sent[End.B] - received
    lab.expect(
        "what a full ring drops is counted", counted, f"{received} received, {missed} missed\n{outcome}"
    )
    lab.expect("no site alarms for that", not outcome.alarms(), outcome)
