#version 450
#extension GL_GOOGLE_include_directive : require
#include "common.glsl"

layout(location = 0) in vec4 place; // w: radius
layout(location = 1) in vec4 look;
layout(location = 0) out vec2 at;
layout(location = 1) flat out vec3 kind;

void main() {
    at = corner(gl_VertexIndex);
    kind = look.xyz;
    kind.x *= smoothstep(8.0, 40.0, length(place.xyz));
    gl_Position = view.project * vec4(place.xyz + (view.right.xyz * at.x + view.up.xyz * at.y) * place.w, 1.0);
}
