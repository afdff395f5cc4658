#version 450
#extension GL_GOOGLE_include_directive : require
#include "common.glsl"

layout(set = 3, binding = 0) uniform sampler2D noise;
layout(location = 0) in vec3 ray;
layout(location = 1) in vec3 clear;
layout(location = 0) out vec4 colour;

void main() {
    vec3 dir = normalize(ray);
    float away = 1.0 - dot(dir, view.sun.xyz);
    float glow = 1.0 / (1.0 + away * 9.0);

    // A cloud is lit where it thins towards the sun.
    vec2 uv = dir.xz / (max(dir.y, 0.0) + 0.14) * vec2(0.11, 0.19) + vec2(0.2 + view.eye.w * 0.0012, 0.1);
    float density = textureLod(noise, uv, 0.0).a;
    float lit = clamp(0.45 + 6.5 * (density - textureLod(noise, uv + view.sun.xz * 0.012, 0.0).a), 0.0, 1.0);
    float cover = smoothstep(0.50, 0.72, density) * smoothstep(0.05, 0.26, dir.y);
    vec3 bright = mix(vec3(0.95, 0.46, 0.36), vec3(2.3, 1.15, 0.42), glow);
    vec3 dark = mix(vec3(0.15, 0.16, 0.28), vec3(0.48, 0.28, 0.24), glow);
    vec3 c = mix(clear, mix(dark, bright, lit * (1.15 - 0.6 * cover)), 0.9 * cover);

    float disc = 14.0 * (1.0 - smoothstep(0.00016, 0.00026, away)) + 2.0 / (1.0 + away * 1500.0);
    c += vec3(1.0, 0.66, 0.3) * disc * (1.0 - 0.7 * cover);

    float dither = fract(dot(gl_FragCoord.xy, vec2(0.7549, 0.5698))) - 0.5;
    colour = vec4(develop(c) + dither / 255.0, 1.0);
}
