//! What each OSC address means.

use ArgumentType::{Float, Text, Trigger};
use rosc::{OscMessage, OscType};
use serde_json::{Map, Value, json};
use tonewire_protocol::midi::MidiMessage;
use tonewire_protocol::{Code, Edit, ParamPath, Problem, Unit, parse_key};
use tonewire_synth::Command;
use tonewire_synth::internal::pattern::{self, Pattern};
use tonewire_synth::internal::{ControlMessage, Input, Params};

use super::arguments::{Arguments, bad_value, byte_in_range, to_json};
use super::feedback::{Family, MAX_ADDRESS_BYTES};
use super::peer::MIN_REPLY_PORT;
use super::subscription::{Kind, StreamName, Subscription};

/// In one packet. Each is tried on every parameter of the patch.
const MAX_PATTERNS: usize = 64;
/// Roughly what a message holds beyond its text.
const OVERHEAD_BYTES: usize = 256;

/// One OSC message, as it is kept for its reply.
#[derive(Clone, Default)]
pub(super) struct Message {
    pub(super) address: String,
    pub(super) arguments: Vec<Value>,
    pub(super) peer_requests: Vec<PeerRequest>,
    /// What its notes do, if a monitor is watching.
    pub(super) summary: Option<String>,
}

/// What concerns the sender's own feedback and streams. It is done once the rest of its transaction has been.
#[derive(Clone)]
pub(super) enum PeerRequest {
    Hello { port: Option<u16>, families: Vec<Family> },
    Bye,
    Subscribe(Subscription),
    Unsubscribe(StreamName),
}

impl PeerRequest {
    pub(super) fn is_hello(&self) -> bool {
        matches!(self, PeerRequest::Hello { .. })
    }

    pub(super) fn reply_port(&self) -> Option<u16> {
        if let PeerRequest::Hello { port, .. } = self { *port } else { None }
    }
}

impl Message {
    /// Also returns its commands. `patterns` counts those of the packet so far.
    pub(super) fn read(message: OscMessage, patterns: &mut usize) -> (Self, Result<Vec<Command>, Problem>) {
        let mut own = Self { address: message.addr, ..Self::default() };
        let commands = own.translate(&message.args, patterns);
        (own, commands)
    }

    /// Roughly the memory that it and its commands hold.
    pub(super) fn bytes(&self) -> usize {
        let argument = |value: &Value| {
            size_of::<Value>() * (1 + value.as_array().map_or(0, Vec::len)) + value.as_str().map_or(0, str::len)
        };
        2 * (OVERHEAD_BYTES + self.address.len() + self.arguments.iter().map(argument).sum::<usize>())
    }

    fn translate(&mut self, arguments: &[OscType], patterns: &mut usize) -> Result<Vec<Command>, Problem> {
        // Answering an error with an error could start an endless loop between two programs.
        if self.address == "/error" {
            return Ok(Vec::new());
        }
        for argument in arguments {
            self.arguments.push(to_json(argument)?);
        }
        let is_pattern = pattern::is_pattern(&self.address);
        *patterns += usize::from(is_pattern);
        if is_pattern && (*patterns > MAX_PATTERNS || self.address.len() > MAX_ADDRESS_BYTES) {
            let limits = format!("a packet may have {MAX_PATTERNS} patterns, of {MAX_ADDRESS_BYTES} bytes each");
            return Err(Problem::new(Code::Limit, limits).hint("send fewer or shorter ones"));
        }
        let mut translation = Translation::default();
        let (may_be_mapped, is_optional) = match is_pattern.then(|| pattern::parts(&self.address)).flatten() {
            Some(parts) => {
                let is_fixed = translation.add_pattern(&parts, &self.arguments)?;
                // Notes do not wait for the check whether a mapping matches too.
                let is_note = |command: &Command| matches!(command, Command::Midi(_) | Command::Panic);
                (!translation.commands.iter().any(is_note), is_fixed)
            }
            // Layouts are apt to have controls of their own with these names.
            None if translation.add(&self.address, &self.arguments)? => {
                (["/record/", "/setlist/", "/bye"].iter().any(|start| self.address.starts_with(start)), true)
            }
            None => (true, is_unsolicited(&self.address)),
        };
        let Translation { commands, peer_requests } = translation;
        self.peer_requests = peer_requests;
        if !may_be_mapped {
            return Ok(commands);
        }
        let address = self.address.clone();
        Ok(vec![Command::Control(ControlMessage { address, arguments: self.arguments.clone(), commands, is_optional })])
    }
}

