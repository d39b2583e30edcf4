"""The emulated server: two NUMA nodes, an IOMMU, and the NICs that the chosen cases need."""

import subprocess
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from .channel import Channel
from .guest import Guest
from .image import Image
from .wire import Wire

MODELS = {
    "e1000": "e1000",
    "e1000e": "e1000e",
    "igb": "igb",
    # Without iommu_platform the device ignores the IOMMU, and reads DPDK's addresses as physical.
    "virtio": "virtio-net-pci,disable-legacy=on,iommu_platform=on,mq=on,vectors=8",
    "vmxnet3": "vmxnet3",
}

# Node 0 has cores 0 and 1, and node 1 the isolated ones.
WORKER_CORES = (2, 3)
HUGEPAGES = 512
AS_THE_MANUAL_SAYS = (
    f"intel_iommu=on iommu=pt hugepages={HUGEPAGES} isolcpus=2,3 nohz_full=2,3 irqaffinity=0,1"
)
FOR_THE_EMULATOR = "console=ttyS0 quiet panic=-1 rw mitigations=off tsc=reliable"


@dataclass(frozen=True)
class Nic:
    name: str
    model: str
    # The others have no node.
    on_node_1: bool = False


def pair(model: str) -> tuple[Nic, Nic]:
    """The inside and the outside NIC of a site in line."""
    inside, outside = (Nic(f"{model}.{side}", MODELS[model], model == "igb") for side in ("in", "out"))
    return inside, outside


REFERENCE = Nic("reference", "virtio-net-pci,disable-legacy=on")
VF_PARENT = Nic("parent", "igb")


class Machine:
    """Every socket is one end of a pair that QEMU inherits, so none has a name."""

    def __init__(self, image: Image, payload: Path, nics: Collection[Nic], log: Path) -> None:
        self._slots = {nic: slot for slot, nic in enumerate(nics, start=0x10)}
        self.wires = {nic: Wire(nic.name) for nic in nics}
        self._monitor = Channel("QEMU's monitor")
        self._agent = Channel("the guest")
        self.guest = Guest(self._agent)

        far_ends = [end.far_end for end in (self._monitor, self._agent)]
        far_ends += [wire.far_end for wire in self.wires.values()]
        with log.open("wb") as output:
            self._process = subprocess.Popen(
                ["setpriv", "--pdeathsig=KILL", "qemu-system-x86_64", *self._arguments(image, payload)],
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=subprocess.STDOUT,
                pass_fds=[end.fileno() for end in far_ends],
            )
        for end in far_ends:
            end.close()

    def wait_for_boot(self) -> None:
        self._execute("qmp_capabilities")
        self.guest.run("udevadm settle")

    def close(self) -> None:
        self._process.kill()
        self._process.wait()
        self._monitor.close()
        self._agent.close()
        for wire in self.wires.values():
            wire.close()

    def address(self, nic: Nic) -> str:
        return self._addresses()[nic.name]

    def has(self, nic: Nic) -> bool:
        return nic.name in self._addresses()

    def set_carrier(self, nic: Nic, up: bool) -> None:
        self._execute("set_link", name=nic.name, up=up)
        self.wires[nic].connected = up

    def request_unplug(self, nic: Nic) -> None:
        """Presses the slot's button. The NIC goes once the guest has let go of it."""
        self._execute("device_del", id=nic.name)

    def plug(self, nic: Nic) -> None:
        self._execute("human-monitor-command", **{"command-line": f"device_add {self._device(nic)}"})

    def _execute(self, command: str, **arguments: object) -> Any:  # noqa: ANN401
        return self._monitor.ask({"execute": command, "arguments": arguments}, 30)

    def _addresses(self) -> dict[str, str]:
        def walk(devices: list[dict[str, Any]]) -> Iterator[tuple[str, str]]:
            for device in devices:
                yield device["qdev_id"], "0000:{bus:02x}:{slot:02x}.{function}".format_map(device)
                yield from walk(device.get("pci_bridge", {}).get("devices", []))

        return dict(walk([device for bus in self._execute("query-pci") for device in bus["devices"]]))

    def _arguments(self, image: Image, payload: Path) -> list[str]:
        options = [
            # With a thread for each core, QEMU 10.0 aborts or hangs in about one boot in four.
            ("-accel", "tcg,thread=single"),
            ("-machine", "q35,kernel-irqchip=split"),
            ("-cpu", "max"),
            ("-smp", "4,sockets=2,cores=2"),
            # With memory above 4 GiB the firmware puts BARs there too, and QEMU 10.0 maps a VF's wrongly.
            ("-m", "2560M"),
            ("-object", "memory-backend-ram,id=memory0,size=1280M"),
            ("-object", "memory-backend-ram,id=memory1,size=1280M"),
            ("-numa", "node,nodeid=0,cpus=0-1,memdev=memory0"),
            ("-numa", "node,nodeid=1,cpus=2-3,memdev=memory1"),
            ("-display", "none"),
            ("-serial", "stdio"),
            ("-kernel", str(image.kernel)),
            ("-initrd", str(image.initrd)),
            ("-append", f"{FOR_THE_EMULATOR} {AS_THE_MANUAL_SAYS}"),
            ("-chardev", f"socket,id=monitor,fd={self._monitor.far_end.fileno()}"),
            ("-mon", "chardev=monitor,mode=control"),
            # PCI Express's own hot plug, since ACPI's does not reach behind an expander bridge.
            ("-global", "ICH9-LPC.acpi-pci-hotplug-with-bridge-support=off"),
            # The IOMMU must come before the devices that it serves.
            ("-device", "intel-iommu,intremap=on,aw-bits=48"),
            ("-device", "pxb-pcie,id=node1,bus=pcie.0,bus_nr=128,numa_node=1"),
            ("-chardev", f"socket,id=agent,fd={self._agent.far_end.fileno()}"),
            ("-device", "virtio-serial-pci,bus=pcie.0"),
            ("-device", "virtserialport,chardev=agent,name=agent"),
        ]
        for name, file in (("disk", image.disk), ("payload", payload)):
            escaped = str(file).replace(",", ",,")
            options.append(("-drive", f"id={name},file={escaped},format=raw,if=none,snapshot=on"))
            options.append(("-device", f"virtio-blk-pci,drive={name},bus=pcie.0"))
        for nic, slot in self._slots.items():
            if nic.model != "e1000":
                place = f"bus={'node1' if nic.on_node_1 else 'pcie.0'},addr={slot:x}"
                options.append(("-device", f"pcie-root-port,id=slot{slot},chassis={slot},{place}"))
            wire = self.wires[nic].far_end.fileno()
            options.append(("-netdev", f"dgram,id=wire{slot},local.type=fd,local.str={wire}"))
            options.append(("-device", self._device(nic)))
        return ["-nodefaults", "-no-reboot", *(word for option in options for word in option)]

    def _device(self, nic: Nic) -> str:
        """The e1000 is conventional PCI, and needs no root port to have an IOMMU group to itself."""
        slot = self._slots[nic]
        place = f"bus=pcie.0,addr={slot:x}" if nic.model == "e1000" else f"bus=slot{slot}"
        return f"{nic.model},id={nic.name},netdev=wire{slot},mac=52:54:00:00:00:{slot:02x},romfile=,{place}"
