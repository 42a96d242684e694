//! What the operating system is asked for: threads, locks, sockets, and where `twctl` is.

use std::net::{IpAddr, SocketAddr};
use std::sync::{Mutex, MutexGuard, PoisonError};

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

/// Locks even if a holder of the lock has panicked: a show cannot be restarted.
pub(crate) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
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

/// `twctl` as the user must type it: by its path, if it lies beside this program and not on the PATH.
pub(crate) fn twctl_command() -> String {
    let file = format!("twctl{}", std::env::consts::EXE_SUFFIX);
    let on_path =
        std::env::split_paths(&std::env::var_os("PATH").unwrap_or_default()).any(|folder| folder.join(&file).is_file());
    let beside = std::env::current_exe()
        .ok()
        .map(|program| program.with_file_name(&file))
        .filter(|path| !on_path && path.is_file());
    beside.map_or("twctl".into(), |path| path.display().to_string())
}
