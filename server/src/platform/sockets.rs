//! TCP settings that only some systems have. Nothing depends on them.
#![cfg_attr(not(target_os = "linux"), expect(unused_variables))]

use std::io;
use std::time::Duration;

use socket2::Socket;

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