/// What TouchOSC sends by itself: pings, tilt, touches, and the number of a page that is turned to.
fn is_unsolicited(address: &str) -> bool {
    matches!(address, "/ping" | "/accxyz") || address.ends_with("/z") || address[1..].parse::<u8>().is_ok()
}

/// What the server's own addresses make of a message.
#[derive(Default)]
struct Translation {
    commands: Vec<Command>,
    peer_requests: Vec<PeerRequest>,
}

impl Translation {
    /// Returns whether the pattern matches an address that every patch has.
    fn add_pattern(&mut self, parts: &[Pattern], arguments: &[Value]) -> Result<bool, Problem> {
        let may_be_key = parts.len() == 2 && parts[0].matches("key");
        let keys = (0..128).map(|key| format!("/key/{key}")).take_while(|_| may_be_key);
        let mut is_fixed = false;
        for address in fixed_addresses().map(str::to_owned).chain(keys).filter(|own| pattern::matches(parts, own)) {
            is_fixed |= self.add(&address, arguments)?;
        }
        let [root, module, param] = parts else { return Ok(is_fixed) };
        for name in ["param", "norm"].into_iter().filter(|name| root.matches(name)) {
            let mut reader = Arguments::new(arguments);
            let params = Params::Matching { module: module.clone(), param: param.clone() };
            self.commands.push(set_or_get(params, name == "norm", &mut reader)?);
            reader.finish()?;
        }
        Ok(is_fixed)
    }

    /// Returns whether `address` is one of the server's own. A trigger that is released adds nothing.
    fn add(&mut self, address: &str, arguments: &[Value]) -> Result<bool, Problem> {
        let parts: Vec<&str> = address.split('/').skip(1).collect();
        let mut arguments = Arguments::new(arguments);
        let reader = &mut arguments;
        let command = match parts[..] {
            [root @ ("param" | "norm"), module, param] => {
                let path = ParamPath { module: module.trim().into(), param: param.trim().to_ascii_lowercase() };
                Some(set_or_get(Params::One(path), root == "norm", reader)?)
            }
            ["key", key] => {
                let velocity = reader.number()?.map_or(100.0, |level| level.clamp(0.0, 1.0) * 127.0);
                let velocity = byte_in_range(velocity, "velocity", [0, 127])?;
                Some(Command::Midi(MidiMessage::NoteOn { channel: 0, key: parse_key(key)?, velocity }))
            }
            _ if fixed_addresses().all(|known| known != address) => return Ok(false),
            ["note", action @ ("on" | "off")] => Some(Command::Midi(note(action == "on", reader)?)),
            ["midi"] => {
                self.commands.extend(reader.midi()?.into_iter().map(Command::Midi));
                None
            }
            ["panic"] => reader.value()?.is_none_or(|level| *level != 0).then_some(Command::Panic),
            ["patch", "load"] => Some(Command::Load(reader.text("patch's name")?)),
            ["patch", "undo"] => reader.is_triggered().then_some(Command::Undo),
            ["patch", "redo"] => reader.is_triggered().then_some(Command::Redo),
            ["patch", "save"] => name_or_trigger(reader).map(|name| Command::Save { name }),
            ["patch", action] => Some(Command::Edit(edit(action, reader)?)),
            ["record", "start"] => name_or_trigger(reader).map(|name| Command::StartRecording { name, format: None }),
            ["record", "stop"] => reader.is_triggered().then_some(Command::StopRecording),
            ["setlist", step @ ("next" | "previous")] => {
                reader.is_triggered().then(|| Command::GoInSetList(json!(step)))
            }
            ["setlist", "go"] => {
                let missing = || bad_value("the position in the set list is missing").hint("the first is 1");
                Some(Command::GoInSetList(reader.value()?.ok_or_else(missing)?.clone()))
            }
            _ => peer_request(&parts, reader)?.map(|request| {
                // Either gives the request its turn among the transactions.
                let command = if request.is_hello() { Command::GetPatch } else { Command::Sync };
                self.peer_requests.push(request);
                command
            }),
        };
        self.commands.extend(command);
        arguments.finish().map(|()| true)
    }
}

