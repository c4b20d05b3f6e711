//! Follows a line that has a master of its own, and sends nothing.
