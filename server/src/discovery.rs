//! Announces the server by mDNS.

use std::net::IpAddr;

/// The announcements are withdrawn when this is dropped.
pub(crate) struct Announcement {}

pub(crate) fn announce(_listen: IpAddr, _rpc_port: u16, _osc_port: u16) -> Announcement {
    Announcement {}
}
