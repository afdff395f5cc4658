#version 450
#extension GL_GOOGLE_include_directive : require
#include "common.glsl"

layout(set = 2, binding = 0) uniform sampler2D tile;
layout(set = 3, binding = 0) uniform sampler2D noise;
layout(location = 0) in vec4 uv;
layout(location = 1) in vec4 fog;
layout(location = 0) out vec4 colour;

void main() {
    vec4 t = texture(tile, uv.xy);
    t *= t;
    vec3 c = t.rgb * (0.45 + 1.1 * texture(noise, uv.zw).b) * (skyLight + sunColour * t.a);
    colour = vec4(develop(c * fog.a + fog.rgb), 1.0);
}
