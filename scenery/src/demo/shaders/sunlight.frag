#version 460
#extension GL_GOOGLE_include_directive : require
#include "frame.glsl"
#include "surface.glsl"

layout(set = 0, binding = 4) uniform sampler2DShadow shadow_map;
layout(set = 0, binding = 5) uniform sampler2D occlusion_map; // Occlusion near the ground in red, clouds in green.

layout(location = 0) out vec4 radiance;

const vec3 SUN = vec3(3.4, 1.7, 0.75);
const float OCCLUSION_MAP_SIZE = 28.0;

vec3 atmosphere(vec3 ray) {
    float sunward = 0.5 + 0.5 * dot(ray, frame.towards_sun.xyz);
    float wide = sunward * sunward * sunward * sunward;
    float narrow = wide * wide * wide * wide;
    float height = max(ray.y, 0.0);
    vec3 horizon = mix(vec3(0.13, 0.11, 0.24), vec3(1.0, 0.36, 0.14), wide * wide);
    vec3 color = mix(vec3(0.015, 0.05, 0.16), horizon, 1.0 / (1.0 + height * (3.0 + 45.0 * height)));
    return color + vec3(0.9, 0.45, 0.14) * narrow * narrow * narrow * narrow;
}

vec3 sky(vec3 ray) {
    vec3 color = atmosphere(ray);
    float cloud = textureLod(occlusion_map, 0.5 + ray.xz / (ray.y + 0.3) * vec2(0.06, 0.14), 0.0).g;
    color = mix(color, color.r * vec3(1.2, 0.55, 0.45) + vec3(0.14, 0.07, 0.1), smoothstep(0.45, 0.8, cloud));
    color += SUN * 0.0012 / (1.0002 - dot(ray, frame.towards_sun.xyz));
    float far_ridge = 0.04 + 0.014 * sin(9.0 * ray.x + 1.0) + 0.007 * sin(26.0 * ray.x) + 0.002 * sin(83.0 * ray.x);
    float near_ridge = 0.018 + 0.01 * sin(13.0 * ray.x + 4.0) + 0.003 * sin(47.0 * ray.x);
    vec3 haze = atmosphere(vec3(ray.x, 0.0, ray.z));
    color = mix(haze * 0.45 + vec3(0.02, 0.02, 0.05), color, smoothstep(0.0, 0.001, ray.y - far_ridge));
    return mix(haze * 0.25 + vec3(0.01, 0.015, 0.04), color, smoothstep(0.0, 0.001, ray.y - near_ridge));
}

float sunlit(Surface surface) {
    vec3 at = (frame.sun_projection * vec4(surface.position + 0.05 * surface.normal, 1.0)).xyz;
    at = vec3(0.5 + 0.5 * at.xy, min(at.z, 1.0) - 0.0005);
    return 0.25 * (textureLodOffset(shadow_map, at, 0.0, ivec2(-1, 0)) + textureLodOffset(shadow_map, at, 0.0, ivec2(1, 0))
        + textureLodOffset(shadow_map, at, 0.0, ivec2(0, -1)) + textureLodOffset(shadow_map, at, 0.0, ivec2(0, 1)));
}

vec3 skylight(Surface surface) {
    float open = textureLod(occlusion_map, 0.5 + surface.position.xz / OCCLUSION_MAP_SIZE, 0.0).r;
    open = mix(open, 1.0, clamp(surface.position.y * 1.2, 0.0, 1.0));
    vec3 mirrored = reflect(surface.ray, surface.normal);
    vec3 surroundings = atmosphere(mirrored) * mix(0.25, 1.0, smoothstep(-0.1, 0.03, mirrored.y));
    float gloss = (1.0 - surface.roughness) * (1.0 - surface.roughness);
    vec3 fresnel = mix(surface.specular, vec3(gloss), grazing(-dot(surface.normal, surface.ray)));
    vec3 ambient = mix(vec3(0.06, 0.045, 0.05), vec3(0.07, 0.1, 0.2), 0.5 + 0.5 * surface.normal.y);
    return open * (surface.diffuse * ambient + fresnel * surroundings);
}

void main() {
    Surface surface = load_surface();
    if (surface.is_sky) {
        radiance = vec4(sky(surface.ray), 1.0);
        return;
    }
    vec3 color = skylight(surface) + SUN * sunlit(surface) * reflected(surface, frame.towards_sun.xyz, 1.2);
    vec3 haze = atmosphere(surface.ray) * 0.25 + vec3(0.01, 0.015, 0.04);
    radiance = vec4(mix(haze, color, exp2(-0.0006 * surface.range * surface.range)), 1.0);
}
