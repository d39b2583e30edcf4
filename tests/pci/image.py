"""Builds and caches the guest: Debian with what the package needs, but without the package."""

import hashlib
import lzma
import re
import shutil
import subprocess
import tarfile
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

from .package import Package

KEYRING = "/usr/share/keyrings/debian-archive-keyring.gpg"
SYSTEM = ("dbus", "driverctl", "ethtool", "iproute2", "kmod", "pciutils", "python3", "systemd-sysv", "udev")

# The kernel is unpacked in part, and not installed, which saves building Debian's initramfs.
KERNEL_FILES = re.compile(
    r"/boot/vmlinuz-|/bin/busybox$|/modules\.(builtin|order)"
    r"|/kernel/(crypto|lib|virt|net/core|fs/(autofs|ext4|jbd2|mbcache))"
    r"|/kernel/drivers/(block/virtio|char/virtio|dca|i2c/algos|iommu|vfio|virtio)"
    r"|/kernel/drivers/net/(ethernet/intel/(e1000|igb)|net_failover|veth|virtio|vmxnet3)"
)
BOOT_MODULES = ("virtio_pci", "virtio_blk", "virtio_console", "crc32c_generic", "ext4")

# The second disk is a tar file with whatever changes from run to run.
INIT = """#!/busybox sh
/busybox mount -t devtmpfs dev /dev
for module in /modules/*; do /busybox insmod $module; done
/busybox mount -t ext4 /dev/vda /new && /busybox tar -xf /dev/vdb -C /new/root &&
    exec /busybox switch_root /new /sbin/init
"""

FILES = {
    "etc/hostname": "guest\n",
    "etc/systemd/system/agent.service": (
        "[Service]\nExecStart=/usr/bin/python3 -I /root/agent.py\nWorkingDirectory=/root\n"
        "StandardError=journal+console\n"
    ),
    # The wires carry no frames but the test's.
    "etc/sysctl.d/no-ipv6.conf": "net.ipv6.conf.default.disable_ipv6 = 1\n",
}
# They would only take time from the sites.
MASKED = ("apt-daily.timer", "apt-daily-upgrade.timer", "getty.target", "e2scrub_reap.service")


@dataclass(frozen=True)
class Image:
    folder: Path

    @property
    def kernel(self) -> Path:
        return self.folder / "vmlinuz"

    @property
    def initrd(self) -> Path:
        return self.folder / "initrd.img"

    @property
    def disk(self) -> Path:
        return self.folder / "disk.img"


def image_for(package: Package, work: Path, mirror: str) -> Image:
    """Keeps one image for each release, until this file or the package's dependencies change."""
    packages = sorted({*SYSTEM, *package.depends, *package.recommends})
    recipe = hashlib.sha256(Path(__file__).read_bytes() + " ".join(packages).encode()).hexdigest()
    image = Image(work / package.release)
    stamp = image.folder / "recipe"
    if not stamp.exists() or stamp.read_text() != recipe:
        _build(image, package.release, packages, mirror)
        stamp.write_text(recipe)
    return image


def _build(image: Image, release: str, packages: list[str], mirror: str) -> None:
    _remove(image.folder)
    scratch = image.folder / "scratch"
    root = scratch / "root"
    scratch.mkdir(parents=True)
    sources = scratch / "sources.list"
    sources.write_text(f"deb [signed-by={KEYRING}] {mirror} {release} main\n")

    with ThreadPoolExecutor() as pool:
        fetching = pool.submit(_fetch_kernel, scratch / "kernel", sources)
        options = ["--quiet", "--variant=apt", "--dpkgopt=force-unsafe-io", f"--include={','.join(packages)}"]
        _run("mmdebstrap", *options, release, root, sources)
        unpacked = fetching.result()

    [modules] = unpacked.glob("**/lib/modules/*")
    version = modules.name
    shutil.copytree(modules, root / "usr/lib/modules" / version)
    shutil.copy(unpacked / f"boot/vmlinuz-{version}", image.kernel)
    _run("chroot", root, "depmod", version)
    for name, text in FILES.items():
        (root / name).write_text(text)
    units = root / "etc/systemd/system"
    (units / "multi-user.target.wants/agent.service").symlink_to("../agent.service")
    for unit in MASKED:
        (units / unit).symlink_to("/dev/null")

    [busybox] = unpacked.glob("**/bin/busybox")
    _pack_initrd(image.initrd, scratch / "initrd", busybox, root, version)
    _run("mke2fs", "-q", "-t", "ext4", "-d", root, image.disk, "2G")
    _remove(scratch)


def _fetch_kernel(folder: Path, sources: Path) -> Path:
    """Downloads the kernel and busybox, and returns the folder into which they were unpacked."""
    (folder / "lists").mkdir(parents=True)
    options = [
        f"-oDir::Etc::SourceList={sources}",
        "-oDir::Etc::SourceParts=-",
        f"-oDir::State::Lists={folder}/lists",
        "-oDir::State::status=/dev/null",
        f"-oDir::Cache={folder}",
        "-oAPT::Sandbox::User=root",
        "-oAcquire::Languages=none",
    ]
    _run("apt-get", "-qq", *options, "update")
    depends = _run("apt-cache", *options, "depends", "linux-image-amd64")
    kernel = re.findall(r"Depends: (linux-image-\S+)", depends)[0]
    _run("apt-get", "-qq", *options, "download", kernel, "busybox-static", cwd=folder)
    unpacked = folder / "unpacked"
    for deb in folder.glob("*.deb"):
        with (
            subprocess.Popen(["dpkg-deb", "--fsys-tarfile", deb], stdout=subprocess.PIPE) as unpacking,
            tarfile.open(fileobj=unpacking.stdout, mode="r|", bufsize=1 << 16) as archive,
        ):
            for member in archive:
                if member.isfile() and KERNEL_FILES.search(member.name):
                    archive.extract(member, unpacked)
    return unpacked


def _pack_initrd(initrd: Path, tree: Path, busybox: Path, root: Path, version: str) -> None:
    for name in ("dev", "modules", "new"):
        (tree / name).mkdir(parents=True)
    shutil.copy(busybox, tree)
    (tree / "init").write_text(INIT)
    (tree / "init").chmod(0o755)
    steps = _run("chroot", root, "modprobe", "-S", version, "--show-depends", "--all", *BOOT_MODULES)
    for order, name in enumerate(dict.fromkeys(re.findall(r"(?m)^insmod /(\S+)", steps))):
        module = (root / name).read_bytes()
        module = lzma.decompress(module) if name.endswith(".xz") else module
        (tree / f"modules/{order:02}.ko").write_bytes(module)
    _run("sh", "-c", 'find . | cpio --quiet -o -H newc -O "$0"', initrd, cwd=tree)


def _remove(folder: Path) -> None:
    # A build that was killed may have left /dev or /proc mounted in there.
    _run("rm", "-rf", "--one-file-system", folder)


def _run(*command: str | Path, cwd: Path | None = None) -> str:
    with subprocess.Popen(command, cwd=cwd, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE) as process:
        try:
            output, _ = process.communicate()
        finally:
            # Not SIGKILL, so that mmdebstrap can unmount.
            process.terminate()
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, command)
    return output.decode()
