#version 450
#extension GL_GOOGLE_include_directive : require
#include "common.glsl"

layout(set = 2, binding = 0) uniform sampler2D picture; // sRGB, straight alpha
layout(location = 0) in vec2 uv;
layout(location = 1) in vec4 fog;
layout(location = 0) out vec4 colour;

void main() {
    vec4 t = texture(picture, uv);
    if (t.a < 0.5) discard;
    colour = vec4(pow(t.rgb * fog.a + fog.rgb, vec3(1.0 / 2.2)), 1.0);
}
