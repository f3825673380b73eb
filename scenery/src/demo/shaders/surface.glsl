// Reads the G-buffer, and shades it with a GGX microfacet model.

layout(set = 0, binding = 1, input_attachment_index = 0) uniform subpassInput albedo_and_metal;
layout(set = 0, binding = 2, input_attachment_index = 1) uniform subpassInput normal_and_roughness;
layout(set = 0, binding = 3, input_attachment_index = 2) uniform subpassInput depth;

struct Surface {
    bool is_sky;
    vec3 position;
    vec3 ray; // From the eye.
    float range;
    vec3 normal;
    vec3 diffuse;
    vec3 specular;
    float roughness;
};

Surface load_surface() {
    Surface surface;
    float z = subpassLoad(depth).x;
    vec4 world = frame.inverse_view_projection * vec4(gl_FragCoord.xy * frame.pixel_size.xy - 1.0, z, 1.0);
    surface.is_sky = z == 1.0;
    surface.position = world.xyz / world.w;
    surface.range = distance(surface.position, frame.eye.xyz);
    surface.ray = (surface.position - frame.eye.xyz) / surface.range;

    vec4 material = subpassLoad(albedo_and_metal);
    vec4 finish = subpassLoad(normal_and_roughness);
    surface.normal = finish.xyz;
    surface.roughness = finish.w;
    surface.diffuse = material.rgb * (1.0 - material.a);
    surface.specular = mix(vec3(0.04), material.rgb, material.a);
    return surface;
}

float grazing(float cosine) {
    float t = clamp(1.0 - cosine, 0.0, 1.0);
    return t * t * t * t * t;
}

// Highlights are no brighter than glare.
vec3 reflected(Surface surface, vec3 towards_light, float glare) {
    vec3 halfway = normalize(towards_light - surface.ray);
    float facing = max(dot(surface.normal, towards_light), 0.0);
    float viewing = max(-dot(surface.normal, surface.ray), 0.02);
    float alpha = surface.roughness * surface.roughness;
    float aligned = min(dot(surface.normal, halfway), 1.0);
    float spread = alpha / (1.0 + aligned * aligned * (alpha * alpha - 1.0));
    float visible = 0.5 / mix(2.0 * facing * viewing, facing + viewing, alpha);
    vec3 fresnel = mix(surface.specular, vec3(1.0), grazing(dot(towards_light, halfway)));
    return (surface.diffuse + min(fresnel * spread * spread * visible, glare)) * facing;
}
