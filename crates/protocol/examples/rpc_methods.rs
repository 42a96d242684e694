//! Prints the manual's page of JSON-RPC methods. `make docs` runs it.

fn main() {
    print!("{}", tonewire_protocol::rpc::method_reference());
}
