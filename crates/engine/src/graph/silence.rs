//! Finds what silences a voice once its key is up.

use petgraph::graph::{EdgeReference, NodeIndex};
use petgraph::visit::EdgeRef;
use tonewire_modules::Role;
use tonewire_protocol::{Problem, SignalRole, Unit};

use super::{Edge, Graph};

impl Graph<'_> {
    pub(super) fn mark_decaying(&mut self) {
        for position in 0..self.order.len() {
            let vertex = self.order[position];
            self.modules[vertex].decays = self.modules[vertex].keyboard.is_some() && self.decays(vertex);
        }
        for envelope in self.loudness_envelopes() {
            self.modules[envelope].holds_voice = true;
        }
    }

    /// Whether the signal on `edge` reaches zero some time after the key is released.
    pub(crate) fn edge_decays(&self, edge: EdgeReference<'_, Edge>) -> bool {
        let from = &self.modules[edge.source()];
        if from.is_keyboard() {
            from.info().outputs[edge.weight().output].role == SignalRole::Gate
        } else {
            from.decays
        }
    }

    fn decays(&self, index: NodeIndex) -> bool {
        let vertex = &self.modules[index];
        let info = vertex.info();
        let closes = |input: usize| {
            let mut edges = self.edges_into(index).filter(|edge| edge.weight().input == input).peekable();
            edges.peek().is_some() && edges.all(|edge| self.edge_decays(edge))
        };
        let closing_input = info.inputs.iter().enumerate().any(|(input, port)| {
            let is_note_gate = port.role == SignalRole::Gate
                && port.name != "sync"
                && (vertex.is(Role::Generator) || vertex.is(Role::Envelope));
            (port.role == SignalRole::Level || is_note_gate) && closes(input)
        });
        let closing_gain = (info.knobs().zip(&vertex.instance.knobs).enumerate())
            .any(|(n, ((_, knob), value))| knob.unit == Unit::Gain && *value == 0.0 && closes(info.inputs.len() + n));
        let passes_silence = info.inputs.iter().any(|port| port.role == SignalRole::Audio)
            && self.audio_into(index).all(|edge| self.edge_decays(edge));
        // What feeds a `feedback` comes later in the order; a loop is taken to decay.
        closing_input || closing_gain || passes_silence || vertex.breaks_loops()
    }

    fn audio_into(&self, vertex: NodeIndex) -> impl Iterator<Item = EdgeReference<'_, Edge>> {
        self.edges_into(vertex)
            .filter(move |edge| self.modules[vertex].input_role(edge.weight().input) == SignalRole::Audio)
    }

    /// On each audible path, the last envelope that the keys open. A voice that a tremolo silences for a
    /// moment must outlive that moment, but one whose filter envelope is still falling need not.
    fn loudness_envelopes(&self) -> Vec<NodeIndex> {
        let mut envelopes = Vec::new();
        let mut seen = vec![false; self.modules.node_count()];
        let mut pending: Vec<NodeIndex> = self.audible_sums().map(|edge| edge.source()).collect();
        while let Some(index) = pending.pop() {
            let vertex = &self.modules[index];
            if vertex.keyboard.is_none() || std::mem::replace(&mut seen[index.index()], true) {
                continue;
            }
            let found = envelopes.len();
            let levels =
                self.edges_into(index).filter(|edge| vertex.input_role(edge.weight().input) == SignalRole::Level);
            let sources = levels.map(|edge| edge.source());
            envelopes.extend(
                sources.filter(|&source| self.modules[source].is(Role::Envelope) && self.modules[source].decays),
            );
            if envelopes.len() == found {
                pending.extend(self.audio_into(index).map(|edge| edge.source()));
            }
        }
        envelopes
    }

    pub(super) fn endless_voice_warnings(&self) -> Vec<Problem> {
        let mut sources: Vec<_> =
            self.audible_sums().filter(|edge| !self.edge_decays(*edge)).map(|edge| edge.source()).collect();
        sources.sort();
        sources.dedup();
        let warning = |index: NodeIndex| {
            let vertex = &self.modules[index];
            let keyboard = vertex.keyboard.map_or("keys", |keyboard| self.modules[keyboard].id);
            let message = format!("nothing silences the voices of `{keyboard}` at `{}`, so notes never end", vertex.id);
            let is_shared = |edge: EdgeReference<'_, Edge>| self.modules[edge.source()].keyboard.is_none();
            let hint = if self.audio_into(index).any(is_shared) && !self.audio_into(index).all(is_shared) {
                "it mixes voices with a shared signal, which each voice then repeats: give it \"poly\": false".into()
            } else {
                format!("pass it through a `vca` whose `cv` is an `adsr` on `{keyboard}.gate`")
            };
            vertex.warning(message, &hint)
        };
        sources.into_iter().map(warning).collect()
    }
}