/// With no argument, the message asks for the value.
fn set_or_get(params: Params, normalised: bool, reader: &mut Arguments<'_>) -> Result<Command, Problem> {
    Ok(match reader.value()?.cloned() {
        Some(position) if normalised => Command::Set { params, value: Input::Normalised(position), glide: None },
        Some(value) => Command::Set { params, value: Input::Clamped(value), glide: None },
        None => Command::Get { params, normalised },
    })
}

/// None for a trigger that is released.
fn name_or_trigger(reader: &mut Arguments<'_>) -> Option<Option<String>> {
    reader.any_text().map(Some).or_else(|| reader.is_triggered().then_some(None))
}

fn note(is_on: bool, reader: &mut Arguments<'_>) -> Result<MidiMessage, Problem> {
    let missing = || bad_value("the key is missing").hint("send the key, then perhaps velocity and channel");
    let key = match reader.any_text() {
        Some(name) => parse_key(&name)?,
        None => byte_in_range(reader.number()?.ok_or_else(missing)?, "key", [0, 127])?,
    };
    let velocity = reader.integer("velocity", 100, [0, 127])?;
    let channel = reader.integer("channel", 1, [1, 16])? - 1;
    Ok(MidiMessage::NoteOn { channel, key, velocity: if is_on { velocity } else { 0 } })
}

fn edit(action: &str, reader: &mut Arguments<'_>) -> Result<Edit, Problem> {
    let module = |type_name: String, reader: &mut Arguments<'_>| {
        reader.settings(Map::from_iter([("type".into(), type_name.into())])).map(Value::Object)
    };
    let ends =
        |reader: &mut Arguments<'_>| Ok::<_, Problem>((reader.text("cable's start")?, reader.text("cable's end")?));
    if let "connect" | "disconnect" = action {
        let (from, to) = ends(reader)?;
        if action == "disconnect" {
            return Ok(Edit::Disconnect { from, to });
        }
        let amount = reader.any_text().map(|text| Unit::Gain.parse(&text)).transpose()?.or_else(|| reader.any_number());
        return Ok(Edit::Connect { from, to, amount });
    }
    let id = reader.text("module's id")?;
    Ok(match action {
        "remove" => Edit::Remove { id },
        "rename" => Edit::Rename { id, to: reader.text("new id")? },
        "add" => Edit::Add { id, module: module(reader.text("module's type")?, reader)? },
        "replace" => Edit::Replace { id, module: module(reader.text("module's type")?, reader)? },
        _ => {
            let type_name = reader.text("module's type")?;
            let (from, to) = ends(reader)?;
            Edit::Insert { id, module: Some(module(type_name, reader)?), from, to }
        }
    })
}

fn peer_request(parts: &[&str], reader: &mut Arguments<'_>) -> Result<Option<PeerRequest>, Problem> {
    let (Some(kind), Some(action)) = (parts.first().and_then(|name| Kind::named(name)), parts.get(1)) else {
        return if parts == ["hello"] { hello(reader) } else { Ok(reader.is_triggered().then_some(PeerRequest::Bye)) };
    };
    Ok(match name_or_trigger(reader).map(Option::unwrap_or_default) {
        Some(port) if *action == "subscribe" => Some(PeerRequest::Subscribe(Subscription::read(kind, port, reader)?)),
        port => port.map(|port| PeerRequest::Unsubscribe((kind, port))),
    })
}

