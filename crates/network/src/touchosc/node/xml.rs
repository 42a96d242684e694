//! The XML within a `.tosc` file.

use std::fmt::Display;
use std::io::Result;

use quick_xml::events::{BytesDecl, BytesText, Event};
use tonewire_protocol::printable;

use super::{Kind, Node, Osc, Property, Rect};
use crate::touchosc::theme::Color;

type Writer = quick_xml::Writer<Vec<u8>>;

/// A flag for each of the app's ten connections.
const ALL_CONNECTIONS: &str = "1111111111";

impl Node {
    /// The document that has this node as its root.
    pub(in crate::touchosc) fn to_xml(&self) -> Result<Vec<u8>> {
        let mut xml = Writer::new(Vec::new());
        xml.write_event(Event::Decl(BytesDecl::new("1.0", Some("UTF-8"), None)))?;
        xml.create_element("lexml")
            .with_attribute(("version", "6"))
            .write_inner_content(|xml| self.write(xml, &mut 0))?;
        Ok(xml.into_inner())
    }

    fn write(&self, xml: &mut Writer, count: &mut u32) -> Result<()> {
        let (kind, value_name) = match self.kind {
            Kind::Group => ("GROUP", None),
            Kind::Box => ("BOX", None),
            Kind::Pager => ("PAGER", Some("page")),
            Kind::Label => ("LABEL", Some("text")),
            Kind::Button => ("BUTTON", Some("x")),
            Kind::Fader => ("FADER", Some("x")),
        };
        // Ids need to differ only within a file. Counting them gives the same file for the same patch.
        *count += 1;
        let id = format!("00000000-0000-4000-8000-{count:012x}");
        let node = xml.create_element("node").with_attributes([("ID", id.as_str()), ("type", kind)]);
        let written = node.write_inner_content(|xml| {
            element(xml, "properties", |xml| {
                self.properties.iter().try_for_each(|(key, value)| property(xml, key, value))
            })?;
            element(xml, "values", |xml| {
                // XML has no way to write these two.
                let shown = printable(&self.value).replace(['\u{fffe}', '\u{ffff}'], "\u{fffd}");
                value_name.map_or(Ok(()), |name| value(xml, name, &shown, self.springs_back))?;
                value(xml, "touch", "false", false)
            })?;
            if let Some(osc) = &self.osc {
                element(xml, "messages", |xml| element(xml, "osc", |xml| message(xml, osc)))?;
            }
            if self.children.is_empty() {
                return Ok(());
            }
            element(xml, "children", |xml| self.children.iter().try_for_each(|child| child.write(xml, count)))
        });
        written.map(drop)
    }
}

fn property(xml: &mut Writer, key: &str, property: &Property) -> Result<()> {
    let mut write = |type_code: &str, value: &dyn Fn(&mut Writer) -> Result<()>| {
        let writer = xml.create_element("property").with_attribute(("type", type_code));
        writer.write_inner_content(|xml| field(xml, "key", key).and_then(|()| element(xml, "value", value))).map(drop)
    };
    match property {
        Property::Flag(flag) => write("b", &|xml| text(xml, u8::from(*flag))),
        Property::Integer(integer) => write("i", &|xml| text(xml, integer)),
        Property::Number(number) => write("f", &|xml| text(xml, number)),
        Property::Text(string) => write("s", &|xml| text(xml, string)),
        Property::Frame(Rect { x, y, width, height }) => {
            write("r", &|xml| fields(xml, [("x", x), ("y", y), ("w", width), ("h", height)]))
        }
        Property::Color(Color(color)) => {
            let [_, red, green, blue] = color.to_be_bytes().map(|byte| f32::from(byte) / 255.0);
            write("c", &|xml| fields(xml, [("r", red), ("g", green), ("b", blue), ("a", 1.0)]))
        }
    }
}

fn value(xml: &mut Writer, key: &str, default: &str, springs_back: bool) -> Result<()> {
    let pull = if springs_back { "100" } else { "0" };
    let parts =
        [("key", key), ("locked", "0"), ("lockedDefaultCurrent", "0"), ("default", default), ("defaultPull", pull)];
    element(xml, "value", |xml| fields(xml, parts))
}

fn message(xml: &mut Writer, osc: &Osc) -> Result<()> {
    // With `feedback`, a control would send back whatever it is sent.
    let flags = [
        ("enabled", true),
        ("send", osc.sends),
        ("receive", osc.receives),
        ("feedback", false),
        ("noDuplicates", false),
    ];
    fields(xml, flags.map(|(name, flag)| (name, u8::from(flag))))?;
    field(xml, "connections", ALL_CONNECTIONS)?;
    let trigger = [("var", "x"), ("condition", if osc.on_press_only { "RISE" } else { "ANY" })];
    element(xml, "triggers", |xml| element(xml, "trigger", |xml| fields(xml, trigger)))?;
    element(xml, "path", |xml| partial(xml, ["CONSTANT", "STRING", &osc.address], [0.0, 1.0]))?;
    element(xml, "arguments", |xml| partial(xml, ["VALUE", "FLOAT", "x"], osc.scale))
}

fn partial(xml: &mut Writer, [kind, conversion, value]: [&str; 3], [min, max]: [f64; 2]) -> Result<()> {
    element(xml, "partial", |xml| {
        fields(xml, [("type", kind), ("conversion", conversion), ("value", value)])?;
        fields(xml, [("scaleMin", min), ("scaleMax", max)])
    })
}

fn element(xml: &mut Writer, name: &str, content: impl FnOnce(&mut Writer) -> Result<()>) -> Result<()> {
    xml.create_element(name).write_inner_content(content).map(drop)
}

fn fields<const N: usize>(xml: &mut Writer, fields: [(&str, impl Display); N]) -> Result<()> {
    fields.into_iter().try_for_each(|(name, value)| field(xml, name, value))
}

fn field(xml: &mut Writer, name: &str, value: impl Display) -> Result<()> {
    element(xml, name, |xml| text(xml, value))
}

fn text(xml: &mut Writer, value: impl Display) -> Result<()> {
    xml.write_event(Event::Text(BytesText::new(&value.to_string())))
}
