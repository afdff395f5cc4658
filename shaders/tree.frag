#version 450
#extension GL_GOOGLE_include_directive : require
#include "common.glsl"

layout(set = 2, binding = 0) uniform sampler2D sprite;
layout(location = 0) in vec2 uv;
layout(location = 1) in vec3 bySky;
layout(location = 2) in vec3 bySun;
layout(location = 3) in vec3 fog;
layout(location = 0) out vec4 colour;

void main() {
    vec4 t = texture(sprite, uv);
    if (t.a < 0.4) discard;
    colour = vec4(develop(bySky * t.r + bySun * t.g + fog), 1.0);
}
