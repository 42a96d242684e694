//! TouchOSC's controls, with every property that its editor writes.

use std::collections::BTreeMap;
use std::fmt::Display;
use std::io::Result;

use quick_xml::events::{BytesDecl, BytesText, Event};
use tonewire_protocol::printable;

use super::theme::{Color, DIM_TEXT, NEUTRAL, PANEL, TEXT};

/// In points, from the top left of the parent.
#[derive(Clone, Copy)]
pub(super) struct Rect {
    pub(super) x: i32,
    pub(super) y: i32,
    pub(super) width: i32,
    pub(super) height: i32,
}

/// Each `cut` returns a strip from one side, and leaves what is beyond it and a gap.
impl Rect {
    /// The same area, as its children see it.
    pub(super) fn local(self) -> Self {
        Self { x: 0, y: 0, ..self }
    }

    pub(super) fn inset(self, by: i32) -> Self {
        Self { x: self.x + by, y: self.y + by, width: self.width - 2 * by, height: self.height - 2 * by }
    }

    pub(super) fn cut_left(&mut self, width: i32, gap: i32) -> Self {
        let strip = Self { width, ..*self };
        self.x += width + gap;
        self.width -= width + gap;
        strip
    }

    pub(super) fn cut_right(&mut self, width: i32, gap: i32) -> Self {
        self.width -= width + gap;
        Self { x: self.x + self.width + gap, width, ..*self }
    }

    pub(super) fn cut_top(&mut self, height: i32, gap: i32) -> Self {
        let strip = Self { height, ..*self };
        self.y += height + gap;
        self.height -= height + gap;
        strip
    }

    pub(super) fn cut_bottom(&mut self, height: i32, gap: i32) -> Self {
        self.height -= height + gap;
        Self { y: self.y + self.height + gap, height, ..*self }
    }

    /// One of `count` columns that fill it.
    pub(super) fn column(self, index: i32, count: i32) -> Self {
        let from = self.width * index / count;
        let to = self.width * (index + 1) / count;
        Self { x: self.x + from, width: to - from, ..self }
    }
}

pub(super) enum Property {
    Flag(bool),
    Integer(i32),
    Number(f64),
    Text(String),
    Frame(Rect),
    Color(Color),
}

macro_rules! properties_from {
    ($($variant:ident($type:ty)),*) => {
        $(impl From<$type> for Property {
            fn from(value: $type) -> Self {
                Self::$variant(value)
            }
        })*
    };
}

properties_from!(Flag(bool), Integer(i32), Number(f64), Text(String), Frame(Rect), Color(Color));

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Kind {
    Group,
    Pager,
    Box,
    Label,
    Button,
    Fader,
}

/// Binds a control's value to one float at an address.
pub(super) struct Osc {
    pub(super) address: String,
    /// What stands for 0 and for 1.
    pub(super) scale: [f64; 2],
    pub(super) sends: bool,
    pub(super) receives: bool,
    pub(super) on_press_only: bool,
}

impl Osc {
    pub(super) fn bidirectional(address: String) -> Self {
        Self { address, scale: [0.0, 1.0], sends: true, receives: true, on_press_only: false }
    }

    /// Sends `value` as a button goes down.
    pub(super) fn press(address: String, value: f64) -> Self {
        Self { address, scale: [0.0, value], sends: true, receives: false, on_press_only: true }
    }
}

/// One TouchOSC control, with its children.
pub(super) struct Node {
    kind: Kind,
    properties: BTreeMap<&'static str, Property>,
    /// A control's position, a label's text, or a pager's page.
    value: String,
    /// The value goes back by itself when the finger is lifted.
    springs_back: bool,
    osc: Option<Osc>,
    children: Vec<Node>,
}

