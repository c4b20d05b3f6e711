//! Lets an operation be written as straight code that waits, though nothing here ever does.
//!
//! An `async fn` is a state machine. The gateway polls each one whenever it decides, always in the same order, and
//! what they await is only ever the time that it was given or the answer to an [`Output`].

use std::cell::{Cell, RefCell};
use std::collections::{BTreeMap, VecDeque};
use std::future::poll_fn;
use std::pin::{Pin, pin};
use std::rc::{Rc, Weak};
use std::task::{Context, Poll, Waker};

use jiff::{SignedDuration, Timestamp};
use packgate_bus::{Loss, Outcome};
use packgate_wire::units::Millis;

use crate::{Output, Ticket, storage};

type Task = Pin<Box<dyn Future<Output = ()>>>;

#[derive(Default)]
pub struct Runtime {
    pub now: Cell<Millis>,
    /// What the wall clock read at some moment.
    pub wall_clock: Cell<(Timestamp, Millis)>,
    pub orders: Mailbox<Result<Outcome, Loss>>,
    pub storage: Mailbox<Result<storage::Answer, storage::Error>>,
    outputs: RefCell<VecDeque<Output>>,
    last_ticket: Cell<u64>,
    /// The earliest moment that a task waits for.
    alarm: Cell<Option<Millis>>,
    spawned: RefCell<Vec<Task>>,
}

impl Runtime {
    /// To the millisecond, as it is stored.
    pub fn wall_time(&self) -> Timestamp {
        let (read, at) = self.wall_clock.get();
        let since = SignedDuration::from_millis((self.now.get() - at).0 as i64);
        read.saturating_add(since).unwrap_or(read)
    }

    pub fn emit(&self, output: Output) {
        self.outputs.borrow_mut().push_back(output);
    }

    pub fn take_output(&self) -> Option<Output> {
        self.outputs.borrow_mut().pop_front()
    }

    pub fn ticket(&self) -> Ticket {
        self.last_ticket.update(|last| last + 1);
        Ticket(self.last_ticket.get())
    }

    pub fn spawn(&self, task: impl Future<Output = ()> + 'static) {
        self.spawned.borrow_mut().push(Box::pin(task));
    }

    pub fn alarm(&self) -> Option<Millis> {
        self.alarm.get()
    }

    /// `None` if `work` has not ended `within` that time.
    pub async fn timeout<T>(&self, within: Millis, work: impl Future<Output = T>) -> Option<T> {
        let (deadline, mut work) = (self.now.get() + within, pin!(work));
        poll_fn(|context| match work.as_mut().poll(context) {
            Poll::Ready(done) => Poll::Ready(Some(done)),
            Poll::Pending if self.now.get() >= deadline => Poll::Ready(None),
            Poll::Pending => {
                self.alarm.update(|alarm| Some(alarm.map_or(deadline, |it| it.min(deadline))));
                Poll::Pending
            }
        })
        .await
    }

    pub async fn sleep(&self, time: Millis) {
        self.timeout(time, std::future::pending::<()>()).await;
    }
}

pub async fn until(mut is_so: impl FnMut() -> bool) {
    poll_fn(|_| if is_so() { Poll::Ready(()) } else { Poll::Pending }).await;
}

/// Held apart from the [`Runtime`], which they refer to.
#[derive(Default)]
pub struct Tasks(Vec<Task>);

impl Tasks {
    /// Takes each as far as it can go now.
    pub fn run(&mut self, runtime: &Runtime) {
        let mut context = Context::from_waker(Waker::noop());
        let mut goes_on = |task: &mut Task| task.as_mut().poll(&mut context).is_pending();
        runtime.alarm.set(None);
        self.0.retain_mut(&mut goes_on);
        while let mut new = runtime.spawned.take()
            && !new.is_empty()
        {
            new.retain_mut(&mut goes_on);
            self.0.append(&mut new);
        }
    }

    pub fn abort(&mut self, runtime: &Runtime) {
        self.0.clear();
        runtime.spawned.take();
    }
}

/// Holds answers for those who still wait for them.
pub struct Mailbox<T>(RefCell<BTreeMap<Ticket, Weak<Cell<Option<T>>>>>);

impl<T> Default for Mailbox<T> {
    fn default() -> Self {
        Self(RefCell::default())
    }
}

impl<T> Mailbox<T> {
    pub fn expect(&self, ticket: Ticket) -> impl Future<Output = T> + use<T> {
        let (slot, mut waiting) = (Rc::new(Cell::new(None)), self.0.borrow_mut());
        waiting.retain(|_, slot| slot.strong_count() > 0);
        waiting.insert(ticket, Rc::downgrade(&slot));
        poll_fn(move |_| slot.take().map_or(Poll::Pending, Poll::Ready))
    }

    pub fn deliver(&self, ticket: Ticket, answer: T) {
        if let Some(slot) = self.0.borrow_mut().remove(&ticket).and_then(|slot| slot.upgrade()) {
            slot.set(Some(answer));
        }
    }
}
