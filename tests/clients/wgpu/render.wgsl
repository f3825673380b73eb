// The second instance lies behind the first, and is black.
struct Varyings { @builtin(position) position: vec4f, @location(0) uv: vec2f, @location(1) brightness: f32 }
@group(0) @binding(0) var image: texture_2d<f32>;
@group(0) @binding(1) var nearest: sampler;

@vertex
fn vertex(@builtin(vertex_index) index: u32, @builtin(instance_index) instance: u32) -> Varyings {
    let uv = vec2f(f32(index % 2), f32(index / 2));
    return Varyings(vec4f(uv.x * 2 - 1, 1 - uv.y * 2, 0.25 + f32(instance) * 0.5, 1), uv, f32(1 - instance));
}

@fragment
fn fragment(in: Varyings) -> @location(0) vec4f {
    return textureSample(image, nearest, in.uv) * in.brightness;
}
