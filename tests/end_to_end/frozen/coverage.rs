//! Fails when the programs have something that no fixture covers, and says what to add.

use std::collections::BTreeSet;

use serde_json::{Value, json};

use super::transcript::{Step, steps};
use super::{frozen_parts, is_same_part, module_parts, patches};
use crate::rig::*;

#[track_caller]
fn report(missing: Vec<String>, advice: &str) {
    assert!(missing.is_empty(), "Not frozen yet. {advice}:\n{}\n", missing.join("\n"));
}

fn items(list: &Value) -> impl Iterator<Item = &Value> {
    list.as_array().into_iter().flatten()
}

fn members(object: &Value) -> impl Iterator<Item = (&String, &Value)> {
    object.as_object().into_iter().flatten()
}

fn text(value: &Value) -> String {
    value.as_str().map_or_else(|| value.to_string(), str::to_owned)
}

/// Words such as `osc.wave`, `osc.wave=saw`, `cable to osc.pm` and `mapping.mode=pickup`.
fn used_by(patch: &Value) -> Vec<String> {
    let mut objects = vec![("patch".to_owned(), patch)];
    objects.extend(
        members(&patch["modules"]).flat_map(|(_, module)| [(text(&module["type"]), module), ("module".into(), module)]),
    );
    objects.extend(items(&patch["cables"]).map(|cable| ("cable".into(), cable)));
    objects.extend(items(&patch["mappings"]).map(|mapping| ("mapping".into(), mapping)));
    let fields = objects.iter().flat_map(|(kind, object)| members(object).map(move |(key, value)| (kind, key, value)));
    let mut used: Vec<_> = fields
        .flat_map(|(kind, key, value)| [format!("{kind}.{key}"), format!("{kind}.{key}={}", text(value))])
        .collect();
    for cable in items(&patch["cables"]) {
        let run =
            cable.as_str().map_or_else(|| format!("{} -> {}", text(&cable["from"]), text(&cable["to"])), str::to_owned);
        for ends in run.split(" -> ").collect::<Vec<_>>().windows(2) {
            for (end, side, bare) in [(ends[0], "from", "out"), (ends[1], "to", "in")] {
                let (id, port) = end.split_once('.').unwrap_or((end, bare));
                used.push(format!("a cable {side} {}.{port}", text(&patch["modules"][id]["type"])));
            }
        }
    }
    used
}

#[test]
fn every_module_parameter_choice_port_and_mapping_is_in_a_patch() {
    let folder = Folder::new();
    let parts = module_parts(&folder);
    let frozen = frozen_parts();
    let is_frozen =
        |part: &Value| frozen.iter().any(|old| is_same_part(old, part) && old["choices"] == part["choices"]);
    report(
        parts.iter().filter(|part| !is_frozen(part)).map(text).collect(),
        "Add these lines to tests/frozen/modules.jsonl",
    );

    let mut wanted = Vec::new();
    for part in &parts {
        let name = |role: &str| Some(format!("{}.{}", text(&part["module"]), part[role].as_str()?));
        wanted.extend(name("param"));
        wanted
            .extend(items(&part["choices"]).filter_map(|choice| Some(format!("{}={}", name("param")?, text(choice)))));
        let inlet = name("input").or(name("param").filter(|_| part["kind"] == "number"));
        wanted.extend(inlet.map(|port| format!("a cable to {port}")));
        wanted.extend(name("output").map(|port| format!("a cable from {port}")));
    }
    let schema = folder.run("tonewire schema").json();
    let rule = |pointer: &str| schema.pointer(pointer).unwrap_or_else(|| panic!("the schema has no {pointer}"));
    for (kind, pointer) in [
        ("patch", "/properties"),
        ("cable", "/properties/cables/items/oneOf/1/properties"),
        ("mapping", "/properties/mappings/items/properties"),
    ] {
        for (key, rule) in members(rule(pointer)) {
            wanted.push(format!("{kind}.{key}"));
            let choices = items(&rule["enum"]).chain(items(&rule["anyOf"][0]["enum"]));
            wanted.extend(choices.map(|choice| format!("{kind}.{key}={}", text(choice))));
        }
    }
    let fields = members(rule("/properties/modules/additionalProperties/allOf/0/then/properties"));
    wanted.extend(fields.map(|(key, _)| format!("module.{key}")));

    let used: BTreeSet<String> = patches().iter().flat_map(|(_, patch)| used_by(patch)).collect();
    wanted.retain(|word| !used.contains(word));
    report(wanted, "Add a patch to tests/frozen/patches, spelled as it is saved and with its `ui.level`, that has");
}

