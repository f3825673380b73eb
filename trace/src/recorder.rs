//! Collects each thread's events until they are written.

use std::cell::{Cell, OnceCell, RefCell};
use std::fs::File;
use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use parking_lot::Mutex;
use serde_json::Value;
use tilepipe_os::clock;

use crate::event::{Event, Note};
use crate::file;

/// Events that are not written yet.
type Track = Arc<Mutex<Vec<Event>>>;

thread_local! {
    /// Only the driver's own threads use it, and they end before the library is unloaded.
    static OWN_TRACK: OnceCell<Track> = const { OnceCell::new() };
    /// The name of the command that this thread started last.
    static SUBJECT: RefCell<String> = const { RefCell::new(String::new()) };
    /// Of the process and the thread, if it is attached. It needs no destructor, so the application's threads may look.
    static IDS: Cell<Option<(u32, u32)>> = const { Cell::new(None) };
}

pub struct Trace {
    path: PathBuf,
    /// `None` once a write has failed.
    file: Mutex<Option<File>>,
    /// One for each worker, so that they do not wait for one another.
    workers: Mutex<Vec<Track>>,
    /// For the application's threads.
    others: Track,
}

impl Trace {
    pub fn open(path: &Path) -> io::Result<Arc<Self>> {
        let file: Mutex<Option<File>> = Mutex::new(Some(file::open(path)?));
        Ok(Arc::new(Self { path: path.to_owned(), file, workers: Mutex::default(), others: Track::default() }))
    }

    /// Makes [`slice`] record on this thread, which must be one of the driver's.
    pub fn attach(&self) {
        let mut naming: Event = Event { kind: 'M', ..event_here("", "thread_name".to_owned()) };
        naming.arguments.insert("name", Note::Value(std::thread::current().name().into()));
        IDS.set(Some((naming.pid, naming.tid)));
        let track: Track = Arc::new(Mutex::new(vec![naming]));
        self.workers.lock().push(OWN_TRACK.with(|own| own.get_or_init(|| track).clone()));
    }

    /// As [`slice`], on one of the application's threads.
    pub fn slice(&self, category: &'static str, name: String) -> Slice {
        Slice::start(self.others.clone(), category, name)
    }

    /// Writes the slices that have ended. A failure is reported once, and ends the trace.
    pub fn flush(&self) {
        let mut file = self.file.lock();
        let mut events: Vec<Event> = std::mem::take(&mut self.others.lock());
        self.workers.lock().retain(|track| {
            let is_alive: bool = Arc::strong_count(track) > 1;
            events.append(&mut track.lock());
            is_alive
        });
        if let Some(Err(error)) = file.as_ref().filter(|_| !events.is_empty()).map(|it| file::append(it, &events)) {
            eprintln!("tilepipe: cannot write the trace {:?}: {error}", self.path);
            *file = None;
        }
    }
}

impl Drop for Trace {
    fn drop(&mut self) {
        self.flush();
    }
}

/// Whether this thread records slices.
#[inline]
pub fn is_on() -> bool {
    IDS.get().is_some()
}

/// Marks this thread's time from now until the result is dropped.
#[inline]
pub fn slice(category: &'static str, name: impl FnOnce() -> String) -> Slice {
    match is_on().then(|| OWN_TRACK.with(|own| own.get().cloned())).flatten() {
        Some(track) => Slice::start(track, category, name()),
        None => Slice(None),
    }
}

/// As [`slice`], for a command, which becomes this thread's [`subject`].
#[inline]
pub fn command(category: &'static str, name: impl FnOnce() -> String) -> Slice {
    slice(category, || {
        SUBJECT.set(name());
        subject()
    })
}

/// What this thread is working on, for the slices of those that help it.
#[inline]
pub fn subject() -> String {
    if is_on() { SUBJECT.with_borrow(String::clone) } else { String::new() }
}

fn event_here(category: &'static str, name: String) -> Event {
    let (pid, tid): (u32, u32) = IDS.get().unwrap_or_else(|| (std::process::id(), tilepipe_os::thread::id()));
    Event { name, category, kind: 'X', pid, tid, ..Event::default() }
}

/// A stretch of one thread's time. Those of a thread must nest.
#[must_use]
#[derive(Default)]
pub struct Slice(Option<Box<(Track, Event)>>);

impl Slice {
    #[cold]
    fn start(track: Track, category: &'static str, name: String) -> Self {
        let mut open: Box<(Track, Event)> = Box::new((track, event_here(category, name)));
        (open.1.start, open.1.cpu_start) = (clock::monotonic(), clock::thread_cpu_time());
        Self(Some(open))
    }

    /// Adds a detail that the viewer shows with the slice.
    #[inline]
    pub fn note<V: Into<Value>>(&mut self, key: &'static str, value: impl FnOnce() -> V) {
        if let Some(open) = &mut self.0 {
            open.1.arguments.insert(key, Note::Value(value().into()));
        }
    }

    pub fn note_table(&mut self, key: &'static str, rows: Vec<[u64; 3]>) {
        if let Some(open) = &mut self.0 {
            open.1.arguments.insert(key, Note::Table(rows));
        }
    }

    /// Ends its time here, though notes may follow.
    pub fn stop(&mut self) {
        if let Some((_, event)) = self.0.as_deref_mut().filter(|(_, event)| event.duration == 0) {
            event.cpu_duration = clock::thread_cpu_time() - event.cpu_start;
            event.duration = (clock::monotonic() - event.start).max(1);
        }
    }

    #[cold]
    fn end(&mut self) {
        self.stop();
        self.0.take().into_iter().for_each(|open| open.0.lock().push(open.1));
    }
}

impl Drop for Slice {
    #[inline]
    fn drop(&mut self) {
        if self.0.is_some() {
            self.end();
        }
    }
}
