//! The payload of a fence, a semaphore or an event: a number that the host, the queue and perhaps other processes share.

use std::io;
use std::os::fd::{AsFd, BorrowedFd, OwnedFd};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use tilepipe_os::SharedWords;

const VALUE: usize = 0;
/// How many signals of a binary semaphore have been submitted.
const TICKETS: usize = 1;

#[derive(Clone, Debug)]
pub struct Counter(Arc<Storage>);

#[derive(Debug)]
enum Storage {
    Private([AtomicU64; 2]),
    Shared(SharedWords<2>),
    /// Another driver's fence, which stands for one signal. The words follow it.
    SyncFile([AtomicU64; 2], OwnedFd),
}

impl Default for Counter {
    fn default() -> Self {
        Self::new(0)
    }
}

impl Counter {
    pub fn new(value: u64) -> Self {
        Self(Arc::new(Storage::Private([value, 0].map(AtomicU64::new))))
    }

    /// One that has a [`Self::file`].
    pub fn shareable(value: u64) -> io::Result<Self> {
        let counter: Self = Self(Arc::new(Storage::Shared(SharedWords::zeroed()?)));
        counter.set(value);
        Ok(counter)
    }

    /// The counter whose [`Self::file`] this is.
    pub fn open(file: OwnedFd) -> io::Result<Self> {
        Ok(Self(Arc::new(Storage::Shared(SharedWords::open(file)?))))
    }

    /// It has had one signal submitted, and becomes 1 when the file is ready.
    pub fn of_sync_file(file: OwnedFd) -> Self {
        Self(Arc::new(Storage::SyncFile([0, 1].map(AtomicU64::new), file)))
    }

    pub fn file(&self) -> Option<BorrowedFd<'_>> {
        if let Storage::Shared(shared) = &*self.0 { Some(shared.file()) } else { None }
    }

    /// Whether something other than this device may change it.
    pub fn is_external(&self) -> bool {
        !matches!(*self.0, Storage::Private(_))
    }

    fn words(&self) -> &[AtomicU64; 2] {
        match &*self.0 {
            Storage::Private(words) | Storage::SyncFile(words, _) => words,
            Storage::Shared(shared) => shared.words(),
        }
    }

    pub fn get(&self) -> u64 {
        if let Storage::SyncFile(words, file) = &*self.0
            && tilepipe_os::file::is_ready(file.as_fd())
        {
            words[VALUE].fetch_max(1, Ordering::AcqRel);
        }
        self.words()[VALUE].load(Ordering::Acquire)
    }

    /// Whoever may be waiting for this learns of it when the device's monitor is next notified.
    pub fn set(&self, value: u64) {
        self.words()[VALUE].store(value, Ordering::Release);
    }

    /// As [`Self::set`], but it never goes back, in whatever order several queues signal it.
    pub fn raise(&self, value: u64) {
        self.words()[VALUE].fetch_max(value, Ordering::AcqRel);
    }

    /// Numbers a signal of a binary semaphore as it is submitted. The signal raises the counter to that number.
    pub fn next_ticket(&self) -> u64 {
        self.words()[TICKETS].fetch_add(1, Ordering::AcqRel).wrapping_add(1)
    }

    /// What a wait that is submitted now waits for. So no wait can take a signal that was meant for an earlier one.
    pub fn last_ticket(&self) -> u64 {
        self.words()[TICKETS].load(Ordering::Acquire)
    }
}
