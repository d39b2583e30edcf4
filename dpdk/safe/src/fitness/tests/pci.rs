use super::*;

fn nic(driver: &str) -> Fake {
    Fake::new().device(NIC, ETHERNET, Some(driver))
}

fn on_vfio() -> Fake {
    nic("vfio-pci").in_group_7(NIC).file("dev/vfio/7", "")
}

fn check(fake: &Fake) -> Vec<Finding> {
    crate::fitness::pci::check(&fake.host, &ports(&[NIC]), NIC)
}

#[test]
fn a_nic_on_vfio_is_fit_and_a_bifurcated_one_needs_no_iommu() {
    assert_found(check(&on_vfio()), &[]);
    assert_found(check(&with_verbs(nic("mlx5_core"))), &[]);
}

#[test]
fn an_address_that_is_not_a_nics_is_one_finding() {
    assert_found(check(&Fake::new()), &["Error*no such PCI device*--status"]);
    let disk = Fake::new().device(NIC, "0x010802", Some("nvme"));
    assert_found(check(&disk), &["Error*not a network device"]);
}

#[test]
fn a_nic_that_is_not_bound_is_told_of_a_missing_iommu_too() {
    let bind = "Error*kernel's ixgbe driver*--bind=vfio-pci 0000:3b:00.0";
    assert_found(check(&nic("ixgbe").in_group_7(NIC)), &[bind]);
    assert_found(
        check(&nic("ixgbe")),
        &[bind, "Error*no IOMMU*intel_iommu=on"],
    );

    let waived = Fake::new().device(NIC, ETHERNET, None);
    let waived = waived.file("sys/module/vfio/parameters/enable_unsafe_noiommu_mode", "Y");
    assert_found(check(&waived), &["Error*no driver*--bind=vfio-pci"]);
}

#[test]
fn every_missing_privilege_is_named() {
    let locked = "Error*locked memory*LimitMEMLOCK";
    let vfio = nic("vfio-pci").in_group_7(NIC).unprivileged();
    assert_found(check(&vfio), &["Error*/dev/vfio/7*vfio.conf", locked]);
    let mlx5 = with_verbs(nic("mlx5_core")).unprivileged();
    assert_found(
        check(&mlx5),
        &["Error*CAP_NET_RAW", "Warning*CAP_NET_ADMIN", locked],
    );

    let mut as_the_service = on_vfio().unprivileged();
    as_the_service.host.lockable_bytes = u64::MAX;
    assert_found(check(&as_the_service), &[]);
}

#[test]
fn vfio_without_an_iommu_warns_root_and_refuses_others() {
    let mut fake = (nic("vfio-pci").in_group_7(NIC))
        .file("sys/kernel/iommu_groups/7/name", "vfio-noiommu")
        .file("dev/vfio/noiommu-7", "");
    fake.host.lockable_bytes = u64::MAX;
    assert_found(check(&fake), &["Warning*anywhere in memory*VT-d"]);
    assert_found(check(&fake.unprivileged()), &["Error*needs root*VT-d"]);
}

#[test]
fn uio_is_pointed_to_vfio() {
    let uio = || nic("uio_pci_generic");
    assert_found(check(&uio()), &["Warning*anywhere in memory*VT-d*vfio-pci"]);
    assert_found(check(&uio().unprivileged()), &["Error*needs root*vfio-pci"]);
    let translated = (uio().in_group_7(NIC)).file("sys/kernel/iommu_groups/7/type", "DMA-FQ");
    assert_found(check(&translated), &["Warning*IOMMU blocks*vfio-pci"]);
}

#[test]
fn only_a_device_that_the_kernel_drives_spoils_the_group() {
    let beside = |class, driver| on_vfio().device(OTHER, class, driver).in_group_7(OTHER);
    for driver in [None, Some("vfio-pci"), Some("pci-stub")] {
        assert_found(check(&beside(ETHERNET, driver)), &[]);
    }
    assert_found(check(&beside("0x060400", Some("pcieport"))), &[]);

    let spoilt = beside(ETHERNET, Some("ixgbe"));
    let shares = "Error*IOMMU group with 0000:3b:00.1*--bind=vfio-pci 0000:3b:00.1";
    assert_found(check(&spoilt), &[shares]);

    let both = ports(&[NIC, OTHER]);
    let findings = [NIC, OTHER].map(|nic| crate::fitness::pci::check(&spoilt.host, &both, nic));
    assert_found(findings.concat(), &["Error*3b:00.1*kernel's ixgbe driver"]);
}
