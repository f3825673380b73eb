// Comes before every shader.

layout(push_constant) uniform Constants {
    mat4 view_projection;
    vec4 placement; // An offset and a scale.
    vec4 color;
} constants;

const vec3 TOWARDS_SUN = vec3(0.48, 0.8, 0.36);
const vec3 EYE = vec3(0.0, 6.0, 12.0);

vec3 sunlit(vec3 albedo, vec3 normal) {
    return albedo * (0.2 + 0.8 * max(dot(normalize(normal), TOWARDS_SUN), 0.0));
}

struct Light {
    vec4 position;
    vec4 color;
};

vec3 blinn_phong(Light light, vec3 position, vec3 normal, vec3 albedo) {
    vec3 offset = light.position.xyz - position;
    vec3 towards = normalize(offset);
    vec3 halfway = normalize(towards + normalize(EYE - position));
    float highlight = pow(max(dot(normal, halfway), 0.0001), light.color.w);
    return light.color.rgb * (albedo * max(dot(normal, towards), 0.0) + highlight) / (1.0 + 0.1 * dot(offset, offset));
}
