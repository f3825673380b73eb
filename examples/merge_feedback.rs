//! Asks a driver whether a G-buffer subpass and a lighting subpass merge, with `VK_EXT_subpass_merge_feedback`.
//!
//! ```sh
//! cargo build --release --example merge_feedback
//! tilepipe run -- target/release/examples/merge_feedback
//! tilepipe run --merge-limits mali-128 -- target/release/examples/merge_feedback
//! ```

use std::error::Error;
use std::ffi::{CStr, c_char};

use ash::vk;

const EXTENSION: &CStr = ash::ext::subpass_merge_feedback::NAME;

/// A G-buffer of 160 bits a pixel, and then the lit picture.
const FORMATS: [vk::Format; 4] = [
    vk::Format::R8G8B8A8_SRGB,
    vk::Format::R16G16B16A16_SFLOAT,
    vk::Format::R16G16B16A16_SFLOAT,
    vk::Format::R8G8B8A8_SRGB,
];

pub fn main() -> Result<(), Box<dyn Error>> {
    let application = vk::ApplicationInfo::default().api_version(vk::API_VERSION_1_2);
    let queues = [vk::DeviceQueueCreateInfo::default().queue_priorities(&[1.0])];
    let extensions: [*const c_char; 1] = [EXTENSION.as_ptr()];
    let mut feature = vk::PhysicalDeviceSubpassMergeFeedbackFeaturesEXT::default().subpass_merge_feedback(true);
    let device_info = vk::DeviceCreateInfo::default().queue_create_infos(&queues).enabled_extension_names(&extensions);

    // SAFETY: the structures point only at locals, and objects are destroyed in the reverse order of their creation.
    unsafe {
        let entry: ash::Entry = ash::Entry::load()?;
        let instance =
            entry.create_instance(&vk::InstanceCreateInfo::default().application_info(&application), None)?;
        let has_extension = |gpu: &vk::PhysicalDevice| {
            let offered = instance.enumerate_device_extension_properties(*gpu).unwrap_or_default();
            offered.iter().any(|extension| extension.extension_name_as_c_str() == Ok(EXTENSION))
        };
        let gpu = instance.enumerate_physical_devices()?.into_iter().find(has_extension);
        let gpu: vk::PhysicalDevice = gpu.ok_or("no device has VK_EXT_subpass_merge_feedback")?;
        let device: ash::Device = instance.create_device(gpu, &device_info.push_next(&mut feature), None)?;
        print_feedback(&device)?;
        device.destroy_device(None);
        instance.destroy_instance(None);
    }
    Ok(())
}

fn print_feedback(device: &ash::Device) -> Result<(), Box<dyn Error>> {
    let mut attachments = FORMATS.map(|format| {
        vk::AttachmentDescription2::default()
            .format(format)
            .samples(vk::SampleCountFlags::TYPE_1)
            .load_op(vk::AttachmentLoadOp::CLEAR)
            .store_op(vk::AttachmentStoreOp::DONT_CARE)
            .final_layout(vk::ImageLayout::GENERAL)
    });
    attachments[3].store_op = vk::AttachmentStoreOp::STORE;
    let reference = |attachment: u32, layout: vk::ImageLayout| {
        vk::AttachmentReference2::default()
            .attachment(attachment)
            .layout(layout)
            .aspect_mask(vk::ImageAspectFlags::COLOR)
    };
    let written = [0, 1, 2, 3].map(|index| reference(index, vk::ImageLayout::COLOR_ATTACHMENT_OPTIMAL));
    let read = [0, 1, 2].map(|index| reference(index, vk::ImageLayout::SHADER_READ_ONLY_OPTIMAL));
    // Without BY_REGION, the second subpass would report NOT_MERGED_DEPENDENCIES.
    let dependencies = [vk::SubpassDependency2::default()
        .src_subpass(0)
        .dst_subpass(1)
        .src_stage_mask(vk::PipelineStageFlags::COLOR_ATTACHMENT_OUTPUT)
        .src_access_mask(vk::AccessFlags::COLOR_ATTACHMENT_WRITE)
        .dst_stage_mask(vk::PipelineStageFlags::FRAGMENT_SHADER)
        .dst_access_mask(vk::AccessFlags::INPUT_ATTACHMENT_READ)
        .dependency_flags(vk::DependencyFlags::BY_REGION)];

    // The driver writes its answers through a structure chained to each subpass, and one chained to the render pass.
    let mut answers = [vk::RenderPassSubpassFeedbackInfoEXT::default(); 2];
    let [mut first, mut second] =
        answers.each_mut().map(|answer| vk::RenderPassSubpassFeedbackCreateInfoEXT::default().subpass_feedback(answer));
    let subpasses = [
        vk::SubpassDescription2::default().color_attachments(&written[..3]).push_next(&mut first),
        vk::SubpassDescription2::default()
            .input_attachments(&read)
            .color_attachments(&written[3..])
            .push_next(&mut second),
    ];
    let mut total = vk::RenderPassCreationFeedbackInfoEXT::default();
    let mut request = vk::RenderPassCreationFeedbackCreateInfoEXT::default().render_pass_feedback(&mut total);
    let info = vk::RenderPassCreateInfo2::default().attachments(&attachments).subpasses(&subpasses);
    let info = info.dependencies(&dependencies).push_next(&mut request);
    // SAFETY: `info` points only at locals, and nothing uses the render pass.
    unsafe { device.destroy_render_pass(device.create_render_pass2(&info, None)?, None) };

    println!("tile passes: {}", total.post_merge_subpass_count);
    for (index, answer) in answers.iter().enumerate() {
        let description: &str = answer.description_as_c_str()?.to_str()?;
        println!("subpass {index}: {:?}: {description}", answer.subpass_merge_status);
    }
    Ok(())
}