fn hello(reader: &mut Arguments<'_>) -> Result<Option<PeerRequest>, Problem> {
    let number = reader.any_number();
    let port = match number {
        None | Some(0.0 | 1.0) => None,
        Some(port) if port.fract() == 0.0 && (MIN_REPLY_PORT.into()..=u16::MAX.into()).contains(&port) => {
            Some(port as u16)
        }
        Some(port) => {
            let hint = format!("give {MIN_REPLY_PORT} to 65535");
            return Err(bad_value(format!("{port} cannot be a reply port")).hint(hint));
        }
    };
    let mut families =
        std::iter::from_fn(|| reader.any_text()).map(|name| name.parse()).collect::<Result<Vec<_>, _>>()?;
    if families.is_empty() {
        families = Family::ALL.into();
    }
    Ok((number != Some(0.0)).then_some(PeerRequest::Hello { port, families }))
}

/// An argument, with a value that is fit to send.
#[derive(Clone, Copy)]
pub(crate) enum ArgumentType {
    Trigger,
    Text,
    Float(f64),
    Integer { value: i64, min: i64, max: i64 },
}

const fn integer(value: i64, min: i64, max: i64) -> ArgumentType {
    ArgumentType::Integer { value, min, max }
}

const fn note_arguments(velocity: i64) -> [ArgumentType; 3] {
    [integer(60, 0, 127), integer(velocity, 0, 127), integer(1, 1, 16)]
}

/// The addresses that every server has, besides those of keys, each with its description. No other is accepted,
/// matched by a pattern or listed.
pub(crate) const FIXED_ADDRESSES: &[(&str, &str, &[ArgumentType])] = &[
    ("/note/on", "Presses a key: key, velocity, channel", &note_arguments(100)),
    ("/note/off", "Releases a key: key, velocity, channel", &note_arguments(0)),
    ("/midi", "The bytes of a MIDI message", &[integer(176, 128, 255), integer(1, 0, 127), integer(0, 0, 127)]),
    ("/panic", "Fades out every voice", &[Trigger]),
    ("/hello", "Asks for every value now, and for changes from then on", &[Trigger]),
    ("/bye", "Ends what `/hello` began", &[Trigger]),
    ("/record/start", "Starts a recording", &[Trigger]),
    ("/record/stop", "Ends the recording", &[Trigger]),
    ("/setlist/next", "Fades to the next patch of the set list", &[Trigger]),
    ("/setlist/previous", "Fades to the previous patch of the set list", &[Trigger]),
    ("/setlist/go", "Fades to this place in the set list", &[integer(1, 1, 128)]),
    ("/patch/add", "Adds a module: id, type", &[Text, Text]),
    ("/patch/remove", "Removes the module with this id", &[Text]),
    ("/patch/connect", "Adds a cable: from, to, amount", &[Text, Text, Float(1.0)]),
    ("/patch/disconnect", "Removes a cable: from, to", &[Text, Text]),
    ("/patch/replace", "Puts another module in one's place: id, type", &[Text, Text]),
    ("/patch/insert", "Splices in a module: id, type, from, to", &[Text, Text, Text, Text]),
    ("/patch/rename", "Changes a module's id: old, new", &[Text, Text]),
    ("/patch/load", "Fades to the patch with this name", &[Text]),
    ("/patch/save", "Saves the patch under this name", &[Text]),
    ("/patch/undo", "Takes back the last change", &[Trigger]),
    ("/patch/redo", "Applies again what was taken back", &[Trigger]),
    ("/scope/subscribe", "Starts `/scope/data` for a port such as `filter.out`", &[Text]),
    ("/scope/unsubscribe", "Ends `/scope/data` for a port such as `filter.out`", &[Text]),
    ("/spectrum/subscribe", "Starts `/spectrum/data` for a port such as `filter.out`", &[Text]),
    ("/spectrum/unsubscribe", "Ends `/spectrum/data` for a port such as `filter.out`", &[Text]),
    ("/meter/subscribe", "Starts `/meter/data` for a port such as `filter.out`", &[Text]),
    ("/meter/unsubscribe", "Ends `/meter/data` for a port such as `filter.out`", &[Text]),
];

fn fixed_addresses() -> impl Iterator<Item = &'static str> {
    FIXED_ADDRESSES.iter().map(|(address, ..)| *address)
}
