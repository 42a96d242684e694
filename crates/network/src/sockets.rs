//! Binding ports, and the TCP settings that only some systems have. Nothing depends on those.
#![cfg_attr(not(target_os = "linux"), expect(unused_variables))]

use std::io;
use std::net::{IpAddr, SocketAddr};
use std::time::Duration;

use socket2::Socket;
use tonewire_protocol::{Code, Problem};
use tonewire_synth::internal::system_problem;

/// `flag` is the one that sets the port, for the hint.
pub(crate) fn bind<T>(
    host: IpAddr,
    port: u16,
    flag: &str,
    bind: impl FnOnce(SocketAddr) -> io::Result<T>,
) -> Result<T, Problem> {
    let address = SocketAddr::new(host, port);
    bind(address).map_err(|error| match error.kind() {
        io::ErrorKind::AddrInUse => Problem::new(Code::System, format!("port {port} is already in use on {host}"))
            .hint(format!("if another Tonewire is running, stop it; or choose another port with `{flag}`")),
        _ => system_problem(&format!("listen on {address}"), error)
            .hint(format!("give `--listen` an address of this machine, and `{flag}` a port above 1023")),
    })
}

/// So that a restart need not wait for the old connections to time out. On Windows it would share the port.
pub(crate) fn reuse_address(socket: &Socket) -> io::Result<()> {
    socket.set_reuse_address(cfg!(unix))
}

/// Ends the connection once what was sent has gone unacknowledged for this long.
pub(crate) fn set_send_timeout(socket: &Socket, timeout: Duration) {
    #[cfg(target_os = "linux")]
    let _ = socket.set_tcp_user_timeout(Some(timeout));
}

/// Makes a writer wait while the system holds this many bytes that it has yet to send.
pub(crate) fn limit_unsent(socket: &Socket, bytes: u32) {
    #[cfg(target_os = "linux")]
    let _ = socket.set_tcp_notsent_lowat(bytes);
}
