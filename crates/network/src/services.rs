//! Answers the JSON-RPC methods that concern the network, and hands the rest to the synth.

use serde_json::{Value, json};
use tonewire_protocol::Problem;
use tonewire_protocol::rpc::{Call, Status};
use tonewire_synth::{Source, Subscription, Synth};

use crate::access::AccessControl;
use crate::osc::OscServer;

/// What MIDI monitors call JSON-RPC's sources.
pub(crate) const SOURCE_NAME: &str = "JSON-RPC";

/// Fills in the host's part of `server.status`, such as its devices.
pub type HostStatus = Box<dyn Fn(&mut Status) + Send + Sync>;

/// What all connections share. It is used on the network thread.
pub(crate) struct Services {
    pub(crate) synth: Synth,
    /// For every call whose keys outlast its connection.
    pub(crate) shared_source: Source,
    pub(crate) access: AccessControl,
    pub(crate) osc: OscServer,
    pub(crate) rpc_port: u16,
    pub(crate) host_status: HostStatus,
}

impl Services {
    pub(crate) async fn answer(&self, call: Call) -> Result<Value, Problem> {
        match call {
            Call::Status(_) => {
                let mut status = self.synth.status().await?;
                status.rpc_port = self.rpc_port;
                status.osc_port = self.osc.port;
                self.osc.report(&mut status.osc);
                (self.host_status)(&mut status);
                Ok(json!(status))
            }
            Call::Allow(allow) => Ok(json!(self.access.allow(&allow)?)),
            call => self.synth.call(self.shared_source.id(), call).await,
        }
    }

    pub(crate) async fn subscribe(&self, call: Call) -> Result<Subscription, Problem> {
        match call {
            Call::SubscribeOsc(_) => Ok(self.osc.subscribe()),
            call => self.synth.subscribe(call).await,
        }
    }
}
