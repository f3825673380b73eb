//! `VkCommandBuffer`.

use std::ops::{Deref, DerefMut};
use std::sync::Arc;

use ash::vk;

use super::recorder::Recorder;
use super::{Command, Recording};
use crate::api::api;
use crate::error::{Result, fail};
use crate::ffi::{Count, Valid, members, object};
use crate::pipeline::read_state::{color_locations, input_indices};
use crate::pipeline::state::Piece;

/// A secondary command buffer inherits only how attachments are mapped, which shader objects need. Replay knows the
/// render pass, the queries and the condition that it runs in.
#[derive(Default)]
pub struct CommandBuffer {
    recorder: Recorder,
    /// The queue holds a reference while it is pending.
    executable: Option<Arc<Recording>>,
    pub is_secondary: bool,
}

object!(CommandBuffer, vk::CommandBuffer, panicked = CommandBuffer::spoil);

impl Deref for CommandBuffer {
    type Target = Recorder;

    fn deref(&self) -> &Recorder {
        &self.recorder
    }
}

impl DerefMut for CommandBuffer {
    fn deref_mut(&mut self) -> &mut Recorder {
        &mut self.recorder
    }
}

impl CommandBuffer {
    fn spoil(&mut self) {
        self.fail(vk::Result::ERROR_UNKNOWN);
    }

    pub fn executable(&self) -> Result<Arc<Recording>> {
        let refuse = || fail(vk::Result::ERROR_UNKNOWN, "a command buffer is used that is not in the executable state");
        self.executable.clone().ok_or_else(refuse)
    }

    /// Goes back to the initial state. Unless told to `release` it, the next recording reuses the last one's memory.
    pub fn reset(&mut self, release: bool) {
        let Self { recorder, executable, is_secondary } = std::mem::take(self);
        self.is_secondary = is_secondary;
        if !release {
            self.recorder.recording = executable.and_then(Arc::into_inner).unwrap_or(recorder.recording);
            self.recorder.recording.clear();
        }
    }
}

pub fn begin(buffer: &mut CommandBuffer, info: &Valid<vk::CommandBufferBeginInfo>) -> Result {
    buffer.reset(false);
    let continues_pass: bool = info.flags.contains(vk::CommandBufferUsageFlags::RENDER_PASS_CONTINUE);
    // SAFETY: only a primary command buffer ignores its inheritance info.
    let inherited = if buffer.is_secondary && continues_pass { unsafe { info.inheritance_info() } } else { None };
    if let Some(inherited) = inherited {
        buffer.set(Piece::ColorLocations).fixed.color_locations = color_locations(inherited.next());
        buffer.set(Piece::InputIndices).fixed.input_indices = Some(input_indices(inherited.next()));
    }
    Ok(())
}

pub fn end(buffer: &mut CommandBuffer) -> Result {
    buffer.error.map_or(Ok(()), Err)?;
    buffer.recording.finish();
    buffer.executable = Some(Arc::new(std::mem::take(&mut buffer.recording)));
    Ok(())
}

pub fn reset(buffer: &mut CommandBuffer, flags: vk::CommandBufferResetFlags) -> Result {
    buffer.reset(flags.contains(vk::CommandBufferResetFlags::RELEASE_RESOURCES));
    Ok(())
}

pub fn execute_commands(buffer: &mut CommandBuffer, _: Count, secondaries: &[Valid<vk::CommandBuffer>]) {
    for secondary in secondaries {
        match secondary.get().executable() {
            Ok(recording) => buffer.record(Command::Execute(recording)),
            Err(error) => buffer.fail(error),
        }
    }
}

/// A group has one device, so the mask can only name that.
pub fn set_device_mask(_: &mut CommandBuffer, _: u32) {}

members! {
    unsafe impl vk::CommandBufferBeginInfo<'_> {
        unsafe fn inheritance_info -> Option<&Valid<vk::CommandBufferInheritanceInfo<'_>>> = p_inheritance_info;
    }
}

api! {
    core VK_VERSION_1_0 {
        commands {
            PFN_vkBeginCommandBuffer => begin,
            PFN_vkEndCommandBuffer => end,
            PFN_vkResetCommandBuffer => reset,
            PFN_vkCmdExecuteCommands => execute_commands,
        }
    }
    device VK_EXT_nested_command_buffer revision 1 {
        features [PhysicalDeviceNestedCommandBufferFeaturesEXT] {
            nested_command_buffer nested_command_buffer_rendering nested_command_buffer_simultaneous_use
        }
        // Replay recurses, so the depth is bounded by its stack.
        properties [PhysicalDeviceNestedCommandBufferPropertiesEXT] { max_command_buffer_nesting_level: 64, }
    }
}