impl Node {
    pub(super) fn new(kind: Kind, name: &str, frame: Rect) -> Self {
        let is_input = matches!(kind, Kind::Button | Kind::Fader);
        let node = Self {
            kind,
            properties: BTreeMap::new(),
            value: "0".into(),
            springs_back: false,
            osc: None,
            children: vec![],
        };
        let node = node
            .named(name)
            .with("frame", frame)
            .with("color", NEUTRAL)
            .with("cornerRadius", 1.0)
            .with_all(["background", "locked"], false)
            .with_all(["outline", "grabFocus"], is_input)
            // A label or a box that is interactive takes the touches meant for what is under it.
            .with("interactive", is_input || kind == Kind::Pager)
            .with_all(["orientation", "outlineStyle", "pointerPriority"], 0)
            .with("shape", 1)
            .with("visible", true);
        match kind {
            Kind::Group | Kind::Box => node,
            Kind::Pager => node
                .with_all(["tabbar", "tabLabels"], true)
                .with("tabbarDoubleTap", false)
                .with_all(["textSizeOff", "textSizeOn"], 13),
            Kind::Label => node
                .with_all(["font", "textLength"], 0)
                .with_all(["textAlignH", "textAlignV"], 2)
                .with("textClip", true)
                .with("textColor", TEXT),
            Kind::Button => {
                node.with("buttonType", 0).with_all(["press", "release"], true).with("valuePosition", false)
            }
            Kind::Fader => node
                .with("bar", true)
                .with("cursor", false)
                .with_all(["barDisplay", "cursorDisplay", "response"], 0)
                .with("responseFactor", 100)
                .with("grid", false)
                .with("gridSteps", 10)
                .with("gridColor", PANEL),
        }
    }

    /// `size` is in points.
    pub(super) fn label(text: &str, frame: Rect, size: i32) -> Self {
        Self::new(Kind::Label, "label", frame).with("textSize", size).with_value(text)
    }

    /// Each page is a tab's text, and what lies in [`Self::page_area`].
    pub(super) fn pager(name: &str, frame: Rect, tab_height: i32, pages: Vec<(String, Vec<Node>)>) -> Self {
        let page = |(tab, children): (String, Vec<Node>)| {
            Self::new(Kind::Group, &tab, Self::page_area(frame, tab_height))
                .with("tabLabel", tab)
                .with("tabColorOff", PANEL)
                .with("tabColorOn", NEUTRAL)
                .with("textColorOff", DIM_TEXT)
                .with("textColorOn", TEXT)
                .with_children(children)
        };
        Self::new(Kind::Pager, name, frame).with("tabbarSize", tab_height).with_children(pages.into_iter().map(page))
    }

    pub(super) fn page_area(pager: Rect, tab_height: i32) -> Rect {
        Rect { x: 0, y: tab_height, width: pager.width, height: pager.height - tab_height }
    }

    pub(super) fn with(mut self, key: &'static str, value: impl Into<Property>) -> Self {
        self.properties.insert(key, value.into());
        self
    }

    fn with_all<const N: usize>(self, keys: [&'static str; N], value: impl Into<Property> + Copy) -> Self {
        keys.into_iter().fold(self, |node, key| node.with(key, value))
    }

    pub(super) fn named(self, name: &str) -> Self {
        self.with("name", name.to_owned())
    }

    pub(super) fn script(self, lua: String) -> Self {
        self.with("script", lua)
    }

    pub(super) fn filled(self, color: Color) -> Self {
        self.with("background", true).with("color", color)
    }

    pub(super) fn aligned_left(self) -> Self {
        self.with("textAlignH", 1)
    }

    /// A button that stays down until it is pressed again.
    pub(super) fn latching(self) -> Self {
        self.with("buttonType", 2)
    }

    /// A fader that moves by half the finger's distance, and does not jump to where it is touched.
    pub(super) fn relative(self) -> Self {
        self.with("response", 1).with("responseFactor", 50)
    }

    pub(super) fn with_value(self, value: impl ToString) -> Self {
        Self { value: value.to_string(), ..self }
    }

    pub(super) fn spring_loaded(self) -> Self {
        Self { springs_back: true, ..self }
    }

    pub(super) fn osc(self, osc: Osc) -> Self {
        Self { osc: Some(osc), ..self }
    }

    /// Later children lie over earlier ones.
    pub(super) fn with_children(mut self, children: impl IntoIterator<Item = Node>) -> Self {
        self.children.extend(children);
        self
    }
}

type Writer = quick_xml::Writer<Vec<u8>>;

/// A flag for each of the app's ten connections.
const ALL_CONNECTIONS: &str = "1111111111";

impl Node {
    /// The document that has this node as its root.
    pub(super) fn to_xml(&self) -> Result<Vec<u8>> {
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
