//! What each OSC address means.

use serde_json::{Map, Value, json};
use tonewire_protocol::{Edit, ParamPath, Problem, Unit, parse_key};

use super::arguments::{Arguments, bad, within};
use super::fixed;
use super::leases::{Kind, Subscription};
use super::pattern::{self, Pattern};
use super::peers::LOWEST_PORT;
use super::values::Family;
use crate::midi_messages::{Message, note_on};

pub(super) enum Request {
    Midi(Vec<Message>),
    Panic,
    /// With no argument, it asks for the value.
    Param {
        target: Target,
        normalised: bool,
        argument: Option<Value>,
    },
    /// The message goes to the patch's mappings. If one takes it, its commands are left out.
    Mapped,
    Edit(Edit),
    Load(String),
    Undo,
    Redo,
    Command(Command),
}

pub(super) enum Target {
    One(ParamPath),
    Matching { module: Pattern, param: Pattern },
}

/// What is carried out once the rest of its transaction has been.
#[derive(Clone)]
pub(super) enum Command {
    Hello { port: Option<u16>, families: Vec<Family> },
    Bye,
    Subscribe(Subscription),
    Unsubscribe(Kind, String),
    Save(Option<String>),
    StartRecording(Option<String>),
    StopRecording,
    GoInSetList(Value),
}

/// What a message asks for, and whether it is no mistake if the patch has nothing for it.
pub(super) fn read(address: &str, arguments: &[Value]) -> Result<(Vec<Request>, bool), Problem> {
    if let Some(parts) = pattern::is_pattern(address).then(|| pattern::parts(address)).flatten() {
        return read_pattern(&parts, arguments);
    }
    let Some(request) = read_fixed(address, arguments)? else {
        return Ok((vec![Request::Mapped], is_unasked(address)));
    };
    // Layouts are apt to have controls of their own with these names.
    let yields = ["/record/", "/setlist/", "/bye"].iter().any(|start| address.starts_with(start));
    let is_optional = request.is_none();
    Ok((yields.then_some(Request::Mapped).into_iter().chain(request).collect(), is_optional))
}

/// What TouchOSC sends by itself: signs of life, tilt, touches, and the number of a page that is turned to.
pub(super) fn is_unasked(address: &str) -> bool {
    matches!(address, "/ping" | "/accxyz") || address.ends_with("/z") || address[1..].parse::<u8>().is_ok()
}

fn read_pattern(parts: &[Pattern], arguments: &[Value]) -> Result<(Vec<Request>, bool), Problem> {
    let keys = (0..128).map(|key| format!("/key/{key}")).take_while(|_| parts.len() == 2 && parts[0].matches("key"));
    let (mut requests, mut is_optional) = (Vec::new(), false);
    for address in fixed::addresses().map(str::to_owned).chain(keys).filter(|address| pattern::matches(parts, address))
    {
        requests.extend(read_fixed(&address, arguments)?.flatten());
        is_optional = true;
    }
    if let [root, module, param] = parts {
        for name in ["param", "norm"].into_iter().filter(|name| root.matches(name)) {
            let (target, mut arguments) =
                (Target::Matching { module: module.clone(), param: param.clone() }, Arguments::new(arguments));
            requests.push(Request::Param { target, normalised: name == "norm", argument: arguments.value()?.cloned() });
            arguments.finish()?;
        }
    }
    // Notes do not wait to hear whether a mapping matches too.
    if !requests.iter().any(|request| matches!(request, Request::Midi(_) | Request::Panic)) {
        requests.insert(0, Request::Mapped);
    }
    Ok((requests, is_optional))
}

/// None if `address` is not one of the server's own, and `Some(None)` for a trigger that is let go.
fn read_fixed(address: &str, arguments: &[Value]) -> Result<Option<Option<Request>>, Problem> {
    let parts: Vec<&str> = address.split('/').skip(1).collect();
    let mut arguments = Arguments::new(arguments);
    let given = &mut arguments;
    let request = match parts[..] {
        [root @ ("param" | "norm"), module, param] => {
            let target = Target::One(format!("{module}.{param}").parse()?);
            Some(Request::Param { target, normalised: root == "norm", argument: given.value()?.cloned() })
        }
        ["key", key] => {
            let velocity = given.number()?.map_or(100.0, |level| level.clamp(0.0, 1.0) * 127.0);
            Some(Request::Midi(vec![note_on(parse_key(key)?, within(velocity, "velocity", [0, 127])?, 1)]))
        }
        _ if fixed::addresses().all(|known| known != address) => return Ok(None),
        ["note", action @ ("on" | "off")] => Some(Request::Midi(vec![note(action == "on", given)?])),
        ["midi"] => Some(Request::Midi(given.midi()?)),
        ["panic"] => given.value()?.is_none_or(|level| *level != 0).then_some(Request::Panic),
        ["patch", "load"] => Some(Request::Load(given.text("patch's name")?)),
        ["patch", "undo"] => given.fires().then_some(Request::Undo),
        ["patch", "redo"] => given.fires().then_some(Request::Redo),
        ["patch", action] if action != "save" => Some(Request::Edit(edit(action, given)?)),
        _ => match command(&parts, given)? {
            Some(command) => command.map(Request::Command),
            None => return Ok(None),
        },
    };
    arguments.finish().map(|()| Some(request))
}

