//! The running firmware's part: takes an image in while the pack goes on working, and stands its own trial.

use embedded_storage::nor_flash::NorFlash;
use packgate_wire::units::Millis;
use packgate_wire::upgrade::{Header, Part, Refusal, Reply, Request, Standing};

use super::journal::{Journal, Mark};
use super::{fits, header_at, holds};
use crate::flash::{FlashExt, FlashFailed, Layout, PAGE};

/// New firmware confirms itself when it has measured for this long and is then asked anything, which shows that
/// it can be reached for the next upgrade.
const PROVEN_AFTER: Millis = Millis::seconds(5);
/// Long enough for a gateway that the pack powers to have started again.
const TRIAL: Millis = Millis::minutes(5);

#[derive(Clone, Debug)]
pub struct Receiver {
    /// Absent in a flash that was not written with an image.
    pub running: Option<Header>,
    pub wants_restart: bool,
    standing: Standing,
    pub has_annex: bool,
    transfer: Option<Transfer>,
    uptime: Millis,
    measuring_for: Millis,
}

#[derive(Clone, Copy, Debug)]
struct Transfer {
    part: Part,
    is_core: bool,
    received: u32,
}

impl From<FlashFailed> for Refusal {
    fn from(_: FlashFailed) -> Self {
        Self::Flash
    }
}

impl Receiver {
    pub fn open(flash: &mut impl NorFlash, layout: &Layout) -> Self {
        let running = header_at(flash, layout.image());
        Self {
            running,
            has_annex: running
                .is_some_and(|it| holds(flash, layout.annex(), 0, it.annex) == Ok(true)),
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

    pub fn note_request(&mut self, flash: &mut impl NorFlash, layout: &Layout) {
        let is_proven = self.standing == Standing::OnTrial && self.measuring_for >= PROVEN_AFTER;
        if is_proven && Journal::of(layout).set(flash, Mark::CONFIRMED).is_ok() {
            self.standing = Standing::Confirmed;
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
        let (part, is_core) = match (request, self.transfer) {
            (Request::Status, _) => {
                return Ok(Reply::Status {
                    running,
                    standing: self.standing,
                    has_annex: self.has_annex,
                });
            }
            // The way back lies where anything new would go.
            _ if self.standing == Standing::OnTrial => return Err(Refusal::OnTrial),
            (Request::Begin(header), _) if header.target != running.target => {
                return Err(Refusal::WrongTarget);
            }
            (Request::Begin(header), _) if !fits(header, layout) => return Err(Refusal::TooLarge),
            (Request::Begin(header), _) => (header.core, true),
            (Request::BeginAnnex, _) => (running.annex, false),
            (_, None) => return Err(Refusal::NotBegun),
            (_, Some(transfer)) => {
                return self.go_on(flash, layout, transfer, request).map(Reply::Has);
            }
        };
        self.transfer = None;
        journal.clear(flash)?;
        (self.standing, self.has_annex) = (Standing::Confirmed, running.annex.length == 0);
        self.transfer = Some(Transfer { part, is_core, received: 0 });
        Ok(Reply::Has(0))
    }

    fn go_on(
        &mut self,
        flash: &mut impl NorFlash,
        layout: &Layout,
        transfer: Transfer,
        request: &Request,
    ) -> Result<u32, Refusal> {
        let Transfer { part, is_core, received } = transfer;
        let (start, checked_from) = if is_core {
            (layout.staged(), Header::CHECKED_FROM as u32)
        } else {
            (layout.annex(), 0)
        };
        if let Request::Data { offset, bytes } = request {
            let end = received + bytes.len() as u32;
            if *offset != received
                || end > part.length
                || end < part.length && !end.is_multiple_of(4)
            {
                return Ok(received);
            }
            let next_page = received.next_multiple_of(PAGE);
            if next_page < end {
                flash.erase_page(start + next_page)?;
            }
            flash.put(start + received, bytes)?;
            self.transfer = Some(Transfer { received: end, ..transfer });
            return Ok(end);
        }
        // The header that was announced has been judged, so it must be the one that came.
        let came = header_at(flash, start).map(|header| (header.core, header.target));
        let is_as_announced = !is_core || came == self.running.map(|own| (part, own.target));
        if received != part.length || !is_as_announced || !holds(flash, start, checked_from, part)?
        {
            return Err(Refusal::Damaged);
        }
        self.has_annex |= !is_core;
        if is_core && *request == Request::Install && !self.wants_restart {
            Journal::of(layout).request(flash)?;
            self.wants_restart = true;
        }
        Ok(received)
    }
}
