//! The boot loader's work. Every step can be begun again.

use embedded_storage::nor_flash::NorFlash;
use packgate_wire::upgrade::Standing;

use super::is_sound;
use super::journal::{Journal, Mark};
use crate::flash::{FlashExt, FlashFailed, Layout, PAGE};

/// Leaves a sound image in the place where images run. It fails only if the flash does, or never held one.
pub fn boot(flash: &mut impl NorFlash, layout: &Layout) -> Result<(), FlashFailed> {
    let journal = Journal::of(layout);
    if journal.standing(flash)? == Standing::OnTrial {
        let is_untouched = !journal.has(flash, Mark::step(0))?;
        if is_untouched && !is_sound(flash, layout, layout.staged())? {
            journal.set(flash, Mark::ROLLED_BACK)?;
        } else if journal.has(flash, Mark::TRIED)? {
            roll_back(flash, layout)?;
        } else {
            swap(flash, layout)?;
            journal.set(flash, Mark::TRIED)?;
        }
    }
    if is_sound(flash, layout, layout.image())? {
        return Ok(());
    }
    roll_back(flash, layout)?;
    is_sound(flash, layout, layout.image())?.then_some(()).ok_or(FlashFailed)
}

/// Each page of the running image goes to the backup, and the staged page takes its place. That frees the
/// staged page for the next one's backup.
fn swap(flash: &mut impl NorFlash, layout: &Layout) -> Result<(), FlashFailed> {
    let journal = Journal::of(layout);
    for step in 0..2 * layout.image_pages {
        if !journal.has(flash, Mark::step(step))? {
            let (from, to) = match step % 2 {
                0 => (layout.image(), layout.backup()),
                _ => (layout.staged(), layout.image()),
            };
            let offset = step / 2 * PAGE;
            copy_page(flash, from + offset, to + offset)?;
            journal.set(flash, Mark::step(step))?;
        }
    }
    Ok(())
}

/// With no sound backup, the image that is there is the better bet.
fn roll_back(flash: &mut impl NorFlash, layout: &Layout) -> Result<(), FlashFailed> {
    if !is_sound(flash, layout, layout.backup())? {
        return Ok(());
    }
    for offset in (0..layout.image_pages).map(|page| page * PAGE) {
        copy_page(flash, layout.backup() + offset, layout.image() + offset)?;
    }
    Journal::of(layout).set(flash, Mark::ROLLED_BACK)
}

fn copy_page(flash: &mut impl NorFlash, from: u32, to: u32) -> Result<(), FlashFailed> {
    flash.erase_page(to)?;
    (0..PAGE / 4).try_for_each(|word| {
        let bytes = flash.word(from + 4 * word)?;
        flash.put(to + 4 * word, &bytes)
    })
}
