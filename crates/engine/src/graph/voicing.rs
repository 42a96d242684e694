//! Which modules run once per voice, and for which keyboard.

use petgraph::Direction::{self, Incoming, Outgoing};
use petgraph::graph::NodeIndex;
use petgraph::visit::EdgeRef;
use tonewire_protocol::{Code, Problem, Voicing};

use super::{Graph, Origin, Vertex};

impl Vertex<'_> {
    /// The module's `poly` field. A chain's applies to its entry.
    fn poly(&self) -> Option<bool> {
        self.instance.spec.poly().filter(|_| !self.is_chain_exit)
    }

    fn can_be_per_voice(&self) -> bool {
        self.poly().unwrap_or(matches!(self.info().voicing, Voicing::Inferred | Voicing::Keyboard))
    }
}

impl Graph<'_> {
    pub(super) fn infer_voices(&mut self) -> Result<(), Problem> {
        let keyboards: Vec<NodeIndex> =
            self.modules.node_indices().filter(|&v| self.modules[v].is_keyboard()).collect();
        let per_voice = self.per_voice();

        // What a keyboard feeds is its own. What only asks to be per voice then joins what it feeds.
        for &keyboard in keyboards.iter() {
            self.modules[keyboard].keyboard = Some(keyboard);
        }
        self.spread_keyboards(&per_voice, &[Outgoing]);
        self.spread_keyboards(&per_voice, &[Outgoing, Incoming]);
        if let [only] = keyboards[..] {
            for (vertex, _) in self.modules.node_weights_mut().zip(&per_voice).filter(|(_, per_voice)| **per_voice) {
                vertex.keyboard = Some(only);
            }
        }
        self.check_keyboards_stay_apart()
    }

    fn linked(&self, vertex: NodeIndex, direction: Direction) -> impl Iterator<Item = NodeIndex> {
        let edges = self.modules.edges_directed(vertex, direction);
        let edges = edges.filter(|edge| !matches!(edge.weight().origin, Origin::Shortcut(_)));
        edges.map(move |edge| if direction == Outgoing { edge.target() } else { edge.source() })
    }

    fn per_voice(&self) -> Vec<bool> {
        let is_explicit = |vertex: &Vertex<'_>| vertex.is_keyboard() || vertex.poly() == Some(true);
        let mut per_voice: Vec<bool> = self.modules.node_weights().map(is_explicit).collect();
        let mut pending: Vec<NodeIndex> = self.modules.node_indices().filter(|v| per_voice[v.index()]).collect();
        while let Some(from) = pending.pop() {
            for to in self.linked(from, Outgoing) {
                if self.modules[to].can_be_per_voice() && !std::mem::replace(&mut per_voice[to.index()], true) {
                    pending.push(to);
                }
            }
        }
        per_voice
    }

    fn spread_keyboards(&mut self, per_voice: &[bool], directions: &[Direction]) {
        let mut pending: Vec<NodeIndex> =
            self.modules.node_indices().filter(|&v| self.modules[v].keyboard.is_some()).collect();
        let mut neighbours = Vec::new();
        while let Some(from) = pending.pop() {
            neighbours.extend(directions.iter().flat_map(|&direction| self.linked(from, direction)));
            for to in neighbours.drain(..) {
                if per_voice[to.index()] && self.modules[to].keyboard.is_none() {
                    self.modules[to].keyboard = self.modules[from].keyboard;
                    pending.push(to);
                }
            }
        }
    }

    fn check_keyboards_stay_apart(&self) -> Result<(), Problem> {
        for edge in self.modules.edge_references().filter(|edge| !matches!(edge.weight().origin, Origin::Shortcut(_))) {
            let from = &self.modules[edge.source()];
            let to = &self.modules[edge.target()];
            if let (Some(one), Some(other)) = (from.keyboard, to.keyboard)
                && one != other
            {
                let one = self.modules[one].id;
                let other = self.modules[other].id;
                let message =
                    format!("`{} -> {}` joins the voices of two keyboards, `{one}` and `{other}`", from.id, to.id);
                let hint =
                    format!("give `{}` \"poly\": false to sum the voices there, or give each keyboard its own", to.id);
                return Err(self.locate_at_edge(Problem::new(Code::BadWiring, message).hint(hint), edge.weight()));
            }
        }
        Ok(())
    }
}
