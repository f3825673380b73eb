//! The dominator tree of the blocks written so far, which shows a value used where it may not have been defined.

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Node(u32);

impl Node {
    /// Where global values are defined.
    pub const ROOT: Self = Self(0);
}

/// `skip` is an ancestor at a skew-binary distance, so any ancestor is a logarithmic number of steps away.
#[derive(Clone, Copy)]
struct Links {
    parent: Node,
    skip: Node,
    depth: u32,
}

pub(super) struct Dominance(Vec<Links>);

impl Dominance {
    pub fn new() -> Self {
        Self(vec![Links { parent: Node::ROOT, skip: Node::ROOT, depth: 0 }])
    }

    fn links(&self, node: Node) -> Links {
        self.0[node.0 as usize]
    }

    pub fn add(&mut self, parent: Node) -> Node {
        let above: Links = self.links(parent);
        let skipped: Links = self.links(above.skip);
        let even: bool = above.depth - skipped.depth == skipped.depth - self.links(skipped.skip).depth;
        self.0.push(Links { parent, skip: if even { skipped.skip } else { parent }, depth: above.depth + 1 });
        Node(self.0.len() as u32 - 1)
    }

    /// The ancestor at a depth, or the node itself if it is no deeper.
    fn ancestor(&self, mut node: Node, depth: u32) -> Node {
        while self.links(node).depth > depth {
            let Links { parent, skip, .. } = self.links(node);
            node = if self.links(skip).depth >= depth { skip } else { parent };
        }
        node
    }

    pub fn dominates(&self, a: Node, b: Node) -> bool {
        a == b || a == Node::ROOT || self.ancestor(b, self.links(a).depth) == a
    }

    /// The nearest node that dominates both.
    pub fn common(&self, a: Node, b: Node) -> Node {
        let (mut a, mut b) = (self.ancestor(a, self.links(b).depth), self.ancestor(b, self.links(a).depth));
        while a != b {
            let (left, right) = (self.links(a), self.links(b));
            (a, b) = if left.skip == right.skip { (left.parent, right.parent) } else { (left.skip, right.skip) };
        }
        a
    }
}
