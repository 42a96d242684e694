//! Plays a transcript. Each line is a step, and after ` => ` comes what it must give.
//!
//! | Step | Does | Must give |
//! |---|---|---|
//! | `serve COMMAND` | Starts a server, in place of the one before | Part of what it prints |
//! | `$ COMMAND` | Runs it in `sh`, with `$RPC_PORT` and `$OSC_PORT` | Success, and part of its text or its JSON |
//! | `& COMMAND`, `^C` | Starts it; interrupts it | Part of what it prints, which is waited for |
//! | `rpc METHOD PARAMS` | Calls over a WebSocket. `"$last"` is the last result, and `"$soon"` a time | The result |
//! | `refused METHOD PARAMS` | The same | The error |
//! | `until METHOD PARAMS` | The same, again and again | The result, in the end |
//! | `notified METHOD` | Waits for a notification | Its result |
//! | `osc ADDRESS ARGUMENTS` | Sends over UDP | |
//! | `answered ADDRESS` | Waits for a message over UDP | Its arguments |
//! | `listen ADDRESS` | Asks on OSCQuery's WebSocket | The arguments that come |
//!
//! JSON may have more members and items than are given, and `"<number>"`, `"<text>"` and `"<boolean>"` stand for any.

use rosc::OscType;
use serde_json::{Value, json};

use super::{read_fixture, with_fixtures};
use crate::osc::controller::{Controller, decode, message, now};
use crate::rig::*;

pub(super) struct Step {
    line: usize,
    pub(super) verb: String,
    /// All between the verb and the arrow.
    pub(super) rest: String,
    pub(super) expected: String,
}

pub(super) fn steps(name: &str) -> Vec<Step> {
    let text = read_fixture(name);
    let lines = (1..).zip(text.lines()).filter(|(_, text)| !text.is_empty() && !text.starts_with('#'));
    let step = |(line, text): (usize, &str)| {
        let (action, expected) = text.split_once(" => ").unwrap_or((text, ""));
        let (verb, rest) = action.split_once(' ').unwrap_or((action, ""));
        Step { line, verb: verb.into(), rest: rest.into(), expected: expected.into() }
    };
    lines.map(step).collect()
}

impl Step {
    /// The method or the address, and the JSON after it.
    pub(super) fn subject(&self) -> (&str, &str) {
        self.rest.split_once(' ').unwrap_or((&self.rest, "null"))
    }

    fn is_met_by(&self, actual: &Value) -> bool {
        includes(actual, &self.expected.parse().unwrap())
    }
}

fn includes(actual: &Value, expected: &Value) -> bool {
    match (actual, expected) {
        (Value::Object(actual), Value::Object(expected)) => {
            expected.iter().all(|(key, expected)| actual.get(key).is_some_and(|actual| includes(actual, expected)))
        }
        (Value::Array(actual), Value::Array(expected)) if !expected.is_empty() => {
            let mut rest = actual.iter();
            expected.iter().all(|expected| rest.any(|actual| includes(actual, expected)))
        }
        (Value::Number(actual), Value::Number(expected)) => actual.as_f64() == expected.as_f64(),
        (Value::Number(_), _) => expected == "<number>",
        (Value::String(_), _) => expected == "<text>" || expected == actual,
        (Value::Bool(_), _) => expected == "<boolean>" || expected == actual,
        _ => actual == expected,
    }
}

fn to_osc(argument: &Value) -> OscType {
    match (argument, argument.as_i64()) {
        (_, Some(whole)) => OscType::Int(whole as i32),
        (Value::String(text), _) => text.as_str().into(),
        (Value::Bool(flag), _) => OscType::Bool(*flag),
        (Value::Array(bytes), _) => OscType::Blob(bytes.iter().map(|byte| byte.as_u64().unwrap() as u8).collect()),
        _ => OscType::Float(argument.as_f64().unwrap() as f32),
    }
}

fn from_osc(arguments: Vec<OscType>) -> Value {
    let value = |argument| match argument {
        OscType::Int(whole) => json!(whole),
        OscType::Float(number) => json!(number),
        other => json!(other.string()),
    };
    arguments.into_iter().map(value).collect()
}

struct Connected<'a> {
    server: Server<'a>,
    client: Client,
    controller: Controller,
    /// Those that came before a reply.
    notifications: Vec<Value>,
    last_result: Value,
}

