//! A synth's network interfaces: JSON-RPC, OSC, OSCQuery and the panel, with access control and discovery.
//!
//! **This crate is internal to Tonewire.** Its items may change in any release. To embed Tonewire, use `tonewire-synth`.

mod access;
mod discovery;
mod http;
mod network;
mod osc;
mod services;
mod sockets;
mod tasks;
pub mod touchosc;

pub use access::{AccessConfig, parse_range};
pub use network::{Listeners, Network, NetworkConfig};
pub use osc::MIN_REPLY_PORT;
pub use services::HostStatus;
#[cfg(fuzzing)]
pub use {
    http::fuzz_checks::WEBSOCKET,
    osc::fuzz_checks::{OSC, OSC_FRAMING},
};

#[cfg(test)]
tonewire_fuzz_checks::sample_tests! {
    osc_packets: osc::fuzz_checks::OSC, 2000;
    osc_framing: osc::fuzz_checks::OSC_FRAMING, 1000;
    websocket: http::fuzz_checks::WEBSOCKET, 3000;
}