fn note(is_on: bool, given: &mut Arguments<'_>) -> Result<Message, Problem> {
    let missing = || bad("the key is missing").hint("send the key, then perhaps velocity and channel");
    let key = match given.any_text() {
        Some(name) => parse_key(&name)?,
        None => within(given.number()?.ok_or_else(missing)?, "key", [0, 127])?,
    };
    let velocity = given.whole("velocity", 100, [0, 127])?;
    Ok(note_on(key, if is_on { velocity } else { 0 }, given.whole("channel", 1, [1, 16])?))
}

fn edit(action: &str, given: &mut Arguments<'_>) -> Result<Edit, Problem> {
    let module = |type_name: String, given: &mut Arguments<'_>| {
        given.settings(Map::from_iter([("type".into(), type_name.into())])).map(Value::Object)
    };
    let ends = |given: &mut Arguments<'_>| Ok::<_, Problem>((given.text("cable's start")?, given.text("cable's end")?));
    if let "connect" | "disconnect" = action {
        let (from, to) = ends(given)?;
        if action == "disconnect" {
            return Ok(Edit::Disconnect { from, to });
        }
        let amount = given.any_text().map(|text| Unit::Gain.parse(&text)).transpose()?.or_else(|| given.any_number());
        return Ok(Edit::Connect { from, to, amount });
    }
    let id = given.text("module's id")?;
    Ok(match action {
        "remove" => Edit::Remove { id },
        "rename" => Edit::Rename { id, to: given.text("new id")? },
        "add" => Edit::Add { id, module: module(given.text("module's type")?, given)? },
        "replace" => Edit::Replace { id, module: module(given.text("module's type")?, given)? },
        _ => {
            let (type_name, (from, to)) = (given.text("module's type")?, ends(given)?);
            Edit::Insert { id, module: Some(module(type_name, given)?), from, to }
        }
    })
}

/// As [`read_fixed`].
fn command(parts: &[&str], given: &mut Arguments<'_>) -> Result<Option<Option<Command>>, Problem> {
    // A name, or else a trigger.
    let named = |given: &mut Arguments<'_>| given.any_text().map(Some).or_else(|| given.fires().then_some(None));
    Ok(Some(match *parts {
        ["hello"] => hello(given)?,
        ["bye"] => given.fires().then_some(Command::Bye),
        ["patch", "save"] => named(given).map(Command::Save),
        ["record", "start"] => named(given).map(Command::StartRecording),
        ["record", "stop"] => given.fires().then_some(Command::StopRecording),
        ["setlist", step @ ("next" | "previous")] => given.fires().then(|| Command::GoInSetList(json!(step))),
        ["setlist", "go"] => {
            let place =
                given.value()?.ok_or_else(|| bad("the place in the set list is missing").hint("the first is 1"))?;
            Some(Command::GoInSetList(place.clone()))
        }
        [name, action @ ("subscribe" | "unsubscribe")] => {
            let Some(kind) = Kind::named(name) else { return Ok(None) };
            match named(given).map(Option::unwrap_or_default) {
                Some(port) if action == "subscribe" => Some(Command::Subscribe(Subscription::read(kind, port, given)?)),
                port => port.map(|port| Command::Unsubscribe(kind, port)),
            }
        }
        _ => return Ok(None),
    }))
}

fn hello(given: &mut Arguments<'_>) -> Result<Option<Command>, Problem> {
    let number = given.any_number();
    let port = match number {
        None | Some(0.0 | 1.0) => None,
        Some(port) if port.fract() == 0.0 && (LOWEST_PORT.into()..=u16::MAX.into()).contains(&port) => {
            Some(port as u16)
        }
        Some(port) => {
            return Err(bad(format!("{port} cannot be a reply port")).hint(format!("give {LOWEST_PORT} to 65535")));
        }
    };
    let mut families =
        std::iter::from_fn(|| given.any_text()).map(|name| name.parse()).collect::<Result<Vec<_>, _>>()?;
    if families.is_empty() {
        families = Family::ALL.into();
    }
    Ok((number != Some(0.0)).then_some(Command::Hello { port, families }))
}
