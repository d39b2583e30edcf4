"""What goes wrong at a site's own end is said as that, and never charged to the path."""

import re

from ..frames import DESTINATION_MAC, End
from ..lab import IDLE, Lab
from ..machine import VF_PARENT, pair
from ..path import LOSSY, Flow, Traffic
from ..wait import eventually, wait_for

INSIDE, OUTSIDE = pair("igb")

HOOK_LOG = "/var/lib/pathproof/hook.log"
HOOK = f"""
[hook]
command = ["/bin/sh", "-c", "echo $PATHPROOF_EVENT $PATHPROOF_CAUSE >>{HOOK_LOG}"]
causes = ["no_carrier"]
"""


def carrier(lab: Lab) -> None:
    """In line. The cases for each model do the same to a tap."""
    path = lab.prepare(INSIDE, OUTSIDE)
    address = lab.machine.address(OUTSIDE)
    lab.start()
    lab.guest.run(f"rm -f {HOOK_LOG}")
    lab.a.add(HOOK)
    said = lab.a.reload()
    lab.expect("the site takes a hook for no_carrier", lab.a.total("reloads_total", "applied") == 1, said)

    def pull_the_cable(flow: Flow) -> None:
        flow.go_on(1)
        lab.machine.set_carrier(OUTSIDE, up=False)
        ran = eventually(lambda: "alarm no_carrier" in lab.guest.read(HOOK_LOG), 20)
        lab.expect("the hook runs", ran, lab.guest.read(HOOK_LOG))
        lab.machine.set_carrier(OUTSIDE, up=True)
        wait_for("the link", lambda: lab.a.has_link(address))
        flow.go_on(2)

    with path.outside.dropping_while_deaf():
        outcome = lab.play(path, Traffic(), pull_the_cable)
    lab.expect("no site alarms", not outcome.alarms(), outcome)
    for end in End:
        lab.expect_excuse(outcome, end, "no_carrier")
    lab.expect_exact("afterwards it counts 11 of 300 dropped", path, LOSSY)


def vf(lab: Lab) -> None:
    """A tap on a virtual function of an 82576, whose parent stays with the guest's kernel."""
    parent = f"/sys/bus/pci/devices/{lab.machine.address(VF_PARENT)}"
    set_parent = f"ip link set {lab.guest.run(f'ls {parent}/net')}"
    lab.guest.run(f"{set_parent} up && echo 1 >{parent}/sriov_numvfs && udevadm settle")
    # This VF cannot be promiscuous, so it gets the address to which the frames go.
    lab.guest.run(f"{set_parent} vf 0 mac {DESTINATION_MAC}")
    address = lab.guest.run(f"basename $(readlink {parent}/virtfn0)")
    lab.bind(address)
    lab.configure(address)
    path = lab.path(VF_PARENT)
    lab.start()
    process = lab.a.show("MainPID")
    lab.expect_exact("it counts 11 of 300 dropped", path, LOSSY)

    def reset_in_silence(_: Flow) -> None:
        lab.guest.run(f"{set_parent} down")
        lab.expect("it sees its parent go down", eventually(lambda: not lab.a.has_link(address), 15))
        lab.guest.run(f"{set_parent} up")
        lab.expect("it is ready again", eventually(lambda: lab.a.readiness().status == 200, 30))

    def reset_under_traffic(flow: Flow) -> None:
        flow.go_on(1)
        lab.guest.run(f"{set_parent} down")
        # Long enough for the site to try the VF again while its parent is still down.
        flow.go_on(8)
        before = lab.a.total("worker_frames_total")
        lab.guest.run(f"{set_parent} up")
        hears = eventually(lambda: lab.a.total("worker_frames_total") > before + 200, 30)
        lab.expect("it receives again", hears)

    for when, traffic, reset in (
        ("in silence", Traffic(0), reset_in_silence),
        ("under traffic", Traffic(), reset_under_traffic),
    ):
        with path.outside.dropping_while_deaf():
            outcome = lab.play(path, traffic, reset)
        lab.expect(f"no site alarms for a reset {when}", not outcome.alarms(), outcome)
        lab.expect_exact("afterwards it counts 11 of 300 dropped", path, LOSSY)
    lab.expect("it needed no restart", lab.a.show("MainPID") == process)
    lab.expect_clean_stop()


def unplug(lab: Lab) -> None:
    path = lab.prepare(INSIDE, OUTSIDE)
    address = lab.machine.address(OUTSIDE)
    lab.start()
    process, began = lab.a.show("MainPID"), lab.guest.now()

    def pull_the_nic(flow: Flow) -> None:
        lab.machine.request_unplug(OUTSIDE)
        lab.expect("the guest lets the NIC go", eventually(lambda: not lab.machine.has(OUTSIDE), 30))
        flow.go_on(3)

    with path.outside.dropping_while_deaf():
        outcome = lab.play(path, Traffic(), pull_the_nic, rest=(*IDLE, "inconclusive (no_carrier)"))
    lab.expect("the site stays up", lab.a.show("MainPID") == process)
    log = lab.a.log(began)
    told = any(address in line and re.search("removed|unplugged", line) for line in log.splitlines())
    lab.expect("its log says that the port was removed", told, log)
    ready = lab.a.readiness()
    lab.expect("/readyz gives 503 and names the port", ready.status == 503 and address in ready.text, ready)
    lab.expect("no site alarms", not outcome.alarms(), outcome)
    lab.expect_clean_stop()

    wait_for("the slot to be empty", lambda: not lab.machine.has(OUTSIDE))
    lab.machine.plug(OUTSIDE)
    wait_for("driverctl to bind the new NIC", lambda: lab.driver(address) == "vfio-pci")
    lab.start()
    lab.expect_exact("with a new NIC and a restart, it counts 11 of 300 dropped", path, LOSSY)
