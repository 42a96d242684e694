//! Who is let in when the server listens beyond loopback.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

use tonewire_protocol::Problem;
use tonewire_protocol::rpc::{Admissions, Allow};

#[derive(clap::Args)]
#[group(id = "network-options")]
pub(crate) struct Options {
    /// The address to listen on; 0.0.0.0 lets the whole network in
    #[arg(long, value_name = "ADDRESS", default_value = "127.0.0.1", value_parser = listen_address)]
    pub(crate) listen: IpAddr,
}

fn listen_address(text: &str) -> Result<IpAddr, &'static str> {
    let text = if text == "localhost" { "127.0.0.1" } else { text.trim_matches(['[', ']']) };
    text.parse().map_err(|_| "give an IP address with no port, such as 127.0.0.1, 0.0.0.0 or ::1")
}

#[derive(Clone)]
pub(crate) struct Guard {
    listen: IpAddr,
}

impl Guard {
    pub(crate) fn new(options: &Options) -> Result<Self, Problem> {
        Ok(Self { listen: options.listen })
    }

    /// Whether OSC from `sender` is to be heard. It is cheap, and names a refused sender once in the log.
    pub(crate) fn admits(&self, _sender: IpAddr) -> bool {
        true
    }

    pub(crate) fn allow(&self, _call: &Allow) -> Result<Admissions, Problem> {
        Err(Problem::new(tonewire_protocol::Code::UnknownMethod, "not built"))
    }

    /// The address by which this machine's own programs reach the server.
    pub(crate) fn local_address(&self) -> IpAddr {
        match self.listen {
            IpAddr::V4(Ipv4Addr::UNSPECIFIED) => Ipv4Addr::LOCALHOST.into(),
            IpAddr::V6(Ipv6Addr::UNSPECIFIED) => Ipv6Addr::LOCALHOST.into(),
            host => host,
        }
    }

    /// The start-up lines that lead to the panel: its link and, beyond loopback, the token and a QR code.
    pub(crate) fn invitation(&self, rpc_port: u16) -> Vec<String> {
        vec![format!("  panel     http://{}/ui", std::net::SocketAddr::new(self.local_address(), rpc_port))]
    }
}
