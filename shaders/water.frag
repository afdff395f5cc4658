#version 450
#extension GL_GOOGLE_include_directive : require
#include "common.glsl"

layout(set = 2, binding = 0) uniform sampler2D mirror;
layout(set = 3, binding = 0) uniform sampler2D noise;
layout(location = 0) in vec4 surface;
layout(location = 1) in vec4 fog;
layout(location = 0) out vec4 colour;

void main() {
    vec3 dir = normalize(surface.xyz);
    vec2 at = surface.xz + view.eye.xz;
    vec2 slope = texture(noise, at / vec2(128.0, 64.0) + view.eye.w * vec2(0.004, 0.012)).rg - 0.5;

    vec2 uv = gl_FragCoord.xy * view.screen.xy + slope * vec2(0.03, 0.10) * (0.12 - 1.6 * dir.y);
    vec3 seen = textureLod(mirror, vec2(uv.x, 1.0 - uv.y), 0.0).rgb;

    vec3 bounce = reflect(dir, normalize(vec3(slope.x * 0.42, 1.0, slope.y * 0.42)));
    float glint = max(1.0 - (1.0 - dot(bounce, view.sun.xyz)) * 190.0, 0.0);
    // The sun glints only where the mirror shows bright sky rather than land.
    glint *= glint * glint * smoothstep(0.7, 0.92, seen.r);

    float grazing = clamp(1.0 + dir.y + slope.y * 0.25, 0.0, 1.0);
    float fresnel = 0.22 + 0.74 * grazing * grazing * grazing;
    vec3 body = mix(vec3(0.05, 0.13, 0.10), vec3(0.008, 0.042, 0.062), clamp(surface.w / 9.0, 0.0, 1.0));
    vec3 c = mix(develop(body * fog.a + fog.rgb), seen, fresnel) + glint * vec3(0.9, 0.72, 0.42);
    float opacity = clamp(0.35 + surface.w / 4.0, 0.0, 1.0);
    colour = vec4(min(c, 1.0), 1.0) * opacity;
}
