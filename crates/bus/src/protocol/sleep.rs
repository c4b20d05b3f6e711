//! Boards that fall asleep when they are idle.

/// What wakes a board.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Waking {
    /// The poller's requests do, so a board that stays silent has another trouble.
    ByWire,
    /// Its port sleeps too. It takes a charge or a load, or the board's button or wake pin.
    ByCurrent,
}
