//! Adding reports together: which passes are one entry, and how their counts combine.

use crate::{Attachment, FrameOrder, Pair, Pass, Report};

/// Past this, the rarest order of passes makes way for a new one.
const MAX_FRAME_ORDERS: usize = 16;
/// The most shaders' names that a named pass collects over its runs.
const MAX_SHADERS: usize = 64;

/// Counts come from files, so they may be anything.
fn count(sum: &mut u64, more: u64) {
    *sum = sum.saturating_add(more);
}

impl Attachment {
    fn add(&mut self, other: Self) {
        self.moved += other.moved;
        self.unmerged += other.unmerged;
        count(&mut self.waste.stored_though_transient, other.waste.stored_though_transient);
        count(&mut self.waste.loaded_though_overwritten, other.waste.loaded_though_overwritten);
        for (sum, results) in self.results.iter_mut().zip(other.results) {
            count(&mut sum.stored_bytes, results.stored_bytes);
            count(&mut sum.reads, results.reads);
        }
        self.thumbnail = other.thumbnail.or(self.thumbnail.take());
    }
}

impl Pass {
    pub(crate) fn has_formats_of(&self, other: &Self) -> bool {
        let mut both = self.attachments.iter().zip(&other.attachments);
        self.attachments.len() == other.attachments.len()
            && both.all(|(left, right)| left.format == right.format && left.samples == right.samples)
    }

    pub(crate) fn is_shaped_like(&self, other: &Self) -> bool {
        self.tile_passes == other.tile_passes && self.subpasses == other.subpasses && self.has_formats_of(other)
    }

    pub(crate) fn is_one_entry_with(&self, other: &Self) -> bool {
        let looks_the_same =
            || self.shaders == other.shaders && (self.shaders.is_none() || self.extent == other.extent);
        self.name == other.name && (self.name.is_some() || looks_the_same()) && self.is_shaped_like(other)
    }

    /// A pass is created before it can be named or run, and may have been reported in between.
    fn is_superseded_by(&self, other: &Self) -> bool {
        self.name.is_none() && self.runs == 0 && self.shaders.is_none() && self.is_shaped_like(other)
    }

    /// A pass that is one entry with this one, and adds nothing to its counts.
    pub(crate) fn identity(&self) -> Self {
        let bare =
            |it: &Attachment| Attachment { format: it.format.clone(), samples: it.samples, ..Default::default() };
        Self {
            name: self.name.clone(),
            subpasses: self.subpasses.clone(),
            tile_passes: self.tile_passes.clone(),
            attachments: self.attachments.iter().map(bare).collect(),
            extent: self.extent,
            shaders: self.shaders.clone(),
            ..Self::default()
        }
    }

    fn add(&mut self, other: Self) {
        count(&mut self.runs, other.runs);
        count(&mut self.frames, other.frames);
        self.extent = std::cmp::max_by_key(self.extent, other.extent, |[x, y]| u64::from(*x) * u64::from(*y));
        self.moved += other.moved;
        self.unmerged += other.unmerged;
        self.heat_map.add(other.heat_map);
        self.attachments.iter_mut().zip(other.attachments).for_each(|(sum, attachment)| sum.add(attachment));
        if other.shaders.is_some() && other.shaders != self.shaders {
            let names: &mut Vec<String> = self.shaders.get_or_insert_default();
            names.extend(other.shaders.into_iter().flatten());
            names.sort();
            names.dedup();
            names.truncate(MAX_SHADERS);
        }
    }
}

impl Pair {
    fn add(&mut self, other: Self) {
        count(&mut self.runs, other.runs);
        count(&mut self.frames, other.frames);
        count(&mut self.blocked_runs, other.blocked_runs);
        self.commands_between = self.commands_between.max(other.commands_between);
        for link in other.links {
            let key = (link.attachment, link.stencil, link.kind);
            match self.links.iter_mut().find(|it| (it.attachment, it.stencil, it.kind) == key) {
                Some(sum) => {
                    sum.moved += link.moved;
                    count(&mut sum.other_reads, link.other_reads);
                }
                None => self.links.push(link),
            }
        }
    }
}

impl Report {
    pub fn add(&mut self, pass: Pass) {
        self.insert(pass);
    }

    /// Adds a pass, and gives the index of its entry.
    pub(crate) fn insert(&mut self, pass: Pass) -> usize {
        if let Some(same) = self.passes.iter().position(|it| it.is_one_entry_with(&pass)) {
            self.passes[same].add(pass);
            same
        } else if let Some(placeholder) = self.passes.iter().position(|it| it.is_superseded_by(&pass)) {
            self.passes[placeholder] = pass;
            placeholder
        } else if let Some(successor) = self.passes.iter().position(|it| pass.is_superseded_by(it)) {
            successor
        } else {
            self.passes.push(pass);
            self.passes.len() - 1
        }
    }

    /// The index of the entry for a pass's [identity](Pass::identity), which is made if need be.
    pub(crate) fn entry(&mut self, identity: &Pass) -> usize {
        let found: Option<usize> = self.passes.iter().position(|it| it.is_one_entry_with(identity));
        found.unwrap_or_else(|| self.insert(identity.clone()))
    }

    pub(crate) fn add_pair(&mut self, pair: Pair) {
        match self.pairs.iter_mut().find(|it| (it.earlier, it.later) == (pair.earlier, pair.later)) {
            Some(same) => same.add(pair),
            None => self.pairs.push(pair),
        }
    }

    pub(crate) fn add_frame_order(&mut self, order: FrameOrder) {
        let is_full: bool = self.frame_orders.len() >= MAX_FRAME_ORDERS;
        if let Some(same) = self.frame_orders.iter_mut().find(|it| it.passes == order.passes) {
            count(&mut same.frames, order.frames);
        } else if let Some(rarest) = self.frame_orders.iter_mut().min_by_key(|it| it.frames).filter(|_| is_full) {
            *rarest = order;
        } else {
            self.frame_orders.push(order);
        }
    }

    /// Adds all of another report.
    pub fn add_report(&mut self, other: Self) {
        count(&mut self.devices, other.devices);
        count(&mut self.frames, other.frames);
        self.presents |= other.presents;
        let indices: Vec<usize> = other.passes.into_iter().map(|pass| self.insert(pass)).collect();
        for pair in other.pairs {
            self.add_pair(Pair { earlier: indices[pair.earlier], later: indices[pair.later], ..pair });
        }
        for FrameOrder { passes, frames } in other.frame_orders {
            self.add_frame_order(FrameOrder { passes: passes.iter().map(|index| indices[*index]).collect(), frames });
        }
    }
}
