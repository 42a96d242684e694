//! What a module does to a signal, measured by running it.

use tonewire_protocol::Problem;
use tonewire_protocol::rpc::{GetResponse, Response};

use crate::desk::Desk;
use crate::files::Library;

pub(crate) async fn measure(
    _call: GetResponse,
    _desk: &Desk,
    _library: &Library,
    _sample_rate: u32,
) -> Result<Response, Problem> {
    Err(Problem::new(tonewire_protocol::Code::UnknownMethod, "not built"))
}
