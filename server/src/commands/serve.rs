//! `tonewire serve`: starts the parts, tells the user where they are, and winds them up.

use std::any::Any;
use std::net::{IpAddr, Ipv4Addr, SocketAddr, TcpListener};
use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::thread::JoinHandle;

use tonewire_engine::Config;
use tonewire_protocol::rpc::{DEFAULT_PORT, Status};
use tonewire_protocol::{Code, Problem, quote};

use crate::analysis::Streams;
use crate::audio::{self, Audio};
use crate::desk::Desk;
use crate::editor::Editor;
use crate::editor::autosave::Recovery;
use crate::editor::watch;
use crate::engine_options::chosen_isa;
use crate::files::{Access, Library};
use crate::guard::AccessControl;
use crate::midi::{self, Midi};
use crate::osc::{self, Osc};
use crate::platform::{memory, signals};
use crate::playback::Playback;
use crate::services::Services;
use crate::system::{bind, system_problem, twctl_command};
use crate::timetable::Timetable;
use crate::{discovery, network_options, panic_button, rpc, terminal, threads};

const AFTER_HELP: &str = "\
Each option but --recover may also be set by a variable (TONEWIRE_RPC_PORT=7780), or below that in the settings file, \
which on Linux is ~/.config/tonewire/settings.jsonc: {\"serve\": {\"rpc-port\": 7780}}";

#[derive(clap::Args)]
#[command(after_help = AFTER_HELP)]
pub(crate) struct Options {
    /// A patch file, or the name of a patch in the folder or a built-in one [default: init]
    patch: Option<String>,
    #[command(flatten)]
    audio: audio::Options,
    /// The TCP port for JSON-RPC and `twctl`; 0 picks a free one
    #[arg(long, value_name = "PORT", default_value_t = DEFAULT_PORT)]
    rpc_port: u16,
    #[command(flatten)]
    osc: osc::Options,
    #[command(flatten)]
    network: network_options::Options,
    /// The only folder that clients can load from and save to [default: tonewire in the user's data folder]
    #[arg(long, value_name = "FOLDER")]
    dir: Option<PathBuf>,
    #[command(flatten)]
    midi: midi::Options,
    /// Apply the patch file each time it is saved
    #[arg(long)]
    watch: bool,
    /// Start with the newest unsaved work that an earlier server left behind
    #[arg(long)]
    recover: bool,
    /// The most threads to render on; a light patch stays on one [default: the cores, up to 8]
    #[arg(long, value_name = "N")]
    threads: Option<NonZeroUsize>,
}

/// `settings` is the file that some of the options came from.
pub(crate) fn serve(options: &Options, settings: Option<&Path>) -> Result<(), Problem> {
    memory::return_large_blocks();
    // One thread is plenty for the network.
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build();
    runtime.map_err(|error| system_problem("start", error))?.block_on(run(options, settings))
}

async fn run(options: &Options, settings: Option<&Path>) -> Result<(), Problem> {
    let stop = signals::stop_signal().map_err(|error| system_problem("listen for Ctrl-C", error))?;
    let show = start(options, settings)?;
    let _printer = terminal::never_wait()?;
    stop.await;
    show.end().await
}

/// A server that plays and answers.
pub(crate) struct Show {
    pub(crate) services: Arc<Services>,
    audio: Audio,
    desk_thread: JoinHandle<()>,
    /// The file's watcher and the announcement on the network, which last until they are dropped.
    lookouts: Box<dyn Any>,
}

impl Show {
    pub(crate) async fn end(self) -> Result<(), Problem> {
        drop(self.lookouts);
        let recorded = self.audio.fade_and_stop().await;
        self.services.desk.close();
        let _ = self.desk_thread.join();
        recorded
    }
}