#[test]
fn every_method_parameter_result_and_edit_is_in_the_transcript() {
    let folder = Folder::new();
    let document = Server::start(&folder, "").connect().call("rpc.discover", json!({}));
    let steps = steps("json-rpc.txt");
    let mut missing = Vec::new();
    let resolved = |schema: &Value| {
        schema["$ref"].as_str().and_then(|link| document.pointer(&link[1..])).unwrap_or(schema).clone()
    };
    for method in items(&document["methods"]) {
        let name = text(&method["name"]);
        let calls: Vec<&Step> =
            steps.iter().filter(|step| step.verb != "refused" && step.subject().0 == name).collect();
        let has = |key: &str, part: fn(&Step) -> &str| {
            calls.iter().any(|call| part(call).parse::<Value>().is_ok_and(|json| json.get(key).is_some()))
        };
        missing.extend(calls.is_empty().then(|| format!("rpc {name} {{…}} => {{…}}")));
        let params = items(&method["params"]).map(|param| text(&param["name"]));
        let params = params.filter(|key| !has(key, |call| call.subject().1));
        missing.extend(params.map(|key| format!(r#"rpc {name} {{"{key}": …}} => {{…}}"#)));
        let result = resolved(&method["result"]["schema"]);
        let results = members(&result["properties"]).filter(|(key, _)| !has(key, |call| &call.expected));
        missing.extend(results.map(|(key, _)| format!(r#"rpc {name} {{…}} => {{"{key}": …}}"#)));
    }
    for edit in document["components"]["schemas"]["Edit"]["oneOf"].as_array().unwrap() {
        let op = format!(r#""op": {}"#, edit["properties"]["op"]["const"]);
        if !steps.iter().any(|step| step.verb == "rpc" && step.rest.contains(&op)) {
            missing.push(format!(r#"rpc patch.edit {{"edits": [{{{op}, …}}]}} => {{…}}"#));
        }
    }
    report(missing, "Add lines like these to tests/frozen/json-rpc.txt");
}

fn addresses_under(node: &Value) -> Vec<String> {
    let own = node.get("TYPE").map(|_| text(&node["FULL_PATH"]));
    own.into_iter().chain(members(&node["CONTENTS"]).flat_map(|(_, child)| addresses_under(child))).collect()
}

#[test]
fn every_osc_address_is_in_the_transcript() {
    let folder = Folder::new();
    folder.write("empty.json", "{}");
    let server = Server::start(&folder, "empty.json");
    let tree = folder.run(&format!("curl --silent --noproxy * http://127.0.0.1:{}/", server.rpc_port)).json();
    let mut addresses = addresses_under(&tree);
    let steps = steps("osc.txt");
    assert!(addresses.contains(&"/note/on".into()));
    // One key stands for all.
    addresses.retain(|address| !address.starts_with("/key/") || address == "/key/60");
    addresses.retain(|address| !steps.iter().any(|step| step.verb == "osc" && step.subject().0 == address));
    report(addresses, "In tests/frozen/osc.txt, send these and look at what they did");
}

/// The server lists its routes nowhere but in the source.
#[test]
fn every_http_route_is_in_the_transcript() {
    let source = include_str!("../../../crates/network/src/http/routes.rs");
    let paths: BTreeSet<&str> =
        source.split('"').filter(|literal| literal.starts_with('/') && !literal.contains(' ')).collect();
    assert!(paths.contains("/rpc"));
    let steps = steps("http.txt");
    let missing =
        paths.into_iter().filter(|path| !steps.iter().any(|step| step.rest.contains(&format!("$RPC_PORT{path}"))));
    report(missing.map(str::to_owned).collect(), "In tests/frozen/http.txt, ask for");
}

/// Each is the words of a command, and perhaps an option or a variable. Those of `inherited` are left out.
fn forms_of(folder: &Folder, command: &str, inherited: &BTreeSet<String>) -> Vec<String> {
    let help = folder.run(&format!("{command} --help")).ok();
    // Entries start within these columns, and their descriptions go on further in.
    let entries = |heading: &str| {
        let section = help.lines().skip_while(|line| *line != heading).skip(1);
        let lines = section.take_while(|line| line.is_empty() || line.starts_with(' '));
        lines
            .filter(|line| (1..=6).contains(&(line.len() - line.trim_start().len())))
            .map(str::trim)
            .collect::<Vec<_>>()
    };
    let flags = entries("Options:").into_iter().flat_map(|line| {
        line.split([' ', ',']).filter(|word| !word.is_empty()).take_while(|word| word.starts_with('-'))
    });
    let variables = help.split("[env: ").skip(1).flat_map(|rest| rest.split(['=', ']']).next());
    let options: BTreeSet<String> = flags.chain(variables).map(str::to_owned).collect();
    let mut forms = vec![command.to_owned()];
    forms.extend(options.difference(inherited).map(|option| format!("{command} {option}")));
    let names = entries("Commands:").into_iter().flat_map(|line| line.split(' ').next());
    for name in names.filter(|name| *name != "help") {
        forms.extend(forms_of(folder, &format!("{command} {name}"), &(&options | inherited)));
    }
    forms
}

#[test]
fn every_command_flag_and_variable_is_in_a_transcript() {
    for (program, known) in [("tonewire", "tonewire analyze lpc --order"), ("twctl", "twctl note -v")] {
        let mut forms = forms_of(&Folder::new(), program, &BTreeSet::new());
        let steps = steps(&format!("{program}.txt"));
        assert!(forms.contains(&known.into()), "{forms:?}");
        let has = |step: &Step, word: &str| step.rest.split([' ', '=', ';', ')']).any(|own| own == word);
        forms.retain(|form| !steps.iter().any(|step| form.split(' ').all(|word| has(step, word))));
        report(forms, &format!("Add a line `$ COMMAND => OUTPUT` to tests/frozen/{program}.txt for each of"));
    }
}
