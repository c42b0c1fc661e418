//! Telecommand links: the decoder's graph, the sending end, and the loop of both.

pub(crate) mod decode;
mod ground;
pub(crate) mod keys;
pub(crate) mod live;
mod script;
pub(crate) mod send;
pub(crate) mod simulation;
mod state;
