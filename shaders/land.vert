#version 450
#extension GL_GOOGLE_include_directive : require
#include "common.glsl"
#include "object.glsl"

layout(location = 0) in vec3 position;
layout(location = 0) out vec4 uv;
layout(location = 1) out vec4 fog;
layout(location = 2) flat out vec2 levels;

// object.look.xy: scale and bias from a position to the tile's texture. zw: levels, for land.glsl.
void main() {
    vec3 p = position;
    // From below, the bed flattened to the surface faces away and is culled.
    if (view.eye.y < 0.0) p.y = max(p.y, 0.0);
    uv = vec4(p.xz * object.look.x + object.look.y, p.xz / 128.0);
    p += object.place.xyz;
    levels = object.look.zw;
    fog = haze(p);
    gl_Position = view.project * vec4(p, 1.0);
}
