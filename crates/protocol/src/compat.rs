//! Former names, kept so that code written for earlier releases still compiles.

#[deprecated(note = "renamed to `Location`")]
pub type Place = crate::Location;

pub(crate) mod rpc {
    #[deprecated(note = "renamed to `AllowList`")]
    pub type Admissions = crate::rpc::AllowList;
}
