//! The flags of `tonewire serve` that say where it listens, and for whom.

use std::net::IpAddr;
use std::path::PathBuf;

use ipnet::IpNet;
use tonewire_protocol::rpc::DEFAULT_PORT;

use tonewire_network::MIN_REPLY_PORT;
use tonewire_network::NetworkConfig;
use tonewire_network::{AccessConfig, parse_range};

#[derive(clap::Args)]
#[group(id = "network-options")]
pub(crate) struct Options {
    /// The TCP port for JSON-RPC and `twctl`; 0 picks a free one
    #[arg(long, value_name = "PORT", default_value_t = DEFAULT_PORT)]
    rpc_port: u16,
    /// The UDP and TCP port for OSC; 0 picks a free one
    #[arg(long, value_name = "PORT", default_value_t = DEFAULT_PORT + 1)]
    osc_port: u16,
    /// Send UDP replies and feedback to this port of each sender, with no need for /hello
    #[arg(long, value_name = "PORT", value_parser = clap::value_parser!(u16).range(i64::from(MIN_REPLY_PORT)..))]
    osc_reply_port: Option<u16>,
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
    pub(crate) fn config(&self) -> NetworkConfig {
        let access = AccessConfig {
            listen: self.listen,
            allow: self.allow.clone(),
            requires_token: !self.no_token,
            token_file: token_file(),
            twctl_command: twctl_command(),
        };
        NetworkConfig { access, rpc_port: self.rpc_port, osc_port: self.osc_port, osc_reply_port: self.osc_reply_port }
    }
}

pub(super) fn token_file() -> Option<PathBuf> {
    Some(tonewire_command_line::configuration_folder()?.join("token"))
}

/// `twctl` as the user must type it: by its path, if it lies beside this program and not on the PATH.
pub(super) fn twctl_command() -> String {
    let file = format!("twctl{}", std::env::consts::EXE_SUFFIX);
    let on_path =
        std::env::split_paths(&std::env::var_os("PATH").unwrap_or_default()).any(|folder| folder.join(&file).is_file());
    let beside = std::env::current_exe()
        .ok()
        .map(|program| program.with_file_name(&file))
        .filter(|path| !on_path && path.is_file());
    beside.map_or("twctl".into(), |path| path.display().to_string())
}

fn listen_address(text: &str) -> Result<IpAddr, &'static str> {
    let text = if text == "localhost" { "127.0.0.1" } else { text.trim_matches(['[', ']']) };
    text.parse().map_err(|_| "give an IP address with no port, such as 127.0.0.1, 0.0.0.0 or ::1")
}

fn allowed_range(text: &str) -> Result<IpNet, String> {
    parse_range(text).map_err(|problem| problem.sentence())
}
