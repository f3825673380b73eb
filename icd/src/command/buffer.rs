//! `VkCommandBuffer`.

use std::ops::{Deref, DerefMut};
use std::sync::Arc;

use ash::vk;

use super::recorder::Recorder;
use super::{Command, Recording};
use crate::api::api;
use crate::error::{Result, fail};
use crate::ffi::{Count, Valid, object};

/// A secondary command buffer needs nothing from its inheritance info, since replay knows the render pass, the queries
/// and the condition that it runs in.
#[derive(Default)]
pub struct CommandBuffer {
    recorder: Recorder,
    /// The queue holds a reference while it is pending.
    executable: Option<Arc<Recording>>,
    /// What went wrong while recording, for `vkEndCommandBuffer` to return.
    error: Option<vk::Result>,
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

    pub fn fail(&mut self, error: vk::Result) {
        self.error.get_or_insert(error);
    }

    pub fn executable(&self) -> Result<Arc<Recording>> {
        let refuse = || fail(vk::Result::ERROR_UNKNOWN, "a command buffer is used that is not in the executable state");
        self.executable.clone().ok_or_else(refuse)
    }

    /// Goes back to the initial state. Unless told to `release` it, the next recording reuses the last one's memory.
    pub fn reset(&mut self, release: bool) {
        let Self { recorder, executable, .. } = std::mem::take(self);
        if !release {
            self.recorder.recording = executable.and_then(Arc::into_inner).unwrap_or(recorder.recording);
            self.recorder.recording.clear();
        }
    }
}

pub fn begin(buffer: &mut CommandBuffer, _: &vk::CommandBufferBeginInfo) -> Result {
    buffer.reset(false);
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
