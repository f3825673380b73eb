@group(0) @binding(0) var<storage, read> numbers: array<u32>;
@group(0) @binding(1) var<storage, read_write> sums: array<u32>;
var<workgroup> sum: atomic<u32>;

@compute @workgroup_size(64)
fn main(@builtin(global_invocation_id) id: vec3u, @builtin(workgroup_id) group: vec3u) {
    if id.x % 64 == 0 { atomicStore(&sum, 0u); }
    workgroupBarrier();
    atomicAdd(&sum, numbers[id.x] * numbers[id.x]);
    workgroupBarrier();
    if id.x % 64 == 0 { sums[group.x] = atomicLoad(&sum); }
}
