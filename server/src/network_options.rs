//! The flags of `tonewire serve` that say who may reach the server.

use std::net::IpAddr;

use ipnet::IpNet;

use crate::files::token_file;
use crate::guard::{AccessConfig, parse_range};
use crate::system::twctl_command;

#[derive(clap::Args)]
#[group(id = "network-options")]
pub(crate) struct Options {
    /// The address to listen on; 0.0.0.0 opens the server to other machines, which need its token or `--allow`
    #[arg(long, value_name = "ADDRESS", default_value = "127.0.0.1", value_parser = listen_address)]
    pub(crate) listen: IpAddr,
    /// Admit OSC from this address, or from a range such as 192.168.1.0/24; may be repeated
    #[arg(long, value_name = "ADDRESS", value_delimiter = ',', value_parser = allowed_range)]
    allow: Vec<IpNet>,
    /// Ask nobody for the token: whoever can reach the server may play, edit and save
    #[arg(long)]
    no_token: bool,
}

impl Options {
    pub(crate) fn access_config(&self) -> AccessConfig {
        AccessConfig {
            listen: self.listen,
            allow: self.allow.clone(),
            requires_token: !self.no_token,
            token_file: token_file(),
            twctl_command: twctl_command(),
        }
    }
}

fn listen_address(text: &str) -> Result<IpAddr, &'static str> {
    let text = if text == "localhost" { "127.0.0.1" } else { text.trim_matches(['[', ']']) };
    text.parse().map_err(|_| "give an IP address with no port, such as 127.0.0.1, 0.0.0.0 or ::1")
}

fn allowed_range(text: &str) -> Result<IpNet, String> {
    parse_range(text).map_err(|problem| problem.sentence())
}
