//! Access control: who may use the server when it listens beyond loopback, and the links that let them in.

mod allow_list;
mod token;

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};
use std::path::PathBuf;
use std::sync::{Arc, Mutex, MutexGuard, OnceLock};

use ipnet::IpNet;
use qrcode::render::unicode::Dense1x2;
use qrcode::{EcLevel, QrCode};
use tonewire_protocol::Problem;
use tonewire_protocol::rpc::{self, Allow, DEFAULT_PORT};
use tonewire_synth::internal::lock;

use allow_list::AllowList;
use token::Token;

pub use allow_list::parse_range;

/// The settings of an [`AccessControl`].
pub struct AccessConfig {
    pub listen: IpAddr,
    /// The addresses that may send OSC from the start.
    pub allow: Vec<IpNet>,
    /// Whether other machines need the token. It has no effect on a server that listens on loopback.
    pub requires_token: bool,
    /// Where the token is kept. The file is created if a token is needed and there is none.
    pub token_file: Option<PathBuf>,
    /// How the user runs `twctl`, for the hints in the log.
    pub twctl_command: String,
}

/// Also true of `::ffff:127.0.0.1`, which is how a socket for both families names an IPv4 peer.
pub(crate) fn is_loopback(address: IpAddr) -> bool {
    address.to_canonical().is_loopback()
}

/// The token, and the addresses that may send OSC. Clones share their state, and any thread may use one.
#[derive(Clone)]
pub(crate) struct AccessControl {
    listen: IpAddr,
    /// None if no client needs one.
    token: Option<Arc<Token>>,
    allow_list: Arc<Mutex<AllowList>>,
    /// Where JSON-RPC is served to this machine's own programs.
    local_address: Arc<OnceLock<SocketAddr>>,
    twctl_command: Arc<str>,
}

impl AccessControl {
    pub(crate) fn new(config: AccessConfig) -> Result<Self, Problem> {
        let needs_token = config.requires_token && !is_loopback(config.listen);
        let token = if needs_token { Some(Token::load_or_create(config.token_file.as_deref())?) } else { None };
        let mut allow_list = AllowList::default();
        for &range in &config.allow {
            allow_list.allow(range)?;
        }
        let access = Self {
            listen: config.listen,
            token: token.map(Arc::new),
            allow_list: Arc::new(allow_list.into()),
            local_address: Arc::default(),
            twctl_command: config.twctl_command.into(),
        };
        if !config.allow.is_empty() {
            access.log_if_loopback_only();
        }
        Ok(access)
    }

    /// Whether other machines can reach the server.
    pub(crate) fn is_public(&self) -> bool {
        !is_loopback(self.listen)
    }

    /// Whether OSC from `sender` is accepted. It is cheap, and logs a refused sender once.
    pub(crate) fn allows(&self, sender: IpAddr) -> bool {
        let sender = sender.to_canonical();
        if !self.is_public() || sender.is_loopback() || self.allow_list().contains(sender) {
            return true;
        }
        if self.allow_list().record_refusal(sender) {
            let twctl = self.twctl_command();
            log::info!(
                "OSC from {sender} is ignored, since no `--allow` covers it. To admit it:  {twctl} allow {sender}"
            );
        }
        false
    }

    /// `twctl` as it must be typed on this machine to reach this server.
    pub(crate) fn twctl_command(&self) -> String {
        let default = SocketAddr::from((Ipv4Addr::LOCALHOST, DEFAULT_PORT));
        let server = self.local_address.get().filter(|local| **local != default);
        format!("{}{}", self.twctl_command, server.map(|local| format!(" --server {local}")).unwrap_or_default())
    }

    pub(crate) fn allow(&self, call: &Allow) -> Result<rpc::AllowList, Problem> {
        if let Some(address) = &call.address {
            let allowed = parse_range(address).and_then(|range| self.allow_list().allow(range));
            allowed.map_err(|problem| problem.within("address"))?;
            self.log_if_loopback_only();
        }
        Ok(self.allow_list().report())
    }

