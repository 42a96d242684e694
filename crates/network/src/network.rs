//! Opens the ports, and serves them on a thread of their own.

use std::net::{IpAddr, TcpListener};
use std::sync::Arc;
use std::thread::JoinHandle;

use tokio::sync::oneshot;
use tonewire_protocol::Problem;
use tonewire_synth::Synth;
use tonewire_synth::internal::{spawn, system_problem};

use crate::access::{AccessConfig, AccessControl};
use crate::discovery::{self, Announcement};
use crate::http;
use crate::osc::{OscServer, OscSockets};
use crate::services::{HostStatus, SOURCE_NAME, Services};
use crate::sockets::bind;

/// Where a network listens, and for whom. A port of 0 is any that is free.
pub struct NetworkConfig {
    pub access: AccessConfig,
    pub rpc_port: u16,
    pub osc_port: u16,
    /// UDP replies and feedback go to this port of each sender.
    pub osc_reply_port: Option<u16>,
}

/// Ports that are bound and not yet served, so that one which is taken is found out before anything else starts.
pub struct Listeners {
    listen: IpAddr,
    rpc: TcpListener,
    osc: OscSockets,
    osc_reply_port: Option<u16>,
    access: AccessControl,
}

/// One synth's network interfaces. Dropping it closes every socket and joins the network thread.
pub struct Network {
    rpc_port: u16,
    osc_port: u16,
    access: AccessControl,
    _announcement: Announcement,
    /// The thread ends when the sender is dropped.
    thread: Option<(oneshot::Sender<()>, JoinHandle<()>)>,
}

impl Listeners {
    pub fn bind(config: NetworkConfig) -> Result<Self, Problem> {
        let listen = config.access.listen;
        Ok(Self {
            listen,
            rpc: bind(listen, config.rpc_port, "--rpc-port", TcpListener::bind)?,
            osc: OscSockets::bind(listen, config.osc_port)?,
            osc_reply_port: config.osc_reply_port,
            access: AccessControl::new(config.access)?,
        })
    }

    pub fn serve(self, synth: Synth, host_status: HostStatus) -> Result<Network, Problem> {
        let Self { listen, rpc, osc, osc_reply_port, access } = self;
        let refuse = |error| system_problem("start the network", error);
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build().map_err(refuse)?;
        let context = runtime.enter();
        let rpc_port = rpc.local_addr().map_err(refuse)?.port();
        let osc = OscServer::start(osc, osc_reply_port, synth.clone(), access.clone())?;
        let osc_port = osc.port;
        let shared_source = synth.source(SOURCE_NAME);
        let services = Services { synth, shared_source, access: access.clone(), osc, rpc_port, host_status };
        http::start(rpc, Arc::new(services))?;
        drop(context);
        let (running, stopped) = oneshot::channel();
        let thread = spawn("network", move || drop(runtime.block_on(stopped)))?;
        let _announcement = discovery::announce(listen, rpc_port, osc_port);
        Ok(Network { rpc_port, osc_port, access, _announcement, thread: Some((running, thread)) })
    }
}

impl Network {
    pub fn rpc_port(&self) -> u16 {
        self.rpc_port
    }

    pub fn osc_port(&self) -> u16 {
        self.osc_port
    }

    /// `twctl` as it must be typed on this machine to reach this server.
    pub fn twctl_command(&self) -> String {
        self.access.twctl_command()
    }

    /// Lines for a terminal, with the panel's links.
    pub fn panel_links(&self) -> Vec<String> {
        self.access.panel_links(self.rpc_port)
    }
}

impl Drop for Network {
    fn drop(&mut self) {
        if let Some((running, thread)) = self.thread.take() {
            drop(running);
            let _ = thread.join();
        }
    }
}
