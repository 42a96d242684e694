//! `discover` and `allow`.

use std::collections::BTreeMap;
use std::net::SocketAddr;
use std::time::Instant;

use mdns_sd::{ResolvedService, ServiceDaemon, ServiceEvent};
use serde::Serialize;
use serde_json::json;
use tonewire_protocol::rpc::AllowList;
use tonewire_protocol::{Code, Problem, printable};

use crate::connection::parse_reply;
use crate::failure::Failure;
use crate::output::{self, DIM, NAME};
use crate::session::Session;
use crate::{interrupt, words};

const SERVICE_TYPE: &str = "_oscjson._tcp.local.";
const MAX_SERVERS: usize = 256;

#[derive(clap::Subcommand)]
pub(crate) enum Command {
    /// Find the Tonewire servers on the network
    Discover {
        /// How long to listen for them
        #[arg(default_value = "2s")]
        time: String,
    },
    /// Allow OSC from an address, or a range such as 192.168.1.0/24; with none, list the allowed and ignored senders
    Allow { address: Option<String> },
}

#[derive(Serialize)]
struct DiscoveredServer {
    name: String,
    /// What `--server` takes.
    server: SocketAddr,
    /// The announced `.local` name.
    host: String,
    osc_port: Option<u16>,
    version: Option<String>,
}

pub(crate) fn run(session: &mut Session, command: &Command) -> Result<(), Failure> {
    match command {
        Command::Allow { address } => session.call_and_print("osc.allow", json!({ "address": address }), |lists| {
            Ok(format_allow_list(&parse_reply(lists)?))
        }),
        Command::Discover { time } => {
            let servers = discover(words::seconds(time)?)?;
            if servers.is_empty() {
                let problem = Problem::new(Code::System, "no Tonewire server has announced itself");
                let hint =
                    "start one with `--listen 0.0.0.0`; a firewall or a guest network may also block mDNS (UDP 5353)";
                Err(Failure::NoServer(problem.hint(hint)))
            } else if session.as_json {
                output::json(&json!(servers))
            } else {
                servers.iter().try_for_each(|server| output::line(server.show()))
            }
        }
    }
}

fn format_allow_list(lists: &AllowList) -> String {
    let allowed: Vec<_> = std::iter::once("this machine").chain(lists.allowed.iter().map(String::as_str)).collect();
    let mut text = format!("{DIM}allowed{DIM:#}  {}", printable(&allowed.join(", ")));
    if !lists.refused.is_empty() {
        text += &format!("\n{DIM}ignored{DIM:#}  {}", printable(&lists.refused.join(", ")));
    }
    text
}

fn discover(seconds: f64) -> Result<Vec<DiscoveredServer>, Failure> {
    let fail = |error| Failure::NoServer(Problem::new(Code::System, format!("cannot search by mDNS: {error}")));
    let daemon = ServiceDaemon::new().map_err(fail)?;
    let events = daemon.browse(SERVICE_TYPE).map_err(fail)?;
    let start = Instant::now();
    let mut servers = BTreeMap::new();
    while start.elapsed().as_secs_f64() < seconds && !events.is_disconnected() && interrupt::check().is_ok() {
        match events.recv_timeout(interrupt::POLL_INTERVAL) {
            Ok(ServiceEvent::ServiceResolved(service)) if servers.len() < MAX_SERVERS => {
                servers.extend(DiscoveredServer::from_service(&service).map(|server| (service.fullname, server)));
            }
            Ok(ServiceEvent::ServiceRemoved(_, name)) => {
                servers.remove(&name);
            }
            _ => {}
        }
    }
    let _ = daemon.shutdown();
    interrupt::check().map(|()| servers.into_values().collect())
}

impl DiscoveredServer {
    /// None for another program's service.
    fn from_service(service: &ResolvedService) -> Option<Self> {
        service.get_property_val_str("app").filter(|app| *app == "tonewire")?;
        let addresses = service.addresses.iter().map(|address| match address {
            mdns_sd::ScopedIp::V6(own) if own.addr().is_unicast_link_local() => {
                (2, std::net::SocketAddrV6::new(*own.addr(), service.port, 0, own.scope_id().index).into())
            }
            other => (u8::from(other.is_ipv6()), SocketAddr::new(other.to_ip_addr(), service.port)),
        });
        Some(Self {
            name: mdns_sd::instance_name_unescaped(&service.fullname),
            server: addresses.min()?.1,
            host: service.host.trim_end_matches('.').into(),
            osc_port: service.get_property_val_str("osc_port").and_then(|port| port.parse().ok()),
            version: service.get_property_val_str("version").map(str::to_owned),
        })
    }

    fn show(&self) -> String {
        let osc = self.osc_port.map(|port| format!("  {DIM}OSC port {port}{DIM:#}")).unwrap_or_default();
        format!("{NAME}{}{NAME:#}  --server {}{osc}", printable(&self.name), self.server)
    }
}
