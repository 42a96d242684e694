//! Two machines on one cable, made of network namespaces. Nothing that they send reaches a real network.
#![cfg(target_os = "linux")]

use std::os::unix::fs::PermissionsExt;
use std::process::Stdio;

use serde_json::{Value, json};

use crate::rig::*;

const SERVER_ADDRESS: &str = "192.0.2.1";
const CLIENT_ADDRESS: &str = "192.0.2.2";

/// It lasts as long as its process, which ends when the test's end of its input closes.
struct Machine {
    holder: Process,
    folder: Folder,
}

impl Machine {
    fn new(unshare: &str) -> Self {
        let folder = with_sines();
        let words = unshare.split_whitespace().collect::<Vec<_>>();
        let mut command = folder.command(words[0], &words[1..]);
        command.args(["sh", "-c", "echo ready; exec cat"]).stdin(Stdio::piped());
        let mut holder = Process::start(command);
        holder.wait_for_output("ready");
        Self { holder, folder }
    }

    fn nsenter_command(&self) -> String {
        format!(
            "env --unset TONEWIRE_TOKEN nsenter --target {} --user --net --preserve-credentials",
            self.holder.child.id()
        )
    }

    fn start(&self, line: &str) -> Process {
        let programs = |word| match word {
            "tonewire" => env!("CARGO_BIN_EXE_tonewire"),
            "twctl" => env!("CARGO_BIN_EXE_twctl"),
            word => word,
        };
        self.folder.start(&format!(
            "{} {}",
            self.nsenter_command(),
            line.split(' ').map(programs).collect::<Vec<_>>().join(" ")
        ))
    }

    fn run(&self, line: &str) -> Outcome {
        self.start(line).finish()
    }

    fn serve(&self, arguments: &str) -> Process {
        let mut server = self.start(&format!("tonewire serve sines.json --audio null --midi-in none {arguments}"));
        server.wait_for_output("note C4");
        server
    }

    /// The status, and the headers with the body.
    fn curl(&self, arguments: &str) -> (u16, String) {
        let response = self.run(&format!("curl -q --noproxy * --silent --globoff --include {arguments}")).ok();
        (response[9..12].parse().unwrap(), response)
    }

    fn python(&self, script: &str) -> Process {
        let python = std::env::var("TONEWIRE_TEST_PYTHON").unwrap_or("python3".into());
        self.start(&format!("{python} -u {}/tests/end_to_end/network/{script}", env!("CARGO_MANIFEST_DIR")))
    }

    fn token(&self) -> String {
        self.folder.read(".config/tonewire/token").trim().into()
    }
}

/// The server's machine, and another.
fn two_machines() -> (Machine, Machine) {
    let server_machine = Machine::new("unshare --user --map-root-user --net");
    let client_machine = Machine::new(&format!("{} unshare --net", server_machine.nsenter_command()));
    server_machine
        .run(&format!("ip link add cable type veth peer name cable netns {}", client_machine.holder.child.id()))
        .ok();
    for (machine, address) in [(&server_machine, SERVER_ADDRESS), (&client_machine, CLIENT_ADDRESS)] {
        machine.run(&format!("ip address add {address}/24 dev cable")).ok();
        machine.run("ip link set lo up").ok();
        machine.run("ip link set cable up").ok();
    }
    for machine in [&server_machine, &client_machine] {
        wait_until("the cable", || machine.run("ip link show cable").ok().contains("state UP"));
    }
    (server_machine, client_machine)
}

/// What zbar reads from the blocks that were printed, as a dark terminal shows them.
fn scan(folder: &Folder, printed: &str) -> String {
    const SCALE: usize = 4;
    let lines = printed.lines().filter(|line| line.starts_with('█') || line.starts_with('▀'));
    let rows = lines.flat_map(|line| {
        ['▀', '▄'].map(|half| line.chars().flat_map(|c| [255 * u8::from(c == '█' || c == half); SCALE]).collect())
    });
    let rows: Vec<Vec<u8>> = rows.flat_map(|row| vec![row; SCALE]).collect();
    folder
        .write("code.pgm", [format!("P5 {} {} 255\n", rows[0].len(), rows.len()).into_bytes(), rows.concat()].concat());
    folder.run("zbarimg --nodbus --quiet --raw code.pgm").ok().trim().into()
}

