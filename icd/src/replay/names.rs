//! The debug labels that are open, which name what has no name of its own.

use tilepipe_resources::Program;
use tilepipe_tiler::Turn;
use tilepipe_trace::Slice;

#[derive(Clone, Default)]
pub struct Labels<'a>(Vec<Option<&'a str>>);

impl<'a> Labels<'a> {
    pub fn begin(&mut self, label: Option<&'a str>) {
        self.0.push(label);
    }

    pub fn end(&mut self) {
        self.0.pop();
    }

    pub fn innermost(&self) -> Option<&'a str> {
        self.0.last().copied().flatten()
    }

    /// A shader without a name takes that of the label around its first use.
    pub fn lend_to(&self, program: &Program) {
        self.innermost().inspect(|label| program.name.offer(label));
    }

    /// A command's slice of the trace.
    pub fn slice(&self, kind: &'static str, turn: Option<&Turn>, own_name: impl FnOnce() -> Option<String>) -> Slice {
        let name = || own_name().unwrap_or_else(|| self.innermost().unwrap_or(kind).to_owned());
        let mut slice: Slice = tilepipe_trace::command(kind, name);
        turn.inspect(|turn| slice.note("number", || turn.number()));
        slice.note("labels", || self.0.iter().flatten().copied().collect::<Vec<&str>>().join(" / "));
        slice
    }
}
