//! `tonewire serve`: connects a synth to the devices and the network, and tells the user where they are.

use std::net::{IpAddr, SocketAddr};
use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use ipnet::IpNet;
use tonewire_network::{AccessConfig, Listeners, MIN_REPLY_PORT, Network, NetworkConfig, parse_range};
use tonewire_protocol::rpc::{DEFAULT_PORT, Status};
use tonewire_protocol::{Problem, quote};
use tonewire_synth::internal::{HostOptions, system_problem};
use tonewire_synth::{Config, Synth};

use super::options::FormatOption;
use crate::audio::state::AudioState;
use crate::audio::{self, Audio};
use crate::midi::{self, Midi};
use crate::{platform, terminal};

/// Each further thread is one more that the system may keep waiting.
const DEFAULT_MAX_THREADS: usize = 8;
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
    /// Write what is played to a WAV file
    #[arg(long, value_name = "FILE")]
    record: Option<PathBuf>,
    /// The format of `--record`, and of recordings that name none
    #[arg(long, value_name = "FORMAT", default_value = "f32")]
    record_format: FormatOption,
    #[command(flatten)]
    network: NetworkOptions,
    /// The only folder that clients can load from and save to [default: tonewire in the user's data folder]
    #[arg(long, value_name = "FOLDER")]
    dir: Option<PathBuf>,
    #[command(flatten)]
    midi: midi::Options,
    /// A text file of patches, one a line, for program changes to choose from
    #[arg(long, value_name = "FILE")]
    setlist: Option<PathBuf>,
    /// Apply the patch file each time it is saved
    #[arg(long)]
    watch: bool,
    /// Start with the newest autosave that an earlier server left behind
    #[arg(long)]
    recover: bool,
    /// The most threads to render on; a light patch stays on one [default: the cores, up to 8]
    #[arg(long, value_name = "N")]
    threads: Option<NonZeroUsize>,
}

/// `settings` is the file that some of the options came from.
pub(crate) fn serve(options: &Options, settings: Option<&Path>) -> Result<(), Problem> {
    platform::return_large_blocks();
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build();
    let runtime = runtime.map_err(|error| system_problem("start", error))?;
    let stop = runtime
        .block_on(async { platform::stop_signal() })
        .map_err(|error| system_problem("listen for Ctrl-C", error))?;
    let server = Server::start(options, HostOptions::default())?;
    server.print_banner(options, settings)?;
    let _printer = terminal::start_printer_thread()?;
    runtime.block_on(stop);
    server.stop()
}

/// A synth with its devices and its network.
pub(super) struct Server {
    pub(super) synth: Synth,
    pub(super) network: Network,
    audio: Audio,
    midi: Midi,
}

impl Server {
    /// `host` holds the settings that no flag sets.
    pub(super) fn start(options: &Options, host: HostOptions) -> Result<Self, Problem> {
        let listeners = Listeners::bind(options.network.config())?;
        let output = audio::open_output(&options.audio)?;
        let state = Arc::<AudioState>::default();
        let guard = state.clone();
        let cores = std::thread::available_parallelism().map_or(1, NonZeroUsize::get);
        let mut config = Config::new(output.config.sample_rate);
        config.patch.clone_from(&options.patch);
        config.folder.clone_from(&options.dir);
        config.threads = options.threads.map_or(cores.min(DEFAULT_MAX_THREADS), NonZeroUsize::get);
        config.autosave = true;
        config.host = HostOptions {
            recover: options.recover,
            watch: options.watch,
            set_list: options.setlist.clone(),
            record: options.record.clone(),
            record_format: Some(options.record_format.into()),
            private_files: token_file().into_iter().chain(tonewire_command_line::default_settings_file()).collect(),
            midi_name: Some("JACK"),
            worker_guard: Some(Arc::new(move |job| guard.run_like_audio_thread(job))),
            ..host
        };
        let (synth, processor) = Synth::start(config)?;
        let audio = Audio::start(output, &options.audio, synth.clone(), processor, state.clone())?;
        let midi = Midi::start(&options.midi, &synth)?;
        let ports = midi.clone();
        let report = move |status: &mut Status| {
            state.report(status);
            ports.report(status);
        };
        let network = listeners.serve(synth.clone(), Box::new(report))?;
        Ok(Self { synth, network, audio, midi })
    }