#[test]
fn another_machine_needs_the_token_in_one_of_its_forms() {
    let (server_machine, client_machine) = two_machines();
    let mut server = server_machine.serve("--listen 0.0.0.0 --dir .");
    let token = server_machine.token();
    let link = scan(&server_machine.folder, &server.output());
    assert_eq!(link, format!("http://{SERVER_ADDRESS}:7770/ui?token={token}"));
    let file = server_machine.folder.path(".config/tonewire/token");
    assert_eq!(file.metadata().unwrap().permissions().mode() & 0o777, 0o600);

    client_machine
        .run(&format!("twctl --server {SERVER_ADDRESS} status"))
        .fails(1, &["needs its token", "--token", "--no-token"]);
    client_machine
        .run(&format!("twctl --server {SERVER_ADDRESS} --token {} status", &token[1..]))
        .fails(1, &["another token"]);
    client_machine.run(&format!("twctl --server {SERVER_ADDRESS} --token {token} set osc.freq 100")).ok();
    client_machine.run(&format!("env TONEWIRE_TOKEN={token} twctl --server {SERVER_ADDRESS} set osc.ratio 2")).ok();
    assert!(client_machine.run(&format!("twctl --server {link} get osc.freq")).ok().contains("100 Hz"));
    server_machine.run("twctl status").ok();
    client_machine
        .run(&format!("twctl --server {link} add sampler thief file=.config/tonewire/token"))
        .fails(1, &["outside"]);

    let site = format!("http://{SERVER_ADDRESS}:7770");
    let call = format!("--data {} {site}/rpc", request(1, "patch.list", json!({})));
    for route in [&call, &format!("{site}/ui"), &format!("{site}/"), &format!("{site}/touchosc.tosc")] {
        let (status, refusal) = client_machine.curl(route);
        assert!(status == 401 && refusal.contains("needs its token"), "{route}: {refusal}");
        assert_eq!(
            client_machine.curl(&format!("--oauth2-bearer {token} --output /dev/null --dump-header - {route}")).0,
            200
        );
    }
    assert_eq!(client_machine.curl(&format!("{call}?token={token}")).0, 200);
    assert_eq!(client_machine.curl(&format!("--header Origin:http://page.invalid {call}?token={token}")).0, 403);
    let (status, redirect) = client_machine.curl(&format!("--cookie-jar jar {link}"));
    assert!(status == 303 && redirect.contains("location: /ui\r\n") && redirect.contains("HttpOnly; SameSite=Strict"));
    assert_eq!(
        [&call, &format!("{site}/ui")].map(|route| client_machine.curl(&format!("--cookie jar {route}")).0),
        [200, 200]
    );

    let log = server.stop("TERM");
    assert!(log.stdout.matches(&token).count() == 1 && !log.stderr.contains(&token));
    assert!(server_machine.serve("--listen 0.0.0.0").output().contains(&link));
    std::fs::set_permissions(&file, std::fs::Permissions::from_mode(0o644)).unwrap();
    server_machine
        .run("tonewire serve --audio null --listen 0.0.0.0")
        .fails(1, &["open to other users", "delete that file"]);
}

#[test]
fn osc_from_another_machine_is_ignored_until_the_printed_command_allows_it() {
    let (server_machine, client_machine) = two_machines();
    // A socket for both families sees IPv4 addresses in IPv6 form; one on the cable alone has no loopback of its own.
    for listen in ["0.0.0.0", "::", SERVER_ADDRESS] {
        let mut server = server_machine.serve(&format!("--listen {listen}"));
        for _ in 0..3 {
            client_machine.run(&format!("oscsend {SERVER_ADDRESS} 7771 /param/osc/ratio f 2")).ok();
        }
        server.wait_for_output(&format!("allow {CLIENT_ADDRESS}"));
        assert_eq!(client_machine.curl(&format!("http://{SERVER_ADDRESS}:7770/param")).0, 401);
        assert_eq!(server_machine.run("twctl --json allow").json()["refused"], json!([CLIENT_ADDRESS]));

        let printed = server.output();
        server_machine.run(printed.split("To admit it:").nth(1).unwrap().trim()).ok();
        client_machine.run(&format!("oscsend {SERVER_ADDRESS} 7771 /param/osc/freq f 100")).ok();
        let value =
            |param: &str| client_machine.curl(&format!("http://{SERVER_ADDRESS}:7770/param/osc/{param}?VALUE")).1;
        wait_until("the value", || value("freq").contains("[100.0]"));
        assert!(value("ratio").contains("[1.0]"));
        client_machine.run(&format!("twctl --server {SERVER_ADDRESS} status")).fails(1, &["needs its token"]);
        assert_eq!(server.stop("TERM").stderr.matches("is ignored").count(), 1);
    }
}

