//! TouchOSC's controls, with every property that its editor writes.

use std::collections::BTreeMap;
use std::fmt::Display;

use quick_xml::escape::escape;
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

/// A flag for each of the app's ten connections.
const ALL_CONNECTIONS: &str = "1111111111";

impl Node {
    /// The document that has this node as its root.
    pub(super) fn to_xml(&self) -> String {
        format!(r#"<?xml version="1.0" encoding="UTF-8"?><lexml version="6">{}</lexml>"#, self.node_xml(&mut 0))
    }

    fn node_xml(&self, count: &mut u32) -> String {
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
        let properties: String = self.properties.iter().map(|(key, value)| property(key, value)).collect();
        // XML has no way to write these two.
        let shown = printable(&self.value).replace(['\u{fffe}', '\u{ffff}'], "\u{fffd}");
        let own_value = value_name.map(|name| value(name, &shown, self.springs_back)).unwrap_or_default();
        let mut content = element("properties", properties);
        content += &element("values", own_value + &value("touch", "false", false));
        if let Some(osc) = &self.osc {
            content += &element("messages", element("osc", message(osc)));
        }
        if !self.children.is_empty() {
            content += &element("children", self.children.iter().map(|child| child.node_xml(count)).collect());
        }
        format!(r#"<node ID="{id}" type="{kind}">{content}</node>"#)
    }
}

fn property(key: &str, property: &Property) -> String {
    let (type_code, value) = match property {
        Property::Flag(flag) => ("b", u8::from(*flag).to_string()),
        Property::Integer(integer) => ("i", integer.to_string()),
        Property::Number(number) => ("f", number.to_string()),
        Property::Text(text) => ("s", escape(text.as_str()).into_owned()),
        Property::Frame(Rect { x, y, width, height }) => {
            ("r", fields([("x", x), ("y", y), ("w", width), ("h", height)]))
        }
        Property::Color(Color(color)) => {
            let [_, red, green, blue] = color.to_be_bytes().map(|byte| f32::from(byte) / 255.0);
            ("c", fields([("r", red), ("g", green), ("b", blue), ("a", 1.0)]))
        }
    };
    format!(r#"<property type="{type_code}">{}{}</property>"#, fields([("key", key)]), element("value", value))
}

fn value(key: &str, default: &str, springs_back: bool) -> String {
    let pull = if springs_back { "100" } else { "0" };
    let parts =
        [("key", key), ("locked", "0"), ("lockedDefaultCurrent", "0"), ("default", default), ("defaultPull", pull)];
    element("value", fields(parts))
}

fn message(osc: &Osc) -> String {
    // With `feedback`, a control would send back whatever it is sent.
    let flags = [("enabled", 1), ("send", u8::from(osc.sends)), ("receive", u8::from(osc.receives)), ("feedback", 0)];
    let trigger = [("var", "x"), ("condition", if osc.on_press_only { "RISE" } else { "ANY" })];
    let mut xml = fields(flags) + &fields([("noDuplicates", "0"), ("connections", ALL_CONNECTIONS)]);
    xml += &element("triggers", element("trigger", fields(trigger)));
    xml += &element("path", partial(["CONSTANT", "STRING", &osc.address], [0.0, 1.0]));
    xml + &element("arguments", partial(["VALUE", "FLOAT", "x"], osc.scale))
}

fn partial([kind, conversion, value]: [&str; 3], [min, max]: [f64; 2]) -> String {
    let source = fields([("type", kind), ("conversion", conversion), ("value", value)]);
    element("partial", source + &fields([("scaleMin", min), ("scaleMax", max)]))
}

/// `xml` is markup. Text goes through [`fields`].
fn element(name: &str, xml: String) -> String {
    format!("<{name}>{xml}</{name}>")
}

/// An element for each name, with its value escaped.
fn fields<const N: usize>(fields: [(&str, impl Display); N]) -> String {
    fields.map(|(name, value)| element(name, escape(value.to_string()).into_owned())).concat()
}
