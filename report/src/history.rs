//! Follows what becomes of the contents that render passes store, and which passes make up each frame.
//!
//! Where it cannot tell whether contents were read, it takes it that they were.

use std::collections::VecDeque;
use std::ops::Range;
use std::sync::Arc;

use ash::vk;

use crate::instance::{Instance, Part, Place, overlap};
use crate::{FrameOrder, Link, Pair, Pass, Report, Traffic};

/// The most stores that are followed at once.
const MAX_STORES: usize = 1024;
/// The most runs of a frame whose order is kept.
const MAX_FRAME_RUNS: usize = 500;

/// A run among the commands around it.
pub struct Context<'a> {
    pub instance: &'a Instance<'a>,
    /// The memory of the images that its shaders can read.
    pub shader_reads: &'a [Range<u64>],
    pub succession: Option<Succession>,
}

/// How a run stands to the one before it, whose attachments it uses.
pub enum Succession {
    /// They could not have been one tile pass.
    Blocked,
    Mergeable {
        links: Vec<Link>,
        commands_between: u64,
    },
}

/// Contents that a run left in memory, and that nothing has replaced.
struct Store {
    /// The identity of its pass, as are all the passes here.
    pass: Arc<Pass>,
    part: Part,
    memory: Range<u64>,
    area: vk::Rect2D,
    views: u32,
    is_read: bool,
    /// The next pass, if merging with it would make this store needless unless something else reads it.
    merge: Option<(Arc<Pass>, Link)>,
}

#[derive(Default)]
pub(crate) struct History {
    stores: VecDeque<Store>,
    previous: Option<PreviousRun>,
    frame: Frame,
    presents: bool,
}

struct PreviousRun {
    pass: Arc<Pass>,
    /// As [`Instance::places`].
    places: Vec<[Option<Place>; 2]>,
}

/// The frame so far.
#[derive(Default)]
struct Frame {
    runs: Vec<Arc<Pass>>,
    /// Each of its passes once.
    passes: Vec<Arc<Pass>>,
    /// The pairs that could have merged, each once.
    pairs: Vec<[Arc<Pass>; 2]>,
}

fn contains(outer: vk::Rect2D, inner: vk::Rect2D) -> bool {
    let end = |offset: i32, size: u32| i64::from(offset) + i64::from(size);
    outer.offset.x <= inner.offset.x
        && outer.offset.y <= inner.offset.y
        && end(outer.offset.x, outer.extent.width) >= end(inner.offset.x, inner.extent.width)
        && end(outer.offset.y, outer.extent.height) >= end(inner.offset.y, inner.extent.height)
}

impl Store {
    fn note_read(&mut self, report: &mut Report) {
        if !std::mem::replace(&mut self.is_read, true) {
            let index: usize = report.entry(&self.pass);
            let attachment = &mut report.passes[index].attachments[self.part.attachment as usize];
            attachment.results[usize::from(self.part.stencil)].reads += 1;
        }
        if let Some((later, link)) = self.merge.take() {
            let links: Vec<Link> = vec![Link { moved: Traffic::default(), other_reads: 1, ..link }];
            let (earlier, later): (usize, usize) = (report.entry(&self.pass), report.entry(&later));
            report.add_pair(Pair { earlier, later, links, ..Pair::default() });
        }
    }

    fn is_settled(&self) -> bool {
        self.is_read && self.merge.is_none()
    }
}

impl History {
    pub fn expect_presentations(&mut self) {
        self.presents = true;
    }

    pub fn pass_ran(&mut self, report: &mut Report, mut pass: Pass, context: &Context<'_>) {
        let instance: &Instance = context.instance;
        let identity: Arc<Pass> = self.join_frame(report, &mut pass);
        for (part, _) in instance.parts() {
            let results = &mut pass.attachments[part.attachment as usize].results[usize::from(part.stencil)];
            results.stored_bytes = instance.bytes(part, instance.result_views(part));
        }
        report.insert(pass);

        let loaded = instance.parts().filter(|(part, _)| instance.loaded_views(*part) != 0);
        let reads: Vec<&Range<u64>> = loaded.map(|(_, place)| &place.memory).chain(context.shader_reads).collect();
        self.note_reads(report, |memory| reads.iter().any(|read| overlap(read, memory)));
        self.forget_replaced(instance);
        if let Some(succession) = &context.succession {
            self.pair(report, &identity, succession);
        }
        self.stores.retain(|store| !store.is_settled());
        self.follow_stores(report, &identity, instance);
        self.previous = Some(PreviousRun { pass: identity, places: instance.places.clone() });
    }

