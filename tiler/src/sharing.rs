//! How a phase of geometry, tiles, a dispatch or a transfer shares out its jobs among the workers.

use rayon::Scope;

use crate::engine::Engine;
use crate::reusable::Scratch;

impl Engine {
    /// Does the jobs that `next` gives for a worker's index, which also says whether more may follow. Other workers are
    /// woken only then, so a small phase costs no wake-up. `work` gets a worker's index and that worker's jobs.
    pub(crate) fn share<J: Send>(
        &self,
        name: &str,
        next: impl Fn(usize) -> Option<(J, bool)> + Sync,
        work: impl Fn(usize, &mut dyn Iterator<Item = J>) + Sync,
    ) {
        let threads: usize = self.pool.current_num_threads();
        let sharing: Sharing<J> = Sharing { name, threads, next: &next, work: &work };
        self.install(|| match next(this_worker()) {
            None => {}
            Some((first, more)) if !more || threads == 1 => sharing.work_from(first),
            Some(first) => rayon::scope(|scope| sharing.join(scope, 0, first)),
        });
    }

    /// [`Self::share`], with each worker's own memory.
    pub(crate) fn share_work<J: Send>(
        &self,
        name: &str,
        next: impl Fn(usize) -> Option<(J, bool)> + Sync,
        work: impl Fn(&mut Scratch, J) + Sync,
    ) {
        self.share(name, next, |worker, jobs| {
            let mut scratch = self.reusable.scratch(worker);
            jobs.for_each(|job| work(&mut scratch, job));
        });
    }
}

type Work<'a, J> = &'a (dyn Fn(usize, &mut dyn Iterator<Item = J>) + Sync);

struct Sharing<'a, J> {
    name: &'a str,
    threads: usize,
    next: &'a (dyn Fn(usize) -> Option<(J, bool)> + Sync),
    work: Work<'a, J>,
}

fn this_worker() -> usize {
    rayon::current_thread_index().expect("jobs run on the pool")
}

impl<J> Sharing<'_, J> {
    /// Workers call one another in as a binary tree, in which this is number `rank`.
    fn join<'s>(&'s self, scope: &Scope<'s>, rank: usize, (first, more): (J, bool)) {
        if more {
            for child in 2 * rank + 1..self.threads.min(2 * rank + 3) {
                scope.spawn(move |scope| {
                    (self.next)(this_worker()).into_iter().for_each(|job| self.join(scope, child, job))
                });
            }
        }
        self.work_from(first);
    }

    fn work_from(&self, first: J) {
        let _slice = tilepipe_trace::slice("work", || self.name.to_owned());
        let worker: usize = this_worker();
        let rest = std::iter::from_fn(|| (self.next)(worker).map(|(job, _)| job));
        (self.work)(worker, &mut std::iter::once(first).chain(rest));
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Barrier;

    use parking_lot::Mutex;
    use tilepipe_jit::{Compiler, Isa};

    use super::*;
    use crate::Options;

    #[test]
    fn every_worker_is_called_in_and_each_job_is_done_once() {
        for threads in [1, 2, 5] {
            let options = Options { threads, bin_memory_bytes: 0, poison: false };
            let engine = Engine::new(Compiler::new(Isa::Portable, Default::default()), options).unwrap();
            let (jobs, all_came) = (Mutex::new(0..100), Barrier::new(threads));
            let (workers, done) = (Mutex::new(vec![]), Mutex::new(vec![]));
            engine.share(
                "test",
                |_| jobs.lock().next().map(|job| (job, job < 99)),
                |worker, own| {
                    all_came.wait();
                    workers.lock().push(worker);
                    own.for_each(|job| done.lock().push(job));
                },
            );
            for (mut found, count) in [(workers.into_inner(), threads), (done.into_inner(), 100)] {
                found.sort();
                assert_eq!(found, (0..count).collect::<Vec<_>>());
            }
        }
    }
}
