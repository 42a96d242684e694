//! `tonewire serve`: starts the parts, tells the user where they are, and winds them up.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr, TcpListener, UdpSocket};
use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};

use tonewire_engine::Config;
use tonewire_protocol::rpc::{DEFAULT_PORT, Status};
use tonewire_protocol::{Code, Problem, quote};

use crate::audio::{self, Audio, Recorder};
use crate::desk::Desk;
use crate::editor::Editor;
use crate::files::recovery::Recovery;
use crate::files::{Access, Library, watch};
use crate::midi::Ports;
use crate::{osc, rpc, terminal};

#[derive(clap::Args)]
pub(crate) struct Options {
    /// A patch file, or the name of a patch in the folder or a built-in one
    #[arg(default_value = "init")]
    patch: String,
    #[command(flatten)]
    audio: audio::Options,
    /// The TCP port for JSON-RPC and `twctl`; 0 picks a free one
    #[arg(long, value_name = "PORT", default_value_t = DEFAULT_PORT)]
    rpc_port: u16,
    /// The UDP port for OSC; 0 picks a free one
    #[arg(long, value_name = "PORT", default_value_t = DEFAULT_PORT + 1)]
    osc_port: u16,
    /// The address to listen on; 0.0.0.0 lets the whole network in
    #[arg(long, value_name = "ADDRESS", default_value = "127.0.0.1", value_parser = listen_address)]
    listen: IpAddr,
    /// The only folder that clients can load from and save to [default: tonewire in the user's data folder]
    #[arg(long, value_name = "FOLDER")]
    dir: Option<PathBuf>,
    /// Write what is played to a WAV file
    #[arg(long, value_name = "FILE")]
    record: Option<PathBuf>,
    /// Hear only the MIDI ports whose names contain this; `none` hears none [default: all]
    #[arg(long, value_name = "NAME")]
    midi_in: Vec<String>,
    /// Apply the patch file each time it is saved
    #[arg(long)]
    watch: bool,
    /// Start with the newest unsaved work that an earlier server left behind
    #[arg(long)]
    recover: bool,
    /// The most threads to render on; the engine uses one at present
    #[arg(long, value_name = "N")]
    threads: Option<NonZeroUsize>,
}

fn listen_address(text: &str) -> Result<IpAddr, &'static str> {
    let text = if text == "localhost" { "127.0.0.1" } else { text.trim_matches(['[', ']']) };
    text.parse().map_err(|_| "give an IP address with no port, such as 127.0.0.1, 0.0.0.0 or ::1")
}

pub(crate) fn system_problem(what: &str, error: impl std::fmt::Display) -> Problem {
    Problem::new(Code::System, format!("cannot {what}: {error}"))
}

pub(crate) fn spawn<T: Send + 'static>(
    name: &str,
    work: impl FnOnce() -> T + Send + 'static,
) -> Result<std::thread::JoinHandle<T>, Problem> {
    std::thread::Builder::new().name(name.into()).spawn(work).map_err(|error| system_problem("start a thread", error))
}

pub(crate) fn serve(options: &Options) -> Result<(), Problem> {
    crate::memory::return_large_blocks();
    // One thread is plenty for the network, and `rpc::order` counts on its tasks starting in order.
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build();
    runtime.map_err(|error| system_problem("start", error))?.block_on(run(options))
}

async fn run(options: &Options) -> Result<(), Problem> {
    let stop = stop_signal().map_err(|error| system_problem("listen for Ctrl-C", error))?;
    let library = Library::new(options.dir.as_deref(), Access::FolderOnly);
    let mut recovery = Recovery::new(&library);
    let loaded = if options.recover { recovery.recover(&library)? } else { library.open_argument(&options.patch)? };
    let watched = options.watch.then(|| options.watched_file(loaded.home.file.as_deref())).transpose()?;
    let rpc_socket = bind(options.listen, options.rpc_port, "--rpc-port", TcpListener::bind)?;
    let osc_socket = bind(options.listen, options.osc_port, "--osc-port", UdpSocket::bind)?;

    let output = audio::Output::open(&options.audio)?;
    let config = Config { sample_rate: output.sample_rate(), isa: crate::chosen_isa()? };
    let (mut editor, renderer) = Editor::start(&loaded, library.clone(), config)?;
    if options.recover {
        editor.mark_unsaved();
    }
    let player = editor.player().clone();
    let (recorder, tape) =
        options.record.as_deref().map(|path| Recorder::start(path, config.sample_rate)).transpose()?.unzip();
    let audio = Audio::start(output, &options.audio, renderer, tape)?;
    recovery.announce();
    let (desk, desk_thread) = Desk::start(editor, recovery, audio.state())?;
    let ports = Ports::start(&options.midi_in, desk.clone())?;
    let _watcher = watched.as_deref().map(|path| watch::start(path, library.clone(), desk.clone())).transpose()?;

    let mut fixed = Status::default();
    (fixed.version, fixed.simd, fixed.sample_rate) =
        (env!("CARGO_PKG_VERSION").into(), config.isa.name().into(), config.sample_rate);
    fixed.recording = options.record.as_ref().map(|path| path.display().to_string());
    fixed.osc_port = osc::start(osc_socket, desk.clone()).map_err(|error| system_problem("listen for OSC", error))?;
    fixed.rpc_port = rpc_socket.local_addr().map_or(options.rpc_port, |address| address.port());
    let services =
        rpc::Services { desk: desk.clone(), audio: audio.state(), midi: ports.names(), fixed: fixed.clone() };
    rpc::start(rpc_socket, services)?;
    options.greet(loaded.patch.name(), &audio, &ports, &fixed, &library);

    stop.await;
    audio.fade_and_stop(&player).await;
    desk.close();
    let _ = desk_thread.join();
    recorder.map_or(Ok(()), Recorder::finish)
}

