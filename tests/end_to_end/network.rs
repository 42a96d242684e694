//! Tokens, admission, OSCQuery and discovery.
