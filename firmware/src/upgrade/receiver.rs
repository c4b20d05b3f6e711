//! The running firmware's part: takes an image in while the pack goes on working, and stands its own trial.

use embedded_storage::nor_flash::NorFlash;
use packgate_wire::units::Millis;
use packgate_wire::upgrade::{Header, Refusal, Reply, Request, Standing};

use super::journal::{Journal, Mark};
use super::{fits, header_at, is_sound};
use crate::flash::{FlashExt, FlashFailed, Layout, PAGE};

/// New firmware confirms itself when it has measured for this long and has been asked for its status, which
/// shows that it can be upgraded again.
const PROVEN_AFTER: Millis = Millis::seconds(5);
/// Long enough for a gateway that the pack powers to have started again.
const TRIAL: Millis = Millis::minutes(5);

#[derive(Clone, Debug)]
pub struct Receiver {
    /// Absent in a flash that was not written with an image.
    pub running: Option<Header>,
    pub wants_restart: bool,
    standing: Standing,
    /// What is arriving, and how much of it has.
    transfer: Option<(Header, u32)>,
    uptime: Millis,
    measuring_for: Millis,
}

impl From<FlashFailed> for Refusal {
    fn from(_: FlashFailed) -> Self {
        Self::Flash
    }
}

impl Receiver {
    pub fn open(flash: &mut impl NorFlash, layout: &Layout) -> Self {
        Self {
            running: header_at(flash, layout.image()),
            wants_restart: false,
            standing: Journal::of(layout).standing(flash).unwrap_or(Standing::OnTrial),
            transfer: None,
            uptime: Millis::ZERO,
            measuring_for: Millis::ZERO,
        }
    }

    #[inline]
    pub fn step(&mut self, measures: bool, elapsed: Millis) {
        if self.standing == Standing::OnTrial {
            self.uptime = self.uptime + elapsed;
            self.measuring_for = if measures { self.measuring_for + elapsed } else { Millis::ZERO };
            self.wants_restart |= self.uptime >= TRIAL;
        }
    }

    /// `None` if it has no image of its own to compare one with.
    pub fn answer(
        &mut self,
        flash: &mut impl NorFlash,
        layout: &Layout,
        request: &Request,
    ) -> Option<Reply> {
        let running = self.running?;
        Some(self.obey(flash, layout, running, request).unwrap_or_else(Reply::Refused))
    }

    fn obey(
        &mut self,
        flash: &mut impl NorFlash,
        layout: &Layout,
        running: Header,
        request: &Request,
    ) -> Result<Reply, Refusal> {
        let journal = Journal::of(layout);
        match (request, &mut self.transfer) {
            (Request::Status, _) => {
                if self.standing == Standing::OnTrial && self.measuring_for >= PROVEN_AFTER {
                    journal.set(flash, Mark::CONFIRMED)?;
                    self.standing = Standing::Confirmed;
                }
                Ok(Reply::Status { running, standing: self.standing })
            }
            // The way back lies where the new image would go.
            (Request::Begin(_), _) if self.standing == Standing::OnTrial => Err(Refusal::OnTrial),
            (Request::Begin(header), _) if header.target != running.target => {
                Err(Refusal::WrongTarget)
            }
            (Request::Begin(header), _) if !fits(header, layout) => Err(Refusal::TooLarge),
            (&Request::Begin(header), transfer) => {
                *transfer = None;
                journal.clear(flash)?;
                (*transfer, self.standing) = (Some((header, 0)), Standing::Confirmed);
                Ok(Reply::Has(0))
            }
            (_, None) => Err(Refusal::NotBegun),
            (Request::Data { offset, bytes }, Some((header, received))) => {
                let end = *received + bytes.len() as u32;
                if offset == received
                    && (end == header.length || end < header.length && end % 4 == 0)
                {
                    let next_page = offset.next_multiple_of(PAGE);
                    if next_page < end {
                        flash.erase_page(layout.staged() + next_page)?;
                    }
                    flash.put(layout.staged() + offset, bytes)?;
                    *received = end;
                }
                Ok(Reply::Has(*received))
            }
            (Request::Check | Request::Install, &mut Some((header, received))) => {
                let is_whole = received == header.length
                    && header_at(flash, layout.staged()) == Some(header)
                    && is_sound(flash, layout, layout.staged())?;
                if !is_whole {
                    return Err(Refusal::Damaged);
                }
                if *request == Request::Install && !self.wants_restart {
                    journal.request(flash)?;
                    self.wants_restart = true;
                }
                Ok(Reply::Has(received))
            }
        }
    }
}
