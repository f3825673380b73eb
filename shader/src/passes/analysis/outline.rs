//! Where a function's regions begin and end.

use crate::ir::{Function, Label, Op, Value, Var};

/// A block, a loop, an `If` with both its arms, or the whole function. Its fields are positions.
#[derive(Clone, Copy, Debug)]
pub struct Region {
    pub start: u32,
    /// The `Else`, or the end if there is none.
    pub middle: u32,
    pub end: u32,
    /// The index of the region around it.
    pub parent: u32,
}

#[derive(Debug)]
pub struct Outline {
    /// In the order in which they open. The first is the whole function.
    pub regions: Vec<Region>,
    /// The innermost region of each instruction. A region's own `If`, `Else`, `End` and so on count as inside it.
    inside: Vec<u32>,
    of_label: Vec<u32>,
    sets: Vec<(u32, Var)>,
    breaks: Vec<(u32, Label)>,
}

impl Outline {
    pub fn of(function: &Function) -> Self {
        let end: u32 = function.nodes().len() as u32;
        let mut outline: Self = Self {
            regions: vec![Region { start: 0, middle: end, end, parent: 0 }],
            inside: Vec::with_capacity(end as usize),
            of_label: vec![0; function.label_count()],
            sets: Vec::new(),
            breaks: Vec::new(),
        };
        let mut current: u32 = 0;
        for (node, position) in function.nodes().iter().zip(0..) {
            if matches!(node.op, Op::Block(_) | Op::Loop(_) | Op::If) {
                outline.regions.push(Region { start: position, middle: end, end, parent: current });
                current = outline.regions.len() as u32 - 1;
            }
            outline.inside.push(current);
            let region: &mut Region = &mut outline.regions[current as usize];
            match node.op {
                Op::Block(label) | Op::Loop(label) => outline.of_label[label.index()] = current,
                Op::Else => region.middle = position,
                Op::End => {
                    (region.middle, region.end, current) = (region.middle.min(position), position, region.parent)
                }
                Op::Set(var) => outline.sets.push((position, var)),
                Op::Break(label) => outline.breaks.push((position, label)),
                _ => {}
            }
        }
        outline
    }

    #[inline]
    pub fn index_around(&self, value: Value) -> usize {
        self.inside[value.index()] as usize
    }

    #[inline]
    pub fn around(&self, value: Value) -> Region {
        self.regions[self.index_around(value)]
    }

    #[inline]
    pub fn index_of(&self, label: Label) -> usize {
        self.of_label[label.index()] as usize
    }

    /// The `Else` or `End` that follows an instruction at its own depth.
    #[inline]
    pub fn arm_end(&self, value: Value) -> u32 {
        let region: Region = self.around(value);
        if value.0 < region.middle { region.middle } else { region.end }
    }

    /// The `Set`s inside a region, with their positions.
    pub fn sets_in(&self, region: Region) -> &[(u32, Var)] {
        within(&self.sets, region)
    }

    /// The `Break`s inside a region, with their positions.
    pub fn breaks_in(&self, region: Region) -> &[(u32, Label)] {
        within(&self.breaks, region)
    }

    /// The run of `Get`s after an `End` or `Loop`.
    pub fn phis_after(function: &Function, position: u32) -> impl Iterator<Item = (Value, Var)> {
        (position as usize + 1..function.nodes().len()).map(Value::at).map_while(|value| match function[value].op {
            Op::Get(var) => Some((value, var)),
            _ => None,
        })
    }
}

fn within<T>(items: &[(u32, T)], region: Region) -> &[(u32, T)] {
    &items[items.partition_point(|item| item.0 < region.start)..items.partition_point(|item| item.0 < region.end)]
}
