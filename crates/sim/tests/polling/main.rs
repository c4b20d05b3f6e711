//! The poller against packs that answer only in part, say odd things, or must be asked again; and how
//! soon it tells a change.

mod bench;
mod odd_fields;
mod reaction;
mod repeats;
mod snubs;
