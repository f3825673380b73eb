#version 460
#extension GL_EXT_demote_to_helper_invocation : require
layout(binding = 2) uniform sampler2DArrayShadow shadows[2];
layout(binding = 4) uniform texture2D albedo;
layout(binding = 5) uniform sampler linear;
layout(binding = 6) uniform isamplerBuffer table;
layout(binding = 7, input_attachment_index = 0) uniform subpassInput before;
layout(location = 0) in Surface { centroid vec3 normal; noperspective vec2 uv[2]; flat int index; } surface;
layout(location = 0) out vec4 color;

void main() {
    const ivec2 offsets[4] = { ivec2(0), ivec2(1), ivec2(2), ivec2(-3) };
    vec2 uv = interpolateAtOffset(surface.uv[surface.index], fwidth(surface.uv[0]));
    color = textureProjGrad(sampler2D(albedo, linear), surface.normal, dFdx(uv), dFdyCoarse(uv));
    if (color.a < 0.5) discard;
    if (!gl_FrontFacing) demote;
    color += textureGatherOffsets(sampler2D(albedo, linear), uv, offsets, 1) * texelFetch(table, gl_SampleID);
    color.x *= texture(shadows[surface.index], gl_FragCoord) + textureQueryLod(shadows[0], uv).x;
    color = mix(pow(color, vec4(2.2)), subpassLoad(before), helperInvocationEXT() ? 0 : smoothstep(0, uv.x, 2));
    gl_FragDepth = atan(refract(normalize(surface.normal), color.xyz, 1.3).x, modf(uv.y, color.w));
}