    pub(super) fn stop(self) -> Result<(), Problem> {
        self.audio.fade_out();
        drop(self.network);
        // Before the device, since a driver may hang on closing.
        let recorded = self.synth.stop();
        self.audio.close();
        recorded
    }

    fn print_banner(&self, options: &Options, settings: Option<&Path>) -> Result<(), Problem> {
        let status = self.synth.status().wait()?;
        let at = |port| SocketAddr::new(options.network.listen, port);

        let mut lines = vec![
            format!("Tonewire {} is playing {}", status.version, quote(self.synth.first_patch())),
            format!("  audio     {}", self.audio.description),
            format!("  MIDI      {}", self.midi.description()),
            format!("  JSON-RPC  http://{}/rpc (and WebSocket)", at(self.network.rpc_port())),
            format!("  OSC       udp://{} (and TCP)", at(self.network.osc_port())),
            format!("  folder    {}", self.synth.folder().display()),
        ];
        lines.extend(settings.map(|file| format!("  settings  {}", file.display())));
        lines.extend(status.recording.iter().map(|file| format!("  recording {file}")));
        lines.extend(self.network.panel_links());
        lines.push(format!("Try, in another terminal:  {} note C4", self.network.twctl_command()));
        terminal::print_line(lines.join("\n"));
        Ok(())
    }
}

// Where the server listens, and for whom.
#[derive(clap::Args)]
#[group(id = "network-options")]
struct NetworkOptions {
    /// The TCP port for JSON-RPC and `twctl`; 0 picks a free one
    #[arg(long, value_name = "PORT", default_value_t = DEFAULT_PORT)]
    rpc_port: u16,
    /// The UDP and TCP port for OSC; 0 picks a free one
    #[arg(long, value_name = "PORT", default_value_t = DEFAULT_PORT + 1)]
    osc_port: u16,
    /// Send UDP replies and feedback to this port of each sender, with no need for /hello
    #[arg(long, value_name = "PORT", value_parser = clap::value_parser!(u16).range(i64::from(MIN_REPLY_PORT)..))]
    osc_reply_port: Option<u16>,
    /// The address to listen on; 0.0.0.0 opens the server to other machines, which need its token or `--allow`
    #[arg(long, value_name = "ADDRESS", default_value = "127.0.0.1", value_parser = listen_address)]
    listen: IpAddr,
    /// Allow OSC from this address, or from a range such as 192.168.1.0/24; may be repeated
    #[arg(long, value_name = "ADDRESS", value_delimiter = ',', value_parser = allowed_range)]
    allow: Vec<IpNet>,
    /// Ask nobody for the token: whoever can reach the server may play, edit and save
    #[arg(long)]
    no_token: bool,
}

impl NetworkOptions {
    fn config(&self) -> NetworkConfig {
        let access = AccessConfig {
            listen: self.listen,
            allow: self.allow.clone(),
            requires_token: !self.no_token,
            token_file: token_file(),
            twctl_command: twctl_command(),
        };
        NetworkConfig { access, rpc_port: self.rpc_port, osc_port: self.osc_port, osc_reply_port: self.osc_reply_port }
    }
}

fn token_file() -> Option<PathBuf> {
    Some(tonewire_command_line::configuration_folder()?.join("token"))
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

fn listen_address(text: &str) -> Result<IpAddr, &'static str> {
    let text = if text == "localhost" { "127.0.0.1" } else { text.trim_matches(['[', ']']) };
    text.parse().map_err(|_| "give an IP address with no port, such as 127.0.0.1, 0.0.0.0 or ::1")
}

fn allowed_range(text: &str) -> Result<IpNet, String> {
    parse_range(text).map_err(|problem| problem.sentence())
}
