//! Tells people what arrives: all of it to `twctl osc`, and mistakes to the log.

use std::net::SocketAddr;
use std::sync::Mutex;

use tokio::sync::mpsc;
use tonewire_protocol::rpc::OscHeard;
use tonewire_protocol::{Problem, quote};
use tonewire_synth::Subscription;
use tonewire_synth::internal::{RateLimiter, lock};

use super::addresses::Message;

/// Also how many may wait for a watcher.
const MAX_SHOWN_PER_SECOND: u32 = 200;

/// Reports incoming messages to watchers and to the log, at a limited rate. Any thread may use it.
pub(super) struct Monitor {
    watchers: Mutex<Vec<Watcher>>,
    log: Mutex<Log>,
}

struct Watcher {
    sender: mpsc::Sender<OscHeard>,
    rate_limiter: RateLimiter,
    missed: u64,
}

struct Log {
    rate_limiter: RateLimiter,
    unlogged: u64,
}

/// As people write it, which for IPv4 is not as an IPv6 socket reports it.
pub(super) fn display_address(address: SocketAddr) -> String {
    SocketAddr::new(address.ip().to_canonical(), address.port()).to_string()
}

impl Monitor {
    pub(super) fn new() -> Self {
        Self { watchers: Mutex::default(), log: Mutex::new(Log { rate_limiter: RateLimiter::new(1, 1), unlogged: 0 }) }
    }

    pub(super) fn watch(&self) -> Subscription {
        let (sender, feed) = mpsc::channel(MAX_SHOWN_PER_SECOND as usize);
        let mut watchers = lock(&self.watchers);
        watchers.retain(|watcher| !watcher.sender.is_closed());
        watchers.push(Watcher {
            sender,
            rate_limiter: RateLimiter::new(MAX_SHOWN_PER_SECOND, MAX_SHOWN_PER_SECOND),
            missed: 0,
        });
        Subscription::from_channel(feed)
    }

    pub(super) fn is_watched(&self) -> bool {
        !lock(&self.watchers).is_empty()
    }

    /// `outcome` is only formatted if a watcher will see it.
    pub(super) fn show(&self, from: SocketAddr, message: &Message, failed: bool, outcome: impl Fn() -> String) {
        lock(&self.watchers).retain_mut(|watcher| {
            watcher.missed += 1;
            if let Some(permit) = watcher.sender.try_reserve().ok().filter(|_| watcher.rate_limiter.take()) {
                let mut event = OscHeard::default();
                event.from = display_address(from);
                event.address = message.address.clone();
                event.arguments = message.arguments.clone();
                event.outcome = outcome();
                event.failed = failed;
                event.missed = std::mem::take(&mut watcher.missed) - 1;
                permit.send(event);
            }
            !watcher.sender.is_closed()
        });
    }

    pub(super) fn show_all(&self, from: SocketAddr, messages: &[Message], outcome: impl Fn(&Message) -> String) {
        for message in messages.iter() {
            self.show(from, message, false, || outcome(message));
        }
    }

    pub(super) fn log(&self, from: SocketAddr, address: &str, problem: &Problem) {
        let mut log = lock(&self.log);
        if !log.rate_limiter.take() {
            log.unlogged += 1;
            return;
        }
        let others = match std::mem::take(&mut log.unlogged) {
            0 => String::new(),
            count => format!(" ({count} more before it; `twctl osc` shows them as they come)"),
        };
        log::info!("OSC {} from {}: {}{others}", quote(address), from.ip().to_canonical(), problem.sentence());
    }
}
