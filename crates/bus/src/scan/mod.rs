//! Finds the protocol, the baud rate and the addresses on a line, by reading only.