/// Within a runtime of one thread, which is the network's from then on.
pub(crate) fn start(options: &Options, settings: Option<&Path>) -> Result<Show, Problem> {
    let library = Library::new(options.dir.as_deref(), Access::FolderOnly);
    let mut recovery = Recovery::new(&library);
    let patch = options.patch.clone().or(options.midi.first_patch(&library)?).unwrap_or("init".into());
    let loaded = if options.recover { recovery.recover(&library)? } else { library.open_argument(&patch)? };
    let watched = options.watch.then(|| watched_file(&patch, loaded.home.file.as_deref())).transpose()?;
    let listen = options.network.listen;
    let rpc_socket = bind(listen, options.rpc_port, "--rpc-port", TcpListener::bind)?;
    let osc_sockets = osc::Sockets::bind(listen, &options.osc)?;
    let guard = AccessControl::new(options.network.access_config())?;

    let output = audio::Output::open(&options.audio)?;
    let config = Config { sample_rate: output.sample_rate(), isa: chosen_isa()? };
    let (mut editor, renderer) = Editor::start(&loaded, library.clone(), config)?;
    if options.recover {
        editor.mark_unsaved();
    }
    let mut audio = Audio::start(output, &options.audio, renderer, editor.player().clone(), &library)?;
    let state = audio.state();
    let threads = threads::start_live(&mut editor, options.threads, move |job| state.help(job))?;
    recovery.announce();
    let (desk, desk_thread) = Desk::start(editor, recovery, audio.state())?;
    let watcher = watched.as_deref().map(|path| watch::start(path, library.clone(), desk.clone())).transpose()?;

    let midi = Midi::start(&options.midi, desk.clone(), &mut audio, &library)?;
    let timetable = Timetable::start(desk.clone(), midi.clone(), audio.clock());
    let streams = Streams::new(desk.clone(), config.sample_rate)?;
    let playback = Playback::new(desk.clone(), midi.clone(), audio.clock(), library.clone());
    tokio::spawn(panic_button::follow_mapped_controls(midi.clone(), playback.clone(), timetable.clone()));
    let targets = osc::Targets {
        desk: desk.clone(),
        midi: midi.clone(),
        timetable: timetable.clone(),
        streams: streams.clone(),
        guard: guard.clone(),
        deck: audio.deck(),
        playback: playback.clone(),
        library: library.clone(),
    };
    let osc = Osc::start(osc_sockets, &options.osc, targets)?;
    let mut fixed = Status::default();
    (fixed.version, fixed.simd, fixed.sample_rate) =
        (env!("CARGO_PKG_VERSION").into(), config.isa.name().into(), config.sample_rate);
    fixed.engine.threads = threads;
    fixed.osc_port = osc.port();
    fixed.rpc_port = rpc_socket.local_addr().map_or(options.rpc_port, |address| address.port());
    let services = Arc::new(Services {
        desk,
        library,
        audio: audio.state(),
        deck: audio.deck(),
        midi,
        playback,
        timetable,
        streams,
        guard,
        osc,
        fixed,
    });
    rpc::start(rpc_socket, services.clone())?;
    let announcement = discovery::announce(listen, services.fixed.rpc_port, services.fixed.osc_port);
    greet(loaded.patch.name().unwrap_or(&patch), listen, settings, &audio, &services);
    Ok(Show { services, audio, desk_thread, lookouts: Box::new((watcher, announcement)) })
}

fn watched_file(patch: &str, file: Option<&Path>) -> Result<PathBuf, Problem> {
    let given = Some(Path::new(patch)).filter(|path| path.is_file());
    given.or(file).map(Path::to_owned).ok_or_else(|| {
        Problem::new(Code::File, format!("{} is built in, so there is no file to watch", quote(patch)))
            .hint("give `--watch` a patch file; `twctl save NAME` makes one")
    })
}

fn greet(patch: &str, listen: IpAddr, settings: Option<&Path>, audio: &Audio, services: &Services) {
    let mut status = services.fixed.clone();
    services.audio.report(&mut status);
    let at = |port| SocketAddr::new(listen, port);
    let server = SocketAddr::new(services.guard.local_address(), status.rpc_port);
    let is_default = server == SocketAddr::from((Ipv4Addr::LOCALHOST, DEFAULT_PORT));
    let server = if is_default { String::new() } else { format!(" --server {server}") };
    let mut lines = vec![
        format!("Tonewire {} is playing {}", status.version, quote(patch)),
        format!("  audio     {}", audio.description()),
        format!("  MIDI      {}", services.midi.description()),
        format!("  JSON-RPC  http://{}/rpc (and WebSocket)", at(status.rpc_port)),
        format!("  OSC       udp://{} (and TCP)", at(status.osc_port)),
        format!("  folder    {}", services.library.folder().display()),
    ];
    lines.extend(settings.map(|file| format!("  settings  {}", file.display())));
    lines.extend(status.recording.iter().map(|file| format!("  recording {file}")));
    lines.extend(services.guard.panel_links(status.rpc_port));
    lines.push(format!("Try, in another terminal:  {}{server} note C4", twctl_command()));
    terminal::say(lines.join("\n"));
}
