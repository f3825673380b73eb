//! Running out of time, of host memory, of threads and of executable memory.

use std::cell::Cell;
use std::ffi::c_void;

use ash::prelude::VkResult;
use tilepipe_tests::*;

use crate::lifetime::{endless_dispatch, render_and_check};

const LOST: vk::Result = vk::Result::ERROR_DEVICE_LOST;

#[test]
fn a_loop_of_millions_of_rounds_is_exact_with_or_without_a_timeout() -> Result<()> {
    const ROUNDS: u32 = 20_000_000;
    let expected = (0..ROUNDS).fold(1u32, |x, round| x.wrapping_mul(1664525).wrapping_add(round));
    for options in [options(), options().setting("TILEPIPE_TIMEOUT", "3600")] {
        let gpu = gpu_with(options);
        let state = gpu.buffer_with(&[1, ROUNDS])?;
        let set = gpu.descriptor_set(&[Binding::storage(&state)])?;
        let code = compute(
            "layout(binding = 0) buffer State { uint value; uint rounds; };
            void main() { uint x = value; for (uint round = 0; round < rounds; round++) x = x * 1664525u + round; value = x; }",
        );
        let pipeline = gpu.compute_pipeline(&ComputePipelineInfo::new(code).sets(&[&set]))?;
        gpu.run(|commands| {
            commands.bind(&pipeline).bind_sets(&pipeline, &[&set]).dispatch(1, 1, 1);
        })?;
        assert_eq!(state.read::<u32>()[0], expected);
    }
    Ok(())
}

/// The layer does not follow a device through its loss.
fn impatient() -> Options {
    options().validation(false).setting("TILEPIPE_TIMEOUT", "0.2")
}

#[test]
fn an_endless_shader_loses_the_device_and_ends_every_wait() -> Result<()> {
    for &isa in isas() {
        let gpu = gpu_with(impatient().setting("TILEPIPE_ISA", isa));
        let (device, queue) = (gpu.raw(), *gpu.queue());
        let (endless, _resources) = endless_dispatch(&gpu)?;
        let (fence, never) = (gpu.fence(&Default::default())?, gpu.fence(&Default::default())?);
        let mut kind = vk::SemaphoreTypeCreateInfo::default().semaphore_type(vk::SemaphoreType::TIMELINE);
        let timeline = gpu.semaphore(&vk::SemaphoreCreateInfo::default().push_next(&mut kind))?;
        let queries = gpu.query_pool(&vk::QueryPoolCreateInfo::default().query_count(1))?;
        let (fence, never, timelines, queries) = (*fence, *never, [*timeline], *queries);
        // SAFETY: everything outlives the submission, which ends with the device.
        std::thread::scope(|scope| unsafe {
            device.queue_submit(queue, &[vk::SubmitInfo::default().command_buffers(&[endless.raw])], fence).unwrap();
            let waits = [
                scope.spawn(|| device.wait_for_fences(&[fence], true, u64::MAX)),
                scope.spawn(|| device.wait_for_fences(&[never], true, u64::MAX)),
                scope.spawn(|| {
                    device.wait_semaphores(
                        &vk::SemaphoreWaitInfo::default().semaphores(&timelines).values(&[1]),
                        u64::MAX,
                    )
                }),
                scope.spawn(|| device.get_query_pool_results(queries, 0, &mut [0u32], vk::QueryResultFlags::WAIT)),
                scope.spawn(|| device.device_wait_idle()),
            ];
            assert_eq!(waits.map(|wait| wait.join().unwrap()), [Err(LOST); 5], "{isa}");
            assert_eq!(device.queue_submit(queue, &[], never), Err(LOST));
        });
    }
    render_and_check(&gpu(), 0)
}

#[test]
fn endless_vertex_and_fragment_shaders_and_enormous_draws_are_ended() -> Result<()> {
    let vertex = vertex_main("", "while (color.x > 0.5) color.y += 1;");
    let cases = [
        (colored().with(|info| info.vertex = vertex), 6, 1),
        (shaded("", "result = color; while (result.x > 0.5) result.y += 1;"), 6, 1),
        (counting(), 6, u32::MAX),
        (counting(), u32::MAX, u32::MAX),
    ];
    for (info, vertices, instances) in cases {
        let gpu = gpu_with(impatient());
        let canvas = Canvas::new(&gpu)?;
        let pipeline = canvas.pipeline(info)?;
        let outcome = canvas.render(&Area::WHOLE.vertices(0.5, WHITE), |commands| {
            commands.bind(&pipeline).draw(0..vertices, 0..instances);
        });
        assert!(matches!(outcome, Err(Error::Vulkan(LOST))), "{outcome:?}");
    }
    Ok(())
}

