use ash::vk::{self, AttachmentLoadOp as Load, AttachmentStoreOp as Store};
use tilepipe_merge::{AspectOps, AspectPlan, DepthStencilResolve, Limits, RenderPassDescription, Subpass, plan};

use crate::{depth_stencil, subpass, two_subpasses};

/// The views that each tile pass loads, clears and stores of an attachment's colour or depth.
fn traffic(pass: &RenderPassDescription, attachment: u32) -> Vec<[u32; 3]> {
    let attachments = plan(pass, &Limits::DEFAULT).tile_passes.into_iter().flat_map(|it| it.attachments);
    attachments
        .filter(|it| it.attachment == attachment)
        .map(|it| [it.main.load, it.main.clear, it.main.store])
        .collect()
}

fn split(load: Load, store: Store) -> RenderPassDescription {
    let mut pass = RenderPassDescription { disallow_merging: true, ..two_subpasses() };
    pass.attachments[0].ops = AspectOps { load, store };
    pass
}

#[test]
fn a_merged_transient_attachment_never_reaches_memory() {
    let mut pass = two_subpasses();
    pass.attachments[1].ops = AspectOps { load: Load::DONT_CARE, store: Store::STORE };
    let expected = "tile pass 0
  subpass 0: UNSPECIFIED: Subpass 0 starts the first tile pass: nothing comes before it to merge with.
  subpass 1: MERGED: Subpass 1 shares tile memory with the tile pass that subpass 0 starts.
  attachment 0: clear, discard
  attachment 1: store
";
    let plan = plan(&pass, &Limits::DEFAULT);
    assert_eq!(plan.to_string(), expected);
    assert_eq!(plan.tile_passes[0].attachments[1].main, AspectPlan { undefined: 1, store: 1, ..Default::default() });
}

#[test]
fn a_split_stores_what_is_needed_later_and_not_what_is_only_read() {
    for store in [Store::DONT_CARE, Store::NONE, Store::STORE] {
        assert_eq!(traffic(&split(Load::CLEAR, store), 0), [[0, 1, 1], [1, 0, 0]]);
    }
}

#[test]
fn load_op_none_keeps_what_is_not_drawn() {
    let mut pass = split(Load::NONE_KHR, Store::NONE);
    assert_eq!(traffic(&pass, 0), [[1, 0, 1], [1, 0, 0]]);
    pass.disallow_merging = false;
    assert_eq!(traffic(&pass, 0), [[0, 0, 0]]);
    assert_eq!(plan(&pass, &Limits::DEFAULT).tile_passes[0].attachments[0].main.discard, 0);
}

#[test]
fn a_cleared_input_is_stored() {
    let mut pass = split(Load::CLEAR, Store::STORE);
    pass.subpasses.remove(0);
    assert_eq!(traffic(&pass, 0), [[0, 1, 1]]);
}

#[test]
fn each_view_is_cleared_at_its_own_first_use() {
    let mut pass = split(Load::CLEAR, Store::DONT_CARE);
    pass.subpasses = [0b011, 0b110, 0b100].map(|view_mask| Subpass { view_mask, ..subpass(&[], &[0]) }).into();
    assert_eq!(traffic(&pass, 0), [[0, 0b011, 0b010], [0b010, 0b100, 0b100], [0b100, 0, 0]]);
}

#[test]
fn what_a_resolve_replaces_is_neither_stored_nor_loaded() {
    let mut pass = split(Load::LOAD, Store::STORE);
    pass.subpasses[1] = Subpass { resolves: vec![Some(0)], ..subpass(&[], &[1]) };
    assert_eq!(traffic(&pass, 0), [[1, 0, 0], [0, 0, 1]]);
}

#[test]
fn depth_and_stencil_are_planned_apart() {
    let mut pass = two_subpasses();
    let kept = AspectOps { load: Load::LOAD, store: Store::STORE };
    pass.attachments[2..].fill(tilepipe_merge::Attachment { ops: kept, stencil_ops: kept, ..depth_stencil() });
    let resolve =
        DepthStencilResolve { attachment: 3, depth_mode: vk::ResolveModeFlags::SAMPLE_ZERO, ..Default::default() };
    pass.subpasses = vec![Subpass {
        depth_stencil: Some(2),
        depth_read_only: true,
        depth_stencil_resolve: Some(resolve),
        ..Default::default()
    }];
    let plan = plan(&pass, &Limits::DEFAULT);
    let masks: Vec<_> = plan.tile_passes[0]
        .attachments
        .iter()
        .map(|it| [it.main.load, it.main.store, it.stencil.load, it.stencil.store])
        .collect();
    assert_eq!(masks, [[1, 0, 1, 1], [0, 1, 1, 0]]);
}