    fn log_if_loopback_only(&self) {
        if !self.is_public() {
            log::info!("no other machine can reach this server until it is started with `--listen 0.0.0.0`");
        }
    }

    pub(crate) fn requires_token(&self) -> bool {
        self.token.is_some()
    }

    pub(crate) fn is_valid_token(&self, presented: &str) -> bool {
        self.token.as_ref().is_some_and(|token| token.matches(presented))
    }

    /// The address by which this machine's own programs reach the server.
    pub(crate) fn local_address(&self) -> IpAddr {
        match (self.local_address.get(), self.listen) {
            (Some(local), _) => local.ip(),
            (None, IpAddr::V4(Ipv4Addr::UNSPECIFIED)) => Ipv4Addr::LOCALHOST.into(),
            (None, IpAddr::V6(Ipv6Addr::UNSPECIFIED)) => Ipv6Addr::LOCALHOST.into(),
            (None, host) => host,
        }
    }

    pub(crate) fn set_local_address(&self, local: SocketAddr) {
        let _ = self.local_address.set(local);
    }

    fn allow_list(&self) -> MutexGuard<'_, AllowList> {
        lock(&self.allow_list)
    }
}

const MAX_LINKS: usize = 6;
/// How the names of containers' and virtual machines' interfaces start. No tablet is on those.
const VIRTUAL_INTERFACES: [&str; 6] = ["docker", "br-", "virbr", "vmnet", "vboxnet", "vEthernet"];

impl AccessControl {
    /// The start-up lines about the panel: its link and, beyond loopback, the token and a QR code.
    pub(crate) fn panel_links(&self, rpc_port: u16) -> Vec<String> {
        let panel = |address| format!("http://{}/ui", SocketAddr::new(address, rpc_port));
        let mut lines = vec![format!("  panel     {}", panel(self.local_address()))];
        if !self.is_public() {
            return lines;
        }
        let query = self.token.as_ref().map(|token| format!("?token={}", token.reveal())).unwrap_or_default();
        let links: Vec<String> =
            own_addresses(self.listen).into_iter().take(MAX_LINKS).map(|address| panel(address) + &query).collect();
        lines.push(match (links.is_empty(), self.requires_token()) {
            (true, _) => format!("This machine is on no network yet. Others will open /ui{query} at its address."),
            (false, true) => "From another device (whoever has this link can play, edit and save):".into(),
            (false, false) => "From another device (there is no token, so anyone can play, edit and save):".into(),
        });
        lines.extend(links.iter().map(|link| format!("  {link}")));
        lines.extend(links.first().and_then(|link| qr_code(link)));
        lines
    }
}

/// The addresses at which other machines reach a server that listens on `listen`, the likeliest first.
fn own_addresses(listen: IpAddr) -> Vec<IpAddr> {
    if !listen.is_unspecified() {
        return vec![listen];
    }
    let mut interfaces = if_addrs::get_if_addrs().unwrap_or_default();
    // A browser takes no link-local IPv6 address. A link-local IPv4 one is what a bare cable gives.
    interfaces.retain(|interface| {
        !interface.is_loopback() && (interface.ip().is_ipv4() || (listen.is_ipv6() && !interface.is_link_local()))
    });
    interfaces.sort_by_key(|interface| {
        let is_virtual = interface.is_p2p() || VIRTUAL_INTERFACES.iter().any(|start| interface.name.starts_with(start));
        (!interface.is_oper_up(), is_virtual, interface.ip().is_ipv6(), interface.is_link_local())
    });
    interfaces.iter().map(if_addrs::Interface::ip).collect()
}

/// The light squares are the ones that are drawn, as suits a dark terminal.
fn qr_code(link: &str) -> Option<String> {
    let code = QrCode::with_error_correction_level(link, EcLevel::L).ok()?;
    Some(code.render().dark_color(Dense1x2::Light).light_color(Dense1x2::Dark).build())
}
