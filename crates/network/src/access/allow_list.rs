//! The addresses that may send OSC, and those that were recently refused.

use std::collections::VecDeque;
use std::net::IpAddr;
use std::time::{Duration, Instant};

use ipnet::IpNet;
use tonewire_protocol::{Code, Problem, quote, rpc};

const MAX_RANGES: usize = 1024;
const MAX_REFUSED_ADDRESSES: usize = 256;
/// The source of a datagram can be forged, so no more senders than this are logged in one `LOG_PERIOD`.
const MAX_LOGGED_PER_PERIOD: usize = 16;
const LOG_PERIOD: Duration = Duration::from_secs(60);

#[derive(Default)]
pub(super) struct AllowList {
    allowed: Vec<IpNet>,
    /// Oldest first, each with whether it has been logged.
    refused: VecDeque<(IpAddr, bool)>,
    /// When a refusal was logged, within the last `LOG_PERIOD`.
    log_times: VecDeque<Instant>,
}

/// An address, or a range with a prefix length. An IPv4-mapped IPv6 address is taken as IPv4.
pub fn parse_range(text: &str) -> Result<IpNet, Problem> {
    let parse = || {
        let mut parts = text.trim().splitn(2, '/');
        let written: IpAddr = parts.next()?.trim_matches(['[', ']']).split('%').next()?.parse().ok()?;
        let address = written.to_canonical();
        let Some(length) = parts.next() else { return Some(IpNet::from(address)) };
        let length = length.parse::<u8>().ok()?.checked_sub(if address == written { 0 } else { 96 })?;
        Some(IpNet::new(address, length).ok()?.trunc())
    };
    parse().ok_or_else(|| {
        Problem::new(Code::BadValue, format!("{} is not an IP address or a range", quote(text)))
            .hint("write it with no port, as in 192.168.1.20 or 192.168.1.0/24")
    })
}

impl AllowList {
    pub(super) fn contains(&self, sender: IpAddr) -> bool {
        self.allowed.iter().any(|range| range.contains(&sender))
    }

    pub(super) fn allow(&mut self, range: IpNet) -> Result<(), Problem> {
        if self.allowed.iter().any(|known| known.contains(&range)) {
            return Ok(());
        }
        self.allowed.retain(|known| !range.contains(known));
        if self.allowed.len() == MAX_RANGES {
            return Err(Problem::new(Code::Limit, format!("the limit of {MAX_RANGES} allowed addresses is reached"))
                .hint("allow a range that covers some of them, such as 192.168.1.0/24"));
        }
        self.allowed.push(range);
        self.refused.retain(|(sender, _)| !range.contains(sender));
        Ok(())
    }

    /// Remembers `sender`. Returns whether to log it now.
    pub(super) fn record_refusal(&mut self, sender: IpAddr) -> bool {
        let index = self.refused.iter().position(|(known, _)| *known == sender).unwrap_or_else(|| {
            if self.refused.len() == MAX_REFUSED_ADDRESSES {
                self.refused.pop_front();
            }
            self.refused.push_back((sender, false));
            self.refused.len() - 1
        });
        let is_logged = &mut self.refused[index].1;
        self.log_times.retain(|at| at.elapsed() < LOG_PERIOD);
        if *is_logged || self.log_times.len() == MAX_LOGGED_PER_PERIOD {
            return false;
        }
        *is_logged = true;
        self.log_times.push_back(Instant::now());
        true
    }

    pub(super) fn report(&self) -> rpc::AllowList {
        let to_text = |range: &IpNet| {
            if range.prefix_len() == range.max_prefix_len() { range.addr().to_string() } else { range.to_string() }
        };
        let mut report = rpc::AllowList::default();
        report.allowed = self.allowed.iter().map(to_text).collect();
        report.refused = self.refused.iter().map(|(sender, _)| sender.to_string()).collect();
        report
    }
}
