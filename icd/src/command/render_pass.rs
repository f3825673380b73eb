//! Commands that begin, step through and end render passes, and clear their attachments.

use std::borrow::Cow;

use ash::vk;
use tilepipe_tiler::render_pass::{self as tiler, AttachmentImage, Clear};

use super::{Command, CommandBuffer, dynamic_state};
use crate::api::api;
use crate::ffi::{ClearBits, Count, Valid, members};
use crate::framebuffer::{self, Framebuffer};
use crate::image_view::Target;
use crate::render_pass;
use crate::render_pass::{PassBegin, RenderPass, dynamic};

pub fn begin(buffer: &mut CommandBuffer, info: &Valid<vk::RenderPassBeginInfo>, contents: vk::SubpassContents) {
    begin2(buffer, info, &vk::SubpassBeginInfo::default().contents(contents));
}

pub fn begin2(buffer: &mut CommandBuffer, info: &Valid<vk::RenderPassBeginInfo>, _: &vk::SubpassBeginInfo) {
    let Framebuffer { targets, layers } = info.framebuffer();
    let targets: Cow<[Target]> = match (targets, info.next::<vk::RenderPassAttachmentBeginInfo>()) {
        (Some(targets), _) => targets.into(),
        (None, views) => framebuffer::targets(views.map_or(&[], |views| views.attachments())).into(),
    };
    let planned = info.render_pass().0.clone();
    let mut attachments: Vec<AttachmentImage> = Vec::with_capacity(targets.len());
    for (index, (target, attachment)) in targets.iter().zip(&planned.description.attachments).enumerate() {
        let clears_main: bool = target.main.is_some() && attachment.ops.load == vk::AttachmentLoadOp::CLEAR;
        let clears_stencil: bool =
            target.stencil.is_some() && attachment.stencil_ops.load == vk::AttachmentLoadOp::CLEAR;
        // SAFETY: the array may dangle only if the render pass clears nothing.
        let values: &[ClearBits] = if clears_main || clears_stencil { unsafe { info.clear_values() } } else { &[] };
        attachments.push(target.attachment(values.get(index).copied().unwrap_or_default()));
    }
    let framebuffer: tiler::Framebuffer = tiler::Framebuffer { attachments, area: info.render_area, layers: *layers };
    buffer.record(Command::BeginPass(Box::new(PassBegin::new(planned, framebuffer, &targets))));
}

pub fn next_subpass(buffer: &mut CommandBuffer, contents: vk::SubpassContents) {
    next_subpass2(buffer, &vk::SubpassBeginInfo::default().contents(contents), &Default::default());
}

pub fn next_subpass2(buffer: &mut CommandBuffer, _: &vk::SubpassBeginInfo, _: &vk::SubpassEndInfo) {
    buffer.record(Command::NextSubpass);
}

pub fn end(buffer: &mut CommandBuffer) {
    end2(buffer, &Default::default());
}

pub fn end2(buffer: &mut CommandBuffer, _: &vk::SubpassEndInfo) {
    buffer.record(Command::EndPass);
}

/// The parts of a suspended and resumed pass have the same info, so the first begins it and the last ends it.
pub fn begin_rendering(buffer: &mut CommandBuffer, info: &Valid<vk::RenderingInfo>) {
    dynamic_state::attachment_locations(buffer, None);
    dynamic_state::input_attachment_indices(buffer, None);
    buffer.suspending = info.flags.contains(vk::RenderingFlags::SUSPENDING);
    if !info.flags.contains(vk::RenderingFlags::RESUMING) {
        match dynamic::pass(info) {
            Ok(pass) => buffer.record(Command::BeginPass(Box::new(pass))),
            Err(error) => buffer.fail(error),
        }
    }
}

pub fn end_rendering(buffer: &mut CommandBuffer) {
    if !buffer.suspending {
        buffer.record(Command::EndPass);
    }
}

pub fn end_rendering2(buffer: &mut CommandBuffer, _: Option<&vk::BaseInStructure>) {
    end_rendering(buffer);
}

pub fn clear_attachments(
    buffer: &mut CommandBuffer,
    _: Count,
    attachments: &[Valid<vk::ClearAttachment>],
    _: Count,
    rects: &[vk::ClearRect],
) {
    for attachment in attachments {
        let (aspects, color_attachment) = (attachment.aspect_mask, attachment.color_attachment);
        let value: ClearBits = attachment.clear_value();
        for &rect in rects {
            buffer.record(Command::ClearAttachment(Box::new(Clear {
                color_attachment,
                aspects,
                value,
                stencil: value[1],
                rect,
            })));
        }
    }
}

members! {
    unsafe impl vk::RenderPassBeginInfo<'_> {
        fn render_pass -> &RenderPass = render_pass;
        fn framebuffer -> &Framebuffer = framebuffer;
        unsafe fn clear_values -> &[ClearBits] = p_clear_values[clear_value_count];
    }
    unsafe impl vk::RenderPassAttachmentBeginInfo<'_> {
        fn attachments -> &[Valid<vk::ImageView>] = p_attachments[attachment_count];
    }
    unsafe impl vk::ClearAttachment {
        fn clear_value -> ClearBits = clear_value;
    }
}

api! {
    core VK_VERSION_1_0 {
        commands {
            PFN_vkCmdBeginRenderPass => begin,
            PFN_vkCmdNextSubpass => next_subpass,
            PFN_vkCmdEndRenderPass => end,
            PFN_vkCmdClearAttachments => clear_attachments,
        }
    }
    device VK_KHR_create_renderpass2 revision 1 {
        commands in VK_VERSION_1_2 {
            PFN_vkCreateRenderPass2 => render_pass::create2,
            PFN_vkCmdBeginRenderPass2 => begin2,
            PFN_vkCmdNextSubpass2 => next_subpass2,
            PFN_vkCmdEndRenderPass2 => end2,
        }
    }
    device VK_KHR_dynamic_rendering revision 1 {
        features [PhysicalDeviceDynamicRenderingFeatures, PhysicalDeviceVulkan13Features] { dynamic_rendering }
        commands in VK_VERSION_1_3 {
            PFN_vkCmdBeginRendering => begin_rendering,
            PFN_vkCmdEndRendering => end_rendering,
        }
    }
}