fn bind<T>(host: IpAddr, port: u16, flag: &str, bind: fn(SocketAddr) -> std::io::Result<T>) -> Result<T, Problem> {
    let address = SocketAddr::new(host, port);
    bind(address).map_err(|error| match error.kind() {
        std::io::ErrorKind::AddrInUse => Problem::new(Code::System, format!("port {port} is already in use on {host}"))
            .hint(format!("if another Tonewire is running, stop it; or choose another port with `{flag}`")),
        _ => system_problem(&format!("listen on {address}"), error)
            .hint(format!("give `--listen` an address of this machine, and `{flag}` a port above 1023")),
    })
}

/// Catches the signals from now on, so that one during start-up is not lost.
#[cfg(unix)]
fn stop_signal() -> std::io::Result<impl Future<Output = ()>> {
    use tokio::signal::unix::{SignalKind, signal};
    let (mut interrupt, mut terminate) = (signal(SignalKind::interrupt())?, signal(SignalKind::terminate())?);
    Ok(async move {
        tokio::select! {
            _ = interrupt.recv() => {}
            _ = terminate.recv() => {}
        }
    })
}

#[cfg(windows)]
fn stop_signal() -> std::io::Result<impl Future<Output = ()>> {
    let mut interrupt = tokio::signal::windows::ctrl_c()?;
    Ok(async move { _ = interrupt.recv().await })
}

impl Options {
    fn watched_file(&self, file: Option<&Path>) -> Result<PathBuf, Problem> {
        let given = Some(Path::new(&self.patch)).filter(|path| path.is_file());
        given.or(file).map(Path::to_owned).ok_or_else(|| {
            Problem::new(Code::File, format!("{} is built in, so there is no file to watch", quote(&self.patch)))
                .hint("give `--watch` a patch file; `twctl save NAME` makes one")
        })
    }

    fn greet(&self, patch: Option<&str>, audio: &Audio, ports: &Ports, status: &Status, library: &Library) {
        let at = |port| SocketAddr::new(self.listen, port);
        let local = match self.listen {
            IpAddr::V4(Ipv4Addr::UNSPECIFIED) => Ipv4Addr::LOCALHOST.into(),
            IpAddr::V6(Ipv6Addr::UNSPECIFIED) => Ipv6Addr::LOCALHOST.into(),
            host => host,
        };
        let server = SocketAddr::new(local, status.rpc_port);
        let is_default = server == SocketAddr::from((Ipv4Addr::LOCALHOST, DEFAULT_PORT));
        let server = if is_default { String::new() } else { format!(" --server {server}") };
        if !self.listen.is_loopback() {
            terminal::note("anyone who can reach this address can play, edit and save: use a network that you trust");
        }
        let mut lines = vec![
            format!("Tonewire {} is playing {}", status.version, quote(patch.unwrap_or(&self.patch))),
            format!("  audio     {}", audio.description()),
            format!("  MIDI      {}", ports.description()),
            format!("  JSON-RPC  http://{}/rpc (and WebSocket)", at(status.rpc_port)),
            format!("  OSC       udp://{}", at(status.osc_port)),
            format!("  folder    {}", library.folder().display()),
        ];
        lines.extend(status.recording.iter().map(|file| format!("  recording {file}")));
        lines.push(format!("Try, in another terminal:  {}{server} note C4", twctl_command()));
        terminal::say(lines.join("\n"));
    }
}

/// `twctl` as the user must type it: by its path, if it lies beside this program and not on the PATH.
fn twctl_command() -> String {
    let file = format!("twctl{}", std::env::consts::EXE_SUFFIX);
    let on_path =
        std::env::split_paths(&std::env::var_os("PATH").unwrap_or_default()).any(|folder| folder.join(&file).is_file());
    let beside = std::env::current_exe()
        .ok()
        .map(|program| program.with_file_name(&file))
        .filter(|path| !on_path && path.is_file());
    beside.map_or("twctl".into(), |path| path.display().to_string())
}
