//! Commands that begin, step through and end render passes, and clear their attachments.

use std::borrow::Cow;

use ash::vk;
use tilepipe_tiler::render_pass::{self as tiler, Clear};

use super::{Command, CommandBuffer};
use crate::api::api;
use crate::ffi::{Array, Chain, Resolve, array, clear_bits};
use crate::framebuffer::{self, Framebuffer};
use crate::image_view::Target;
use crate::render_pass;
use crate::render_pass::{PassBegin, dynamic};

pub fn begin(buffer: &mut CommandBuffer, info: &vk::RenderPassBeginInfo, contents: vk::SubpassContents) {
    begin2(buffer, info, &vk::SubpassBeginInfo::default().contents(contents));
}

pub fn begin2(buffer: &mut CommandBuffer, info: &vk::RenderPassBeginInfo, _: &vk::SubpassBeginInfo) {
    let Framebuffer { targets, layers } = info.framebuffer.get();
    let views: vk::RenderPassAttachmentBeginInfo = info.next().copied().unwrap_or_default();
    let targets: Cow<[Target]> = targets
        .as_deref()
        .map_or_else(|| framebuffer::targets(array!(views.p_attachments, attachment_count)).into(), Cow::from);
    let planned = info.render_pass.get().0.clone();
    let attachment = |(index, (target, attachment)): (usize, (&Target, &tilepipe_merge::Attachment))| {
        // The array of clear values may dangle if nothing is cleared.
        let stencil_clear: bool =
            target.stencil.is_some() && attachment.stencil_ops.load == vk::AttachmentLoadOp::CLEAR;
        let cleared: bool =
            stencil_clear || target.main.is_some() && attachment.ops.load == vk::AttachmentLoadOp::CLEAR;
        let value = cleared.then(|| array!(info.p_clear_values, clear_value_count).get(index).copied()).flatten();
        target.attachment(value.unwrap_or_default())
    };
    let attachments = targets.iter().zip(&planned.description.attachments).enumerate().map(attachment).collect();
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
pub fn begin_rendering(buffer: &mut CommandBuffer, info: &vk::RenderingInfo) {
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

pub fn clear_attachments(
    buffer: &mut CommandBuffer,
    count: u32,
    attachments: Array<vk::ClearAttachment>,
    rect_count: u32,
    rects: Array<vk::ClearRect>,
) {
    for &vk::ClearAttachment { aspect_mask: aspects, color_attachment, clear_value } in attachments.take(count) {
        let value: [u32; 4] = clear_bits(clear_value);
        for &rect in rects.take(rect_count) {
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
