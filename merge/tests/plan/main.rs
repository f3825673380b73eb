//! The merge rules, the load and store plan, and the syntax of limits.

mod limits;
mod rules;
mod traffic;

use ash::vk;
use tilepipe_merge::{AspectOps, Attachment, Dependency, RenderPassDescription, Subpass};

const TRANSIENT: AspectOps = AspectOps { load: vk::AttachmentLoadOp::CLEAR, store: vk::AttachmentStoreOp::DONT_CARE };

fn color(texel_bytes: u32) -> Attachment {
    Attachment { aspects: vk::ImageAspectFlags::COLOR, texel_bytes, samples: 1, ops: TRANSIENT, ..Default::default() }
}

fn depth_stencil() -> Attachment {
    let aspects = vk::ImageAspectFlags::DEPTH | vk::ImageAspectFlags::STENCIL;
    Attachment { aspects, stencil_ops: TRANSIENT, ..color(4) }
}

fn subpass(inputs: &[u32], colors: &[u32]) -> Subpass {
    let used = |indices: &[u32]| indices.iter().copied().map(Some).collect();
    Subpass { inputs: used(inputs), colors: used(colors), ..Default::default() }
}

/// Subpass 1 reads what subpass 0 rendered, and merges.
fn two_subpasses() -> RenderPassDescription {
    RenderPassDescription {
        attachments: vec![color(4); 4],
        subpasses: vec![subpass(&[], &[0]), subpass(&[0], &[1])],
        dependencies: vec![Dependency {
            src_subpass: 0,
            dst_subpass: 1,
            src_stages: vk::PipelineStageFlags2::COLOR_ATTACHMENT_OUTPUT,
            dst_stages: vk::PipelineStageFlags2::FRAGMENT_SHADER,
            src_access: vk::AccessFlags2::COLOR_ATTACHMENT_WRITE,
            dst_access: vk::AccessFlags2::INPUT_ATTACHMENT_READ,
            flags: vk::DependencyFlags::BY_REGION,
            view_offset: 0,
        }],
        disallow_merging: false,
    }
}
