//! The addresses whose OSC is heard, and those that were lately turned away.

use std::collections::VecDeque;
use std::net::IpAddr;
use std::time::{Duration, Instant};

use ipnet::IpNet;
use tonewire_protocol::rpc::Admissions;
use tonewire_protocol::{Code, Problem, quote};

const RANGES: usize = 1024;
const REFUSALS_REMEMBERED: usize = 256;
/// The source of a datagram can be forged, so no more senders than this are named in one `NAMING_PERIOD`.
const NAMINGS: usize = 16;
const NAMING_PERIOD: Duration = Duration::from_secs(60);

#[derive(Default)]
pub(super) struct Senders {
    allowed: Vec<IpNet>,
    /// Oldest first, each with whether it has been named.
    refused: VecDeque<(IpAddr, bool)>,
    namings: VecDeque<Instant>,
}

/// An address, or a range with a prefix length. IPv4 in its IPv6 dress is taken as IPv4.
pub(crate) fn parse_range(text: &str) -> Result<IpNet, Problem> {
    let read = || {
        let (address, length) = text.trim().split_once('/').map_or((text.trim(), None), |(a, b)| (a, Some(b)));
        let written: IpAddr = address.trim_matches(['[', ']']).split('%').next()?.parse().ok()?;
        let address = written.to_canonical();
        let Some(length) = length else { return Some(IpNet::from(address)) };
        let length = length.parse::<u8>().ok()?.checked_sub(if address == written { 0 } else { 96 })?;
        Some(IpNet::new(address, length).ok()?.trunc())
    };
    read().ok_or_else(|| {
        Problem::new(Code::BadValue, format!("{} is not an IP address or a range", quote(text)))
            .hint("write it with no port, as in 192.168.1.20 or 192.168.1.0/24")
    })
}

impl Senders {
    pub(super) fn includes(&self, sender: IpAddr) -> bool {
        self.allowed.iter().any(|range| range.contains(&sender))
    }

    pub(super) fn allow(&mut self, range: IpNet) -> Result<(), Problem> {
        if self.allowed.iter().any(|known| known.contains(&range)) {
            return Ok(());
        }
        self.allowed.retain(|known| !range.contains(known));
        if self.allowed.len() == RANGES {
            return Err(Problem::new(Code::Limit, format!("the limit of {RANGES} admitted addresses is reached"))
                .hint("admit a range that covers some of them, such as 192.168.1.0/24"));
        }
        self.allowed.push(range);
        self.refused.retain(|(sender, _)| !range.contains(sender));
        Ok(())
    }

    /// Remembers `sender`. Returns whether this is the time to name it.
    pub(super) fn refuse(&mut self, sender: IpAddr) -> bool {
        let index = self.refused.iter().position(|(known, _)| *known == sender).unwrap_or_else(|| {
            if self.refused.len() == REFUSALS_REMEMBERED {
                self.refused.pop_front();
            }
            self.refused.push_back((sender, false));
            self.refused.len() - 1
        });
        let is_named = &mut self.refused[index].1;
        self.namings.retain(|at| at.elapsed() < NAMING_PERIOD);
        if *is_named || self.namings.len() == NAMINGS {
            return false;
        }
        *is_named = true;
        self.namings.push_back(Instant::now());
        true
    }

    pub(super) fn admissions(&self) -> Admissions {
        let show = |range: &IpNet| {
            if range.prefix_len() == range.max_prefix_len() { range.addr().to_string() } else { range.to_string() }
        };
        let mut admissions = Admissions::default();
        admissions.allowed = self.allowed.iter().map(show).collect();
        admissions.refused = self.refused.iter().map(|(sender, _)| sender.to_string()).collect();
        admissions
    }
}
