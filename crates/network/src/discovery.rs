//! Announces the server by mDNS.

use std::net::IpAddr;
use std::time::Duration;

use mdns_sd::{IfKind, ServiceDaemon, ServiceInfo};
use tonewire_protocol::rpc::DEFAULT_PORT;
use tonewire_synth::internal::system_problem;

use crate::access::is_loopback;

/// Leaves room for the rest of a name in a DNS label of 63 bytes.
const MAX_MACHINE_NAME_LENGTH: usize = 36;
/// For each step of the responder's shutdown.
const SHUTDOWN_TIMEOUT: Duration = Duration::from_millis(500);

/// What one server is called on the network. Another on the same machine has another port, and so other names.
pub(crate) struct Names {
    /// For people, in an app's list.
    pub(crate) service: String,
    /// Without `.local`. The machine's own name is left to the system's responder.
    host: String,
    machine: String,
}

impl Names {
    pub(crate) fn new(rpc_port: u16) -> Self {
        let machine = gethostname::gethostname().to_string_lossy().to_ascii_lowercase();
        let label = machine.chars().take_while(|c| *c != '.').filter(|c| c.is_ascii_alphanumeric() || *c == '-');
        let label: String = label.take(MAX_MACHINE_NAME_LENGTH).collect();
        let mut service = format!("Tonewire on {label}");
        let mut host = format!("tonewire-{label}");
        if rpc_port != DEFAULT_PORT {
            service = format!("{service} {rpc_port}");
            host = format!("{host}-{rpc_port}");
        }
        Self { service, host, machine }
    }

    /// Whether `name`, in lower case, is the machine's or the announced one, which gains a number after a clash.
    pub(crate) fn matches_host(&self, name: &str) -> bool {
        let name = name.trim_end_matches('.');
        let is_own = |label: &str| label.starts_with(&self.host) || self.machine.split('.').next() == Some(label);
        name == self.machine || name.strip_suffix(".local").is_some_and(is_own)
    }
}

/// The running mDNS responder. Dropping it withdraws the announcements, and waits for its thread to close its sockets.
#[derive(Default)]
pub(crate) struct Announcement {
    daemon: Option<ServiceDaemon>,
    services: Vec<String>,
}

/// A failure is a warning, since the server can still be reached by its address.
pub(crate) fn announce(listen: IpAddr, rpc_port: u16, osc_port: u16) -> Announcement {
    let mut announcement = Announcement::default();
    if !is_loopback(listen)
        && let Err(error) = announcement.start(listen.to_canonical(), rpc_port, osc_port)
    {
        let problem = system_problem("announce the server by mDNS", error).hint("give apps its address by hand");
        log::warn!("{problem}");
    }
    announcement
}

impl Announcement {
    fn start(&mut self, listen: IpAddr, rpc_port: u16, osc_port: u16) -> mdns_sd::Result<()> {
        let daemon = self.daemon.insert(ServiceDaemon::new()?);
        daemon.disable_interface(IfKind::All)?;
        daemon.enable_interface(match listen {
            listen if !listen.is_unspecified() => IfKind::Addr(listen),
            IpAddr::V4(_) => IfKind::IPv4,
            IpAddr::V6(_) => IfKind::All,
        })?;
        daemon.disable_interface(vec![IfKind::LoopbackV4, IfKind::LoopbackV6])?;
        let names = Names::new(rpc_port);
        let osc_port_text = osc_port.to_string();
        let host = format!("{}.local.", names.host);
        let txt_record = [("app", "tonewire"), ("version", env!("CARGO_PKG_VERSION")), ("osc_port", &osc_port_text)];
        for (service_type, port) in [("_osc._udp.local.", osc_port), ("_oscjson._tcp.local.", rpc_port)] {
            let service = if listen.is_unspecified() {
                // Follows the machine from one network to the next.
                ServiceInfo::new(service_type, &names.service, &host, (), port, &txt_record[..])?.enable_addr_auto()
            } else {
                ServiceInfo::new(service_type, &names.service, &host, listen, port, &txt_record[..])?
            };
            self.services.push(service.get_fullname().into());
            daemon.register(service)?;
        }
        Ok(())
    }
}

impl Drop for Announcement {
    fn drop(&mut self) {
        let Some(daemon) = &self.daemon else { return };
        for service in &self.services {
            if let Ok(done) = daemon.unregister(service) {
                let _ = done.recv_timeout(SHUTDOWN_TIMEOUT);
            }
        }
        // The daemon's thread cannot be joined, and it confirms the shutdown while its sockets are still open. It
        // drops its monitors' channels after them, as the last thing that it does.
        let monitor = daemon.monitor();
        if daemon.shutdown().is_ok()
            && let Ok(events) = monitor
        {
            while events.recv_timeout(SHUTDOWN_TIMEOUT).is_ok() {}
        }
    }
}
