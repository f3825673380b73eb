#version 460

layout(set = 0, binding = 1) uniform sampler2D pattern; // Roughness is in alpha.
layout(push_constant) uniform Material {
    vec3 tint;
    float metal;
    float roughness;
    float patterned;
} material;

layout(location = 0) in vec3 normal;
layout(location = 1) in vec2 uv;
layout(location = 0) out vec4 albedo_and_metal;
layout(location = 1) out vec4 normal_and_roughness;

void main() {
    vec4 texel = mix(vec4(1.0), texture(pattern, uv, -0.75), material.patterned);
    albedo_and_metal = vec4(texel.rgb * material.tint, material.metal);
    normal_and_roughness = vec4(normalize(normal), texel.a * material.roughness);
}
