"""Tests Pathproof's package on DPDK's real PCI drivers, with VFIO, an IOMMU and hugepages, in QEMU.

The guest is emulated in software and has no network. Each NIC's wire ends in this program, which plays
both the networks behind the sites and the path between them:

    test -> [inside NIC, site A, outside NIC] -> test, dropping some -> [kernel tap, site B]    and back

Site A is the packaged service, set up as docs/hardware.md and docs/tutorial.md say. Site B is the
reference. Run it with scripts/test-pci.

What QEMU's NICs get wrong, and so is not tested:

- All but vmxnet3 hold frames back while the RX ring is full, and deliver them late.
- vmxnet3 takes every frame that needs a second mbuf for an error, and puts all frames on one queue.
- igb drops frames over its MTU without counting them.
- virtio has one queue, unless a multi-queue tap or vhost is behind it.
"""
