//! Refusing a loop that has no `feedback` in it.

use petgraph::algo::{astar, kosaraju_scc, toposort};
use petgraph::graph::{EdgeReference, NodeIndex};
use petgraph::visit::{EdgeFiltered, EdgeRef};
use tonewire_protocol::{Code, Problem};

use super::{Edge, Graph};

/// A longer path is shown by its two ends.
const MAX_MODULES_SHOWN: usize = 24;

impl Graph<'_> {
    pub(super) fn sort(&self) -> Result<Vec<NodeIndex>, Problem> {
        let is_undelayed = |edge: EdgeReference<'_, Edge>| !self.modules[edge.target()].breaks_loops();
        let undelayed = EdgeFiltered::from_fn(&self.modules, is_undelayed);
        toposort(&undelayed, None).map_err(|_| {
            let mut component = vec![0; self.modules.node_count()];
            for (number, members) in kosaraju_scc(&undelayed).iter().enumerate() {
                for member in members.iter() {
                    component[member.index()] = number;
                }
            }
            // The edge that was written last is the likeliest to be the mistake.
            let in_loop =
                |edge: &EdgeReference<'_, Edge>| component[edge.source().index()] == component[edge.target().index()];
            let Some(closing) = self.modules.edge_references().rfind(|edge| is_undelayed(*edge) && in_loop(edge))
            else {
                return loop_problem(&[]);
            };
            let back = astar(&undelayed, closing.target(), |vertex| vertex == closing.source(), |_| 1, |_| 0);
            let path = back.into_iter().flat_map(|(_, path)| path).chain([closing.target()]);
            let ids: Vec<&str> = path.map(|vertex| self.modules[vertex].id).collect();
            self.locate_at_edge(loop_problem(&ids), closing.weight())
        })
    }
}

fn loop_problem(ids: &[&str]) -> Problem {
    let half = MAX_MODULES_SHOWN / 2;
    let shown = if ids.len() > MAX_MODULES_SHOWN {
        [&ids[..half], &["…"], &ids[ids.len() - half..]].concat()
    } else {
        ids.to_vec()
    };
    Problem::new(Code::Loop, format!("the cables form a loop: {}", shown.join(" -> ")))
        .hint("pass it through a `feedback` module that is not bypassed, which delays it by one sample")
}
