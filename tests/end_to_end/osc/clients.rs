//! The examples, and clients that others wrote: each sets a value and reads it back.

use serde_json::json;

use super::controller::Controller;
use crate::rig::*;

/// Starts `program` on a file of the repository.
pub(super) fn start(folder: &Folder, program: &str, file: &str, arguments: &[&str]) -> Process {
    let python = std::env::var("TONEWIRE_TEST_PYTHON").unwrap_or("python3".into());
    let file = format!("{}/{file}", env!("CARGO_MANIFEST_DIR"));
    let mut words: Vec<&str> = program.split(' ').map(|word| if word == "python" { &python } else { word }).collect();
    words.extend([&*file].iter().chain(arguments));
    let mut command = folder.command(words[0], &words[1..]);
    command.env("PYTHONDONTWRITEBYTECODE", "1");
    Process::start(command)
}

/// Runs an example, and returns what it printed once the server has received `presses` note-ons and note-offs.
fn play(server: &Server<'_>, program: &str, file: &str, port: u16, presses: usize) -> String {
    let mut midi = server.connect();
    midi.call("midi.subscribe", json!({}));
    let printed = start(server.folder, program, file, &[&port.to_string()]).finish().ok();
    let velocities = (0..2 * presses).map(|_| midi.receive()["params"]["result"]["bytes"][2].take());
    assert_eq!(velocities.filter(|velocity| *velocity == 0).count(), presses);
    printed
}

#[test]
fn the_python_example_runs() {
    let folder = Folder::new();
    let server = Server::start(&folder, "");
    assert_eq!(play(&server, "python", "examples/arpeggio.py", server.osc_port, 4), "/param/filter/cutoff 2000.0\n");
}

#[test]
fn the_node_example_runs() {
    let folder = Folder::new();
    let server = Server::start(&folder, "");
    assert_eq!(play(&server, "node", "examples/wobble.mjs", server.rpc_port, 1), "filter.cutoff 2000\n");
    assert_eq!(server.connect().get("wobble.rate"), 3);
}

#[test]
fn the_oscsend_example_runs() {
    let folder = Folder::new();
    let server = Server::start(&folder, "");
    play(&server, "sh", "examples/oscsend.sh", server.osc_port, 1);
    let asker = Controller::new(&server);
    let values = ["filter/cutoff", "osc/detune", "osc2/detune"].map(|path| asker.ask(&format!("/param/{path}")));
    assert_eq!(values, [2000f32, 7.0, 7.0].map(Into::into));
}

#[test]
fn the_pure_data_example_runs() {
    let folder = Folder::new();
    let server = Server::start(&folder, "");
    let port = format!("osc-port {}", server.osc_port);
    let mut pd = start(&folder, "pd -nogui -nosound -nomidi -nrt -open", "examples/cutoff.pd", &["-send", &port]);
    pd.wait_for_output("param filter cutoff 2000");
}

#[test]
fn liblo_reads_a_value_back_over_tcp() {
    let folder = Folder::new();
    let server = Server::start(&folder, "");
    let mut client = start(&folder, "python", "tests/end_to_end/osc/liblo_tcp.py", &[&server.osc_port.to_string()]);
    assert_eq!(client.finish().ok(), "/param/filter/cutoff 2000.0\n");
}

#[test]
fn liblo_reads_a_value_back_over_udp() {
    let folder = Folder::new();
    let server = Server::start(&folder, "");
    let port = Controller::listening("127.0.0.1").port();
    let mut dump = folder.start(&format!("oscdump -L {port}"));
    wait_until("oscdump to listen", || {
        server.oscsend(&format!("/hello is {port} param"));
        dump.output().contains("/param/filter/cutoff f 900.0")
    });
    server.oscsend("/param/filter/cutoff f 2000");
    dump.wait_for_output("/param/filter/cutoff f 2000.0");
    server.oscsend("/norm/echo/mix");
    dump.wait_for_output("/norm/echo/mix f 0.12");
}