/// Allocation callbacks that fail once they have made a given number of allocations.
struct Rationed {
    left: Cell<u32>,
    live: Cell<u32>,
}

unsafe extern "system" fn allocate(
    data: *mut c_void,
    size: usize,
    alignment: usize,
    _: vk::SystemAllocationScope,
) -> *mut c_void {
    // SAFETY: the data is a `Rationed`, and callbacks run on the thread of their command.
    let ration = unsafe { &*data.cast::<Rationed>() };
    let Some(left) = ration.left.get().checked_sub(1) else { return std::ptr::null_mut() };
    ration.left.set(left);
    ration.live.set(ration.live.get() + 1);
    // SAFETY: Vulkan's alignments are powers of two.
    unsafe { libc::aligned_alloc(alignment, size.next_multiple_of(alignment)) }
}

unsafe extern "system" fn free(data: *mut c_void, memory: *mut c_void) {
    // SAFETY: as for `allocate`, from which the memory came.
    unsafe {
        (*data.cast::<Rationed>()).live.update(|live| live - u32::from(!memory.is_null()));
        libc::free(memory);
    }
}

/// Makes an instance, a device and an object of each kind that needs no other, then destroys them in reverse.
///
/// # Safety
/// The callbacks are valid.
unsafe fn create_everything(entry: &ash::Entry, callbacks: Option<&vk::AllocationCallbacks>) -> VkResult<()> {
    struct Undo<F: FnMut()>(F);
    impl<F: FnMut()> Drop for Undo<F> {
        fn drop(&mut self) {
            self.0();
        }
    }
    // SAFETY: each object is destroyed once, before its parent.
    unsafe {
        let instance = entry.create_instance(&Default::default(), callbacks)?;
        let _undo = Undo(|| instance.destroy_instance(callbacks));
        let queues = [vk::DeviceQueueCreateInfo::default().queue_priorities(&[1.0])];
        let info = vk::DeviceCreateInfo::default().queue_create_infos(&queues);
        let device = instance.create_device(instance.enumerate_physical_devices()?[0], &info, callbacks)?;
        let _undo = Undo(|| device.destroy_device(callbacks));
        macro_rules! objects {
            ($($name:ident = $create:ident($info:expr), $destroy:ident;)*) => {$(
                let $name = device.$create(&$info, callbacks)?;
                let _undo = Undo(|| device.$destroy($name, callbacks));
            )*};
        }
        objects! {
            memory = allocate_memory(vk::MemoryAllocateInfo::default().allocation_size(64)), free_memory;
            buffer = create_buffer(vk::BufferCreateInfo::default().size(4).usage(vk::BufferUsageFlags::INDEX_BUFFER)), destroy_buffer;
            fence = create_fence(Default::default()), destroy_fence;
            sampler = create_sampler(Default::default()), destroy_sampler;
            queries = create_query_pool(vk::QueryPoolCreateInfo::default().query_count(2)), destroy_query_pool;
            module = create_shader_module(vk::ShaderModuleCreateInfo::default().code(compute("void main() {}"))), destroy_shader_module;
            layout = create_pipeline_layout(Default::default()), destroy_pipeline_layout;
            set_layout = create_descriptor_set_layout(Default::default()), destroy_descriptor_set_layout;
            sets = create_descriptor_pool(vk::DescriptorPoolCreateInfo::default().max_sets(3)), destroy_descriptor_pool;
            commands = create_command_pool(Default::default()), destroy_command_pool;
        }
        device.allocate_descriptor_sets(
            &vk::DescriptorSetAllocateInfo::default().descriptor_pool(sets).set_layouts(&[set_layout; 3]),
        )?;
        device.allocate_command_buffers(
            &vk::CommandBufferAllocateInfo::default().command_pool(commands).command_buffer_count(3),
        )?;
        let stage = vk::PipelineShaderStageCreateInfo::default()
            .stage(vk::ShaderStageFlags::COMPUTE)
            .module(module)
            .name(c"main");
        let infos = [vk::ComputePipelineCreateInfo::default().stage(stage).layout(layout); 2];
        let created = device.create_compute_pipelines(Default::default(), &infos, callbacks);
        let (Ok(pipelines) | Err((pipelines, _))) = &created;
        pipelines.iter().for_each(|&pipeline| device.destroy_pipeline(pipeline, callbacks));
        // Running out has not harmed the device.
        device.queue_submit(device.get_device_queue(0, 0), &[], fence)?;
        device.wait_for_fences(&[fence], true, u64::MAX)?;
        created.map(drop).map_err(|(_, error)| error)
    }
}

