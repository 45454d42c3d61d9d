//! A caller's `FnMut` that several jobs share, and that may itself start or wait for such jobs.
//!
//! The function runs under no lock. A job that finds it in use waits for its turn, unless the running
//! call may be waiting for that very job. The job then leaves its message for the thread that is in the
//! function, and goes on.

use core::ops::ControlFlow;
use std::boxed::Box;
use std::collections::VecDeque;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::thread::{self, ThreadId};
use std::time::Duration;

/// How long a job waits for one call on another thread. Nothing tells whether that call is only slow,
/// or needs work that a pool has put beneath this job on its stack.
const PATIENCE: Duration = Duration::from_millis(500);

type Function<'a, M> = Box<dyn FnMut(M) -> ControlFlow<()> + Send + 'a>;

/// The function. Its clones share it.
#[derive(Clone)]
pub struct Callback<'a, M>(Arc<Shared<'a, M>>);

/// One job's line to the function. Its clones are the same job.
#[derive(Clone)]
pub struct Caller<'a, M> {
    shared: Arc<Shared<'a, M>>,
    stopped: Arc<AtomicBool>,
}

struct Shared<'a, M> {
    state: Mutex<State<'a, M>>,
    call_ended: Condvar,
}

struct State<'a, M> {
    /// The function, unless a thread has taken it for a turn.
    function: Option<Function<'a, M>>,
    holder: Option<ThreadId>,
    /// The number of calls that have ended, and the last call that outlasted a job's patience.
    calls: u64,
    overdue: Option<u64>,
    /// What is yet to be delivered, oldest first, each with the flag that stops its job.
    messages: VecDeque<(M, Arc<AtomicBool>)>,
}

impl<'a, M> Callback<'a, M> {
    pub fn new(function: impl FnMut(M) -> ControlFlow<()> + Send + 'a) -> Self {
        let state = State {
            function: Some(Box::new(function)),
            holder: None,
            calls: 0,
            overdue: None,
            messages: VecDeque::new(),
        };
        Self(Arc::new(Shared { state: Mutex::new(state), call_ended: Condvar::new() }))
    }

    /// The line of a new job.
    pub fn caller(&self) -> Caller<'a, M> {
        Caller { shared: Arc::clone(&self.0), stopped: Arc::default() }
    }
}

impl<M> Caller<'_, M> {
    /// Delivers a message, now or later, and says whether any of this job's was answered by `Break`.
    pub fn tell(&self, message: M) -> bool {
        let mut state = self.shared.wait_for_turn();
        state.messages.push_back((message, Arc::clone(&self.stopped)));
        if let Some(function) = state.function.take() {
            state.holder = Some(thread::current().id());
            drop(state);
            Turn { shared: &self.shared, function: Some(function) }.deliver();
        }
        self.is_stopped()
    }

    pub fn is_stopped(&self) -> bool {
        self.stopped.load(Ordering::Relaxed)
    }
}

impl<'a, M> Shared<'a, M> {
    fn lock(&self) -> MutexGuard<'_, State<'a, M>> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Waits until the function is free, or until waiting may never end.
    fn wait_for_turn(&self) -> MutexGuard<'_, State<'a, M>> {
        let mut state = self.lock();
        while state.holder.is_some_and(|holder| holder != thread::current().id())
            && state.overdue != Some(state.calls)
        {
            let call = state.calls;
            let wait = self.call_ended.wait_timeout_while(state, PATIENCE, |now| now.calls == call);
            state = wait.unwrap_or_else(PoisonError::into_inner).0;
            if state.calls == call {
                state.overdue = Some(call);
            }
        }
        state
    }

    fn end_call(&self, state: &mut State<'a, M>) {
        state.calls += 1;
        self.call_ended.notify_all();
    }
}

/// A thread's hold on the function, which it gives back even if the function panics.
struct Turn<'s, 'a, M> {
    shared: &'s Shared<'a, M>,
    function: Option<Function<'a, M>>,
}

impl<'a, M> Turn<'_, 'a, M> {
    fn deliver(mut self) {
        let mut state = self.shared.lock();
        while let (Some((message, stopped)), Some(function)) =
            (state.messages.pop_front(), &mut self.function)
        {
            drop(state);
            if function(message).is_break() {
                stopped.store(true, Ordering::Relaxed);
            }
            state = self.shared.lock();
            self.shared.end_call(&mut state);
        }
        // Under the lock that saw no more messages, so that none is left behind.
        self.give_back(&mut state);
    }

    fn give_back(&mut self, state: &mut State<'a, M>) {
        state.function = self.function.take();
        state.holder = None;
        self.shared.end_call(state);
    }
}

impl<M> Drop for Turn<'_, '_, M> {
    fn drop(&mut self) {
        if self.function.is_some() {
            self.give_back(&mut self.shared.lock());
        }
    }
}