impl Connected<'_> {
    fn reply_to(&mut self, step: &Step) -> Value {
        let (method, params) = step.subject();
        let params = params.replace(r#""$last""#, &self.last_result.to_string());
        let params = params.replace(r#""$soon""#, &(now() + 0.05).to_string());
        self.client.send(&request(step.line, method, params.parse().unwrap()));
        loop {
            let message = self.client.receive();
            if message["id"] == step.line {
                self.last_result = message["result"].clone();
                return message;
            }
            self.notifications.push(message);
        }
    }

    /// Returns what it gave.
    fn perform(&mut self, step: &Step) -> Option<Value> {
        let subject = step.subject().0;
        match step.verb.as_str() {
            "rpc" => {
                Some(self.reply_to(step)).map(|reply| reply.get("result").unwrap_or_else(|| panic!("{reply}")).clone())
            }
            "refused" => Some(self.reply_to(step)["error"].take()),
            "until" => Some(wait_for(&step.rest, || {
                Some(self.reply_to(step)["result"].take()).filter(|it| step.is_met_by(it))
            })),
            "notified" => Some(wait_for(&step.rest, || {
                let mut next =
                    if self.notifications.is_empty() { self.client.receive() } else { self.notifications.remove(0) };
                Some(next["params"]["result"].take())
                    .filter(|result| next["method"] == subject && step.is_met_by(result))
            })),
            "osc" => {
                let arguments: Value = step.subject().1.parse().unwrap();
                self.controller
                    .send(message(subject, arguments.as_array().into_iter().flatten().map(to_osc).collect()));
                None
            }
            "answered" => Some(wait_for(&step.rest, || {
                let answer = self.controller.receive();
                assert!(answer.addr != "/error" || subject == "/error", "{answer:?}");
                (answer.addr == subject).then(|| from_osc(answer.args)).filter(|arguments| step.is_met_by(arguments))
            })),
            "listen" => {
                let mut listener = self.server.connect_to("/");
                listener.send(&json!({ "COMMAND": "LISTEN", "DATA": subject }));
                Some(from_osc(decode(&listener.0.read().unwrap().into_data()).args))
            }
            other => panic!("there is no step `{other}`"),
        }
    }
}

fn shell(folder: &Folder, line: &str, server: Option<&Server<'_>>) -> Process {
    let mut command = folder.command("sh", &["-c", line]);
    let programs = std::path::PathBuf::from(program("tonewire")).with_file_name("");
    command.env("PATH", format!("{}:{}", programs.display(), std::env::var("PATH").unwrap()));
    if let Some(server) = server {
        command.env("RPC_PORT", server.rpc_port.to_string()).env("OSC_PORT", server.osc_port.to_string());
        command.env("TONEWIRE_SERVER", format!("127.0.0.1:{}", server.rpc_port));
    }
    Process::start(command)
}

pub(super) fn play(name: &str) {
    let folder = with_fixtures();
    let mut connected = None::<Connected<'_>>;
    let mut background = None::<Process>;
    for step in steps(name) {
        // Shown if the test fails.
        println!("{name}:{}: {} {}", step.line, step.verb, step.rest);
        let server = connected.as_ref().map(|it| &it.server);
        let exec = format!("exec env {}", step.rest);
        match step.verb.as_str() {
            "serve" => {
                connected.take().map(|mut former| former.server.process.stop("TERM").ok());
                let mut server = Server::from_process(&folder, shell(&folder, &exec, None));
                server.process.wait_for_output(&step.expected);
                let client = server.connect();
                let controller = Controller::new(&server);
                connected =
                    Some(Connected { server, client, controller, notifications: Vec::new(), last_result: Value::Null });
            }
            "$" => {
                let outcome = shell(&folder, &step.rest, server).finish();
                let stderr = outcome.stderr.clone();
                let text = outcome.ok();
                let is_json = step.expected.parse::<Value>().is_ok_and(|json| json.is_object() || json.is_array());
                let is_met = if is_json {
                    step.is_met_by(&text.parse().unwrap())
                } else {
                    (stderr.clone() + &text).contains(&step.expected)
                };
                assert!(is_met, "expected {}, and got {stderr}{text}", step.expected);
            }
            "&" => background.insert(shell(&folder, &exec, server)).wait_for_output(&step.expected),
            "^C" => {
                let mut process = background.take().unwrap();
                process.wait_for_output(&step.expected);
                if process.child.try_wait().unwrap().is_none() {
                    process.signal("INT");
                }
                process.finish();
            }
            _ => {
                let given = connected.as_mut().unwrap().perform(&step);
                given.inspect(|given| assert!(step.is_met_by(given), "expected {}, and got {given}", step.expected));
            }
        }
    }
}

#[test]
fn a_reply_may_grow_but_not_change() {
    let expected = json!({ "a": [1, "<text>"], "b": null, "c": "<number>" });
    assert!(includes(&json!({ "a": [0, 1.0, "x"], "b": null, "c": 2, "d": 3 }), &expected));
    for (key, value) in [("a", json!(["x", 1])), ("a", json!([2, "x"])), ("b", json!(0)), ("c", json!("2"))] {
        let mut actual = json!({ "a": [1, "x"], "b": null, "c": 2 });
        actual[key] = value;
        assert!(!includes(&actual, &expected), "{actual}");
    }
    assert!(!includes(&json!({ "a": [1, "x"], "c": 2 }), &expected) && !includes(&json!([1]), &json!([])));
}
