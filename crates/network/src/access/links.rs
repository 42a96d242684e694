//! The links and the QR code that are printed at the start.

use std::net::{IpAddr, SocketAddr};

use qrcode::render::unicode::Dense1x2;
use qrcode::{EcLevel, QrCode};

use super::AccessControl;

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
