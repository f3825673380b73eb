void main() {
    color = vec4(constants.color.rgb * vec3(uv, 1.0 - uv.x), constants.color.a);
}
