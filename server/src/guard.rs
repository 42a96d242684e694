//! Who is let in when the server listens beyond loopback.

mod allow_list;
mod links;
mod token;

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};
use std::sync::{Arc, Mutex, MutexGuard, OnceLock};

use ipnet::IpNet;
use tonewire_protocol::Problem;
use tonewire_protocol::rpc::{Admissions, Allow, DEFAULT_PORT};

use crate::system::lock;
use crate::terminal;
use allow_list::Senders;
use token::Token;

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

fn listen_address(text: &str) -> Result<IpAddr, &'static str> {
    let text = if text == "localhost" { "127.0.0.1" } else { text.trim_matches(['[', ']']) };
    text.parse().map_err(|_| "give an IP address with no port, such as 127.0.0.1, 0.0.0.0 or ::1")
}

fn allowed_range(text: &str) -> Result<IpNet, String> {
    allow_list::read_range(text).map_err(|problem| problem.sentence())
}

/// Also true of `::ffff:127.0.0.1`, which is how a socket for both families names an IPv4 peer.
pub(crate) fn is_loopback(address: IpAddr) -> bool {
    address.to_canonical().is_loopback()
}

#[derive(Clone)]
pub(crate) struct Guard {
    listen: IpAddr,
    /// None where nobody is asked for one.
    token: Option<Arc<Token>>,
    senders: Arc<Mutex<Senders>>,
    /// Where JSON-RPC is served to this machine's own programs.
    local: Arc<OnceLock<SocketAddr>>,
}

impl Guard {
    pub(crate) fn new(options: &Options) -> Result<Self, Problem> {
        let is_open = !is_loopback(options.listen);
        let token = (is_open && !options.no_token).then(Token::load_or_make).transpose()?.map(Arc::new);
        let mut senders = Senders::default();
        options.allow.iter().try_for_each(|range| senders.allow(*range))?;
        let guard = Self { listen: options.listen, token, senders: Arc::new(senders.into()), local: Arc::default() };
        if !options.allow.is_empty() {
            guard.remark_if_closed();
        }
        Ok(guard)
    }

    /// Whether other machines can reach the server.
    pub(crate) fn is_open(&self) -> bool {
        !is_loopback(self.listen)
    }

    /// Whether OSC from `sender` is to be heard. It is cheap, and names a refused sender once in the log.
    pub(crate) fn admits(&self, sender: IpAddr) -> bool {
        let sender = sender.to_canonical();
        if !self.is_open() || sender.is_loopback() || self.senders().includes(sender) {
            return true;
        }
        if self.senders().refuse(sender) {
            let usual = SocketAddr::from((Ipv4Addr::LOCALHOST, DEFAULT_PORT));
            let server = self.local.get().filter(|local| **local != usual);
            let server = server.map(|local| format!(" --server {local}")).unwrap_or_default();
            let twctl = crate::system::twctl_command();
            terminal::note(format_args!(
                "OSC from {sender} is ignored, since no `--allow` covers it. To admit it:  {twctl}{server} allow {sender}"
            ));
        }
        false
    }

    pub(crate) fn allow(&self, call: &Allow) -> Result<Admissions, Problem> {
        if let Some(address) = &call.address {
            let allowed = allow_list::read_range(address).and_then(|range| self.senders().allow(range));
            allowed.map_err(|problem| problem.within("address"))?;
            self.remark_if_closed();
        }
        Ok(self.senders().admissions())
    }

    fn remark_if_closed(&self) {
        if !self.is_open() {
            terminal::note("no other machine can reach this server until it is started with `--listen 0.0.0.0`");
        }
    }

    pub(crate) fn asks_for_token(&self) -> bool {
        self.token.is_some()
    }

    pub(crate) fn is_token(&self, shown: &str) -> bool {
        self.token.as_ref().is_some_and(|token| token.matches(shown))
    }

    /// The address by which this machine's own programs reach the server.
    pub(crate) fn local_address(&self) -> IpAddr {
        match (self.local.get(), self.listen) {
            (Some(local), _) => local.ip(),
            (None, IpAddr::V4(Ipv4Addr::UNSPECIFIED)) => Ipv4Addr::LOCALHOST.into(),
            (None, IpAddr::V6(Ipv6Addr::UNSPECIFIED)) => Ipv6Addr::LOCALHOST.into(),
            (None, host) => host,
        }
    }

    pub(crate) fn set_local_address(&self, local: SocketAddr) {
        let _ = self.local.set(local);
    }

    fn senders(&self) -> MutexGuard<'_, Senders> {
        lock(&self.senders)
    }
}