    /// Counts the frame where it is new, and gives the pass's identity.
    fn join_frame(&mut self, report: &mut Report, pass: &mut Pass) -> Arc<Pass> {
        report.frames += u64::from(self.frame.runs.is_empty());
        report.presents |= self.presents;
        let known: Option<Arc<Pass>> = self.frame.passes.iter().find(|it| it.is_one_entry_with(pass)).cloned();
        pass.frames = known.is_none().into();
        let identity: Arc<Pass> = known.unwrap_or_else(|| {
            let identity: Arc<Pass> = Arc::new(pass.identity());
            self.frame.passes.push(identity.clone());
            identity
        });
        if self.frame.runs.len() < MAX_FRAME_RUNS {
            self.frame.runs.push(identity.clone());
        }
        identity
    }

    fn note_reads(&mut self, report: &mut Report, may_read: impl Fn(&Range<u64>) -> bool) {
        self.stores.iter_mut().filter(|store| may_read(&store.memory)).for_each(|store| store.note_read(report));
    }

    /// Forgets the contents that a run has stored over, or left undefined.
    fn forget_replaced(&mut self, instance: &Instance) {
        for (part, place) in instance.parts() {
            let views: u32 = instance.plans(part).fold(0, |views, plan| views | plan.store | plan.discard);
            self.stores.retain(|store| {
                !(store.memory == place.memory && store.views & !views == 0 && contains(instance.area, store.area))
            });
        }
    }

    fn pair(&mut self, report: &mut Report, later: &Arc<Pass>, succession: &Succession) {
        let Some(PreviousRun { pass: earlier, places }) = &self.previous else { return };
        let pair: Pair = Pair { earlier: report.entry(earlier), later: report.entry(later), ..Pair::default() };
        let Succession::Mergeable { links, commands_between } = succession else {
            return report.add_pair(Pair { blocked_runs: 1, ..pair });
        };
        let mut links: Vec<Link> = links.clone();
        for link in &mut links {
            let place: Option<&Place> =
                places.get(link.attachment as usize).and_then(|it| it[usize::from(link.stencil)].as_ref());
            let Some(place) = place else { continue };
            link.other_reads = (place.exposed && !link.stored_again).into();
            let is_its_store = |store: &&mut Store| store.memory == place.memory && Arc::ptr_eq(&store.pass, earlier);
            if let Some(store) = self.stores.iter_mut().rfind(is_its_store) {
                store.merge = Some((later.clone(), *link));
            }
        }
        let is_this_pair = |it: &[Arc<Pass>; 2]| Arc::ptr_eq(&it[0], earlier) && Arc::ptr_eq(&it[1], later);
        let is_new: bool = !self.frame.pairs.iter().any(is_this_pair);
        self.frame.pairs.extend(is_new.then(|| [earlier.clone(), later.clone()]));
        report.add_pair(Pair { runs: 1, frames: is_new.into(), commands_between: *commands_between, links, ..pair });
    }

    fn follow_stores(&mut self, report: &mut Report, pass: &Arc<Pass>, instance: &Instance) {
        for (part, place) in instance.parts().filter(|(part, _)| instance.result_views(*part) != 0) {
            let (memory, area, views) = (place.memory.clone(), instance.area, instance.result_views(part));
            let mut store: Store = Store { pass: pass.clone(), part, memory, area, views, is_read: false, merge: None };
            if place.exposed {
                store.note_read(report);
            } else {
                self.stores.push_back(store);
            }
        }
        let excess: usize = self.stores.len().saturating_sub(MAX_STORES);
        self.stores.drain(..excess).for_each(|mut store| store.note_read(report));
    }

    pub fn read(&mut self, report: &mut Report, may_read: impl Fn(&Range<u64>) -> bool) {
        self.note_reads(report, may_read);
        self.stores.retain(|store| !store.is_settled());
    }

    pub fn cleared(&mut self, memory: &Range<u64>) {
        self.stores.retain(|store| store.memory.start < memory.start || store.memory.end > memory.end);
    }

    pub fn presented(&mut self, report: &mut Report, image: &Range<u64>) {
        self.read(report, |memory| overlap(memory, image));
        self.end_frame(report);
    }

    pub fn submission_ended(&mut self, report: &mut Report) {
        if !self.presents {
            self.end_frame(report);
        }
    }

    fn end_frame(&mut self, report: &mut Report) {
        let Frame { runs, .. } = std::mem::take(&mut self.frame);
        if !runs.is_empty() {
            let passes: Vec<usize> = runs.iter().map(|pass| report.entry(pass)).collect();
            report.add_frame_order(FrameOrder { passes, frames: 1 });
        }
    }
}