#[test]
fn the_server_can_be_opened_to_all() {
    let (server_machine, client_machine) = two_machines();
    let _server = server_machine.serve("--listen 0.0.0.0 --no-token --allow 0.0.0.0/0");
    client_machine.run(&format!("oscsend {SERVER_ADDRESS} 7771 /param/osc/freq f 100")).ok();
    wait_until("the value", || {
        client_machine.run(&format!("twctl --server {SERVER_ADDRESS} get osc.freq")).ok().contains("100 Hz")
    });
    let by_name =
        |rest: &str| client_machine.curl(&format!("--header Host:studio.invalid http://{SERVER_ADDRESS}:7770{rest}")).0;
    assert_eq!((by_name(&format!("/rpc --data {}", request(1, "patch.list", json!({})))), by_name("/")), (200, 403));
}

#[test]
fn unauthenticated_clients_fill_neither_the_connection_slots_nor_the_log() {
    let (server_machine, client_machine) = two_machines();
    let mut server = server_machine.serve("--listen 0.0.0.0");
    client_machine.run("ip route add local 192.0.2.128/25 dev lo").ok();
    let mut clients = client_machine.python(&format!("unauthenticated_clients.py {SERVER_ADDRESS}"));
    clients.wait_for_output("waiting");
    client_machine.run(&format!("twctl --server {SERVER_ADDRESS} --token {} status", server_machine.token())).ok();
    server_machine.run("twctl status").ok();
    wait_until("the senders", || {
        server_machine.run("twctl --json allow").json()["refused"].as_array().unwrap().len() > 16
    });
    assert_eq!(server.stop("TERM").stderr.matches("is ignored").count(), 16);
}

#[test]
fn another_machine_finds_the_open_servers_and_sees_them_go() {
    let (server_machine, client_machine) = two_machines();
    let _closed = server_machine.serve("--rpc-port 7000 --osc-port 7001");
    let mut first = server_machine.serve(&format!("--listen 0.0.0.0 --allow {CLIENT_ADDRESS}"));
    let _second = server_machine.serve(&format!("--listen {SERVER_ADDRESS} --rpc-port 8000 --osc-port 8001"));
    let servers = wait_for("both servers", || {
        let found: Value = serde_json::from_str(&client_machine.run("twctl --json discover").stdout).unwrap();
        found.as_array().filter(|servers| servers.len() >= 2).cloned()
    });
    let mut places: Vec<_> = servers.iter().map(|found| format!("{} {}", found["server"], found["osc_port"])).collect();
    places.sort();
    assert_eq!(places, [format!("\"{SERVER_ADDRESS}:7770\" 7771"), format!("\"{SERVER_ADDRESS}:8000\" 8001")]);
    let host =
        format!("{}:7770", servers.iter().find(|found| found["osc_port"] == 7771).unwrap()["host"].as_str().unwrap());
    let by_name = format!("--header Host:{host} --header Origin:http://{host} http://{SERVER_ADDRESS}:7770/?HOST_INFO");
    assert_eq!(client_machine.curl(&by_name).0, 200);

    let mut app = client_machine.python("query.py");
    app.wait_for_output("OSC ports [7771, 8001]");
    app.wait_for_output("/param/osc/freq went from [440.0] to [330.0]");
    first.stop("TERM").ok();
    app.wait_for_output("withdrawn");
}
