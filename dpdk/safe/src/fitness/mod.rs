//! Whether this host can run a set of ports. It changes nothing and needs no EAL.

mod driver;
mod finding;
mod host;
mod ice;
mod interface;
mod memory;
mod pci;
mod placement;
mod plugins;
mod probe;
mod supply;
#[cfg(test)]
mod tests;
mod virtual_function;

use crate::device::{Device, Kind};
use crate::error::Error;
use crate::options::EalOptions;
use crate::ring;
pub use finding::{Finding, Severity};
use host::Host;
pub(crate) use memory::Layout;
use plugins::Plugins;
pub(crate) use plugins::has_driver_for;

impl EalOptions {
    /// Checks the ports' settings, devices and drivers, privileges and hugepages. Errors come first,
    /// and it is empty if all is well.
    pub fn check(&self) -> Vec<Finding> {
        self.survey(&Host::this()).1
    }

    /// How to start the EAL here, or the first error that [`Self::check`] finds.
    pub(crate) fn layout(&self) -> Result<Layout, Error> {
        let (layout, findings) = self.survey(&Host::this());
        match findings.into_iter().find(|f| f.severity == Severity::Error) {
            Some(finding) => Err(finding.problem),
            None => Ok(layout),
        }
    }

    fn survey(&self, host: &Host) -> (Layout, Vec<Finding>) {
        let plugins = Plugins::find(host, &self.extra_args);
        let mut findings = Vec::new();
        for (device, options) in &self.ports {
            let name = device.as_ref().map_or(ring::NAME, Device::name);
            findings.extend(options.validate(name).err().map(Finding::error));
        }
        for (index, device) in self.devices().enumerate() {
            let name = device.name();
            if (self.devices().take(index)).any(|earlier| earlier.name() == name) {
                let remedy = "give each port a device of its own";
                let problem = Error::device(name, "is named twice", remedy);
                findings.push(Finding::error(problem));
                continue;
            }
            findings.extend(self.check_device(host, &plugins, device));
        }
        findings.extend(driver::check_pools(host, &plugins, self));
        let (layout, of_memory) = self.plan_memory(host);
        findings.extend(of_memory);
        findings.sort_by_key(|finding| finding.severity == Severity::Warning);
        (layout, findings)
    }

    /// Warns of cores that will slow their workers. `workers` has one for each queue, in the order of
    /// the ports, and `spin` is whether they poll without rest.
    pub fn check_cores(&self, workers: &[usize], spin: bool) -> Vec<Finding> {
        let host = Host::this();
        let mut findings = placement::check_nodes(&host, self, workers);
        if spin {
            findings.extend(placement::check_spinning(&host, workers));
        }
        findings
    }

    fn check_device(&self, host: &Host, plugins: &Plugins, device: &Device) -> Vec<Finding> {
        let name = device.name();
        let mut findings = match device.kind {
            Kind::Pci => pci::check(host, self, name),
            Kind::Interface => interface::check(name),
            Kind::Vdev => return Vec::from_iter(self.check_vdev(name)),
        };
        let (driver, of_driver) = match device.is_pci() && pci::is_nic(host, name) {
            true => driver::check(host, plugins, device),
            false => (None, Vec::new()),
        };
        findings.extend(of_driver);
        let in_line =
            (self.ports.iter()).any(|(ours, port)| ours.as_ref() == Some(device) && port.in_line);
        let of_function = virtual_function::check(host, device, driver.as_deref(), in_line);
        findings.extend(of_function);
        findings
    }

    fn plan_memory(&self, host: &Host) -> (Layout, Vec<Finding>) {
        // A mistyped address is one mistake, and no reason to reserve memory.
        let is_mistyped = |device: &Device| device.is_pci() && !pci::is_nic(host, device.name());
        let mut real = self.clone();
        (real.ports).retain(|(device, _)| !device.as_ref().is_some_and(is_mistyped));
        memory::plan(host, &real)
    }

    fn check_vdev(&self, name: &str) -> Option<Finding> {
        // Extra arguments can load a driver from anywhere.
        if self.extra_args.is_empty() && !has_driver_for(name) {
            let cause = "no installed DPDK driver has this name";
            let remedy = "check the name, or install the driver (Debian: librte-meta-allpmds); for a \
                          kernel interface of this name, write iface: before it";
            return Some(Finding::error(Error::device(name, cause, remedy)));
        }
        let cause = "this driver joins IPv4 fragments and does not report its own drops";
        let remedy = "give the interface's name alone as the device";
        (name.contains("af_packet")).then(|| Finding::warning(Error::device(name, cause, remedy)))
    }
}

impl Device {
    /// Warns if a tap here would see what this host sends before the NIC has finished it.
    pub fn check_sending(&self) -> Option<Finding> {
        (self.kind == Kind::Interface)
            .then(|| interface::check_sending(&Host::this(), self.name()))?
    }
}