#[test]
fn a_failing_allocation_callback_at_each_point_gives_the_error_and_leaks_nothing() -> Result<()> {
    // Without the loader, every allocation is the driver's.
    let driver = Instance::open(&options().validation(false).loading(Loading::Direct))?;
    let attempt = |allowed: u32| {
        let mut ration = Rationed { left: allowed.into(), live: 0.into() };
        let callbacks =
            vk::AllocationCallbacks { pfn_allocation: Some(allocate), pfn_free: Some(free), ..Default::default() };
        // SAFETY: the ration outlives every object.
        let outcome =
            unsafe { create_everything(driver.entry(), Some(&callbacks.user_data((&raw mut ration).cast()))) };
        assert_eq!(ration.live.get(), 0, "with {allowed} allocations allowed");
        outcome
    };
    // The instance and the device with one child each, ten objects, three sets, three command buffers, two pipelines.
    const OBJECTS: u32 = 4 + 10 + 3 + 3 + 2;
    (0..OBJECTS).for_each(|allowed| assert_eq!(attempt(allowed), Err(vk::Result::ERROR_OUT_OF_HOST_MEMORY)));
    Ok(attempt(OBJECTS)?)
}

/// Makes some system calls of this thread, and of those that it starts, fail where their third argument has `bits`.
/// With no bits they always fail.
fn refuse(calls: &[libc::c_long], bits: u32, error: i32) {
    let step = |code: u32, k: u32, jt: u8, jf: u8| libc::sock_filter { code: code as u16, jt, jf, k };
    let load = |offset: u32| step(libc::BPF_LD | libc::BPF_W | libc::BPF_ABS, offset, 0, 0);
    let unless = |value: u32, skip: u8| step(libc::BPF_JMP | libc::BPF_JEQ, value, 0, skip);
    let answer = |value: u32| step(libc::BPF_RET, value, 0, 0);
    let mask = step(libc::BPF_ALU | libc::BPF_AND, bits, 0, 0);
    let rule = |&call: &libc::c_long| {
        [
            load(0),
            unless(call as u32, 4),
            load(32),
            mask,
            unless(bits, 1),
            answer(libc::SECCOMP_RET_ERRNO | error as u32),
        ]
    };
    let mut filter: Vec<_> = calls.iter().flat_map(rule).chain([answer(libc::SECCOMP_RET_ALLOW)]).collect();
    let program = libc::sock_fprog { len: filter.len() as u16, filter: filter.as_mut_ptr() };
    // SAFETY: the kernel copies the program.
    unsafe {
        assert_eq!(libc::prctl(libc::PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0), 0);
        assert_eq!(libc::prctl(libc::PR_SET_SECCOMP, libc::SECCOMP_MODE_FILTER, &raw const program), 0);
    }
}

#[test]
fn threads_that_cannot_start_fail_device_creation_and_harm_no_other_device() -> Result<()> {
    let (gpu, options) = (gpu(), options());
    let refused = std::thread::spawn(move || {
        refuse(&[libc::SYS_clone, libc::SYS_clone3], 0, libc::EAGAIN);
        Gpu::open(&options).map(drop)
    });
    assert!(matches!(refused.join().unwrap(), Err(Error::Vulkan(vk::Result::ERROR_INITIALIZATION_FAILED))));
    render_and_check(&gpu, 0)
}

#[test]
fn where_executable_memory_is_refused_the_picture_is_the_same() -> Result<()> {
    // This loads the libraries and compiles the shaders, which need executable memory themselves.
    let unrestricted = gpu();
    render_and_check(&unrestricted, 1)?;
    let restricted = std::thread::spawn(|| {
        refuse(&[libc::SYS_mmap, libc::SYS_mprotect], libc::PROT_EXEC as u32, libc::EACCES);
        render_and_check(&gpu_with(options().validation(false).loading(Loading::Direct)), 1)
    });
    restricted.join().unwrap()
}
