//! Threads and sockets, with errors that a person can act on.

use std::net::{IpAddr, SocketAddr};

use tonewire_protocol::{Code, Problem};

pub(crate) fn system_problem(what: &str, error: impl std::fmt::Display) -> Problem {
    Problem::new(Code::System, format!("cannot {what}: {error}"))
}

pub(crate) fn spawn<T: Send + 'static>(
    name: &str,
    work: impl FnOnce() -> T + Send + 'static,
) -> Result<std::thread::JoinHandle<T>, Problem> {
    std::thread::Builder::new().name(name.into()).spawn(work).map_err(|error| system_problem("start a thread", error))
}

pub(crate) fn bind<T>(
    host: IpAddr,
    port: u16,
    flag: &str,
    bind: impl FnOnce(SocketAddr) -> std::io::Result<T>,
) -> Result<T, Problem> {
    let address = SocketAddr::new(host, port);
    bind(address).map_err(|error| match error.kind() {
        std::io::ErrorKind::AddrInUse => Problem::new(Code::System, format!("port {port} is already in use on {host}"))
            .hint(format!("if another Tonewire is running, stop it; or choose another port with `{flag}`")),
        _ => system_problem(&format!("listen on {address}"), error)
            .hint(format!("give `--listen` an address of this machine, and `{flag}` a port above 1023")),
    })
}
