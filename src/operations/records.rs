//! A pack's own history and clock.

use std::sync::Arc;

use jiff::civil;
use jiff::tz::TimeZone;
use packgate_bus::{Loss, Order, Outcome};
use packgate_wire::pack::DateTime;

use super::record::{Change, OperationKind, PackState};
use super::run::Run;
use super::{Operation, Operations, Refusal};
use crate::bus::unexpected;
use crate::view::{self, PackRecord};

/// What the boards hold. They do not say how many they have.
const USUAL_RECORDS: usize = 500;
const MAX_RECORDS: usize = 5000;
const PASSES: usize = 5;
/// A gateway whose clock is earlier than its own release has not been told the time.
const EARLIEST_YEAR: i16 = 2026;
const CLOCK_TOLERANCE_S: i64 = 10;

impl Operations {
    pub async fn download_records(
        self: &Arc<Self>,
        actor: &str,
        pack: usize,
    ) -> Result<Operation, Refusal> {
        let packs = self.select(Some(&[self.config.pack_id(pack).into()]))?;
        let run = self.claim(OperationKind::DownloadRecords, packs).await?;
        run.launch(actor, async move |run: Arc<_>| download(&run, pack).await).await
    }

    pub async fn set_clocks(
        self: &Arc<Self>,
        actor: &str,
        ids: Option<&[String]>,
    ) -> Result<Operation, Refusal> {
        self.may_write()?;
        if utc_now().year() < EARLIEST_YEAR {
            return Err(Refusal::Conflict(format!(
                "the gateway's own clock reads {}: set that first",
                view::wall_time()
            )));
        }
        let run = self.claim(OperationKind::SetClock, self.select(ids)?).await?;
        run.launch(actor, async |run: Arc<_>| set_clocks(&run).await).await
    }
}

async fn download(run: &Run, pack: usize) -> Result<String, String> {
    let (mut new, mut passes) = (0, 0);
    let (count, ended) = loop {
        passes += 1;
        run.step(if passes == 1 {
            "reading from the oldest record"
        } else {
            "a reply was lost, and none can be asked for again: starting over"
        })
        .await;
        let mut records = Vec::new();
        let ended = read_all(run, pack, &mut records).await;
        // What a broken pass has read is kept too.
        new += run
            .operations
            .history
            .merge_records(run.pack_id(pack), &records)
            .await
            .map_err(|error| error.to_string())?;
        if passes == PASSES
            || !matches!(ended, Err(Loss::Silent | Loss::Garbled(_) | Loss::Refusing(_)))
        {
            break (records.len(), ended);
        }
    };
    let (state, message) = match &ended {
        Ok(()) => (PackState::Read, format!("has {count} records, of which {new} were new")),
        Err(loss) => (PackState::Unchanged, format!("{loss}; {new} new records were kept")),
    };
    run.report(pack, state, &message);
    let message = format!("{} {message}", run.pack_label(pack));
    if ended.is_ok() { Ok(message) } else { Err(message) }
}

async fn read_all(run: &Run, pack: usize, records: &mut Vec<PackRecord>) -> Result<(), Loss> {
    while records.len() < MAX_RECORDS {
        if run.must_yield() {
            return Err(Loss::Impossible("it is needed for a shutdown or a wake".into()));
        }
        run.progress(records.len(), USUAL_RECORDS.max(records.len() + 1));
        let Outcome::Record(record) =
            run.operations.wires.send(pack, Order::Record { oldest: records.is_empty() }).await?
        else {
            break;
        };
        records.push(PackRecord::from(&*record));
        if record.is_last {
            break;
        }
    }
    run.progress(records.len(), records.len());
    Ok(())
}

fn utc_now() -> civil::DateTime {
    TimeZone::UTC.to_datetime(view::wall_time())
}

async fn set_clocks(run: &Run) -> Result<String, String> {
    let mut failures = Vec::new();
    for (done, &pack) in run.packs.iter().enumerate() {
        run.progress(done, run.packs.len());
        if let Err(loss) = set_clock(run, pack).await {
            run.report(pack, PackState::Unknown, &loss);
            failures.push(format!("{} {loss}", run.pack_label(pack)));
        }
    }
    run.progress(run.packs.len(), run.packs.len());
    if failures.is_empty() {
        Ok("every clock has been read back at the present time, in UTC".into())
    } else {
        Err(failures.join("; "))
    }
}

async fn set_clock(run: &Run, pack: usize) -> Result<(), Loss> {
    let wires = &run.operations.wires;
    let read = async || match wires.insist(pack, Order::ReadClock).await? {
        Outcome::Clock(time) => Ok(time),
        _ => Err(unexpected()),
    };
    let (before, now) = (read().await?, utc_now());
    let [month, day, hour, minute, second] =
        [now.month(), now.day(), now.hour(), now.minute(), now.second()].map(i8::cast_unsigned);
    let time = DateTime { year: now.year().cast_unsigned(), month, day, hour, minute, second };
    run.set_changes(pack, vec![Change::new("clock", before.to_string(), time.to_string())]);
    run.step(format!("setting the clock of {}", run.pack_label(pack))).await;
    // Only the reading counts: an acknowledgement may be lost.
    let written = wires.insist(pack, Order::SetClock(time)).await;
    let after = read().await?;
    match after.to_string().parse::<civil::DateTime>() {
        Ok(read) if utc_now().duration_since(read).as_secs().abs() <= CLOCK_TOLERANCE_S => {
            run.report(pack, PackState::Changed, format_args!("reads {after}"));
            Ok(())
        }
        _ => Err(written
            .err()
            .unwrap_or_else(|| Loss::Refused(format!("its clock still reads {after}")))),
    }
}
