#version 450

layout(location = 0) in vec2 at;
layout(location = 1) flat in vec3 kind; // opacity, 1 for a bird, lift of its wings or heat of a spark
layout(location = 0) out vec4 colour;

void main() {
    float falloff = max(1.0 - dot(at, at), 0.0);
    falloff *= falloff;
    vec4 spark = vec4(mix(vec3(1.0, 0.5, 0.12), vec3(1.0, 0.85, 0.5), kind.z) * falloff * falloff, 0.0);

    float x = abs(at.x);
    float wing = x * (0.55 + 0.5 * kind.z) - 0.55 * x * x;
    float feather = clamp((0.17 * (1.0 - x) - abs(at.y - wing)) / fwidth(at.y) + 0.5, 0.0, 1.0);
    vec4 bird = vec4(0.13, 0.09, 0.10, 1.0) * feather;

    colour = mix(spark, bird, kind.y) * kind.x;
}
