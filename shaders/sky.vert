#version 450
#extension GL_GOOGLE_include_directive : require
#include "common.glsl"

layout(location = 0) out vec3 ray;
layout(location = 1) out vec3 clear;

const int cells = 32;

// A grid over the whole screen, fine enough to carry the sky's gradient.
void main() {
    int cell = gl_VertexIndex / 6;
    vec2 p = (vec2(cell % cells, cell / cells) * 2.0 + 1.0 + corner(gl_VertexIndex % 6)) / cells - 1.0;
    ray = view.forward.xyz + view.right.xyz * (p.x * view.right.w) - view.up.xyz * (p.y * view.up.w);
    clear = air(normalize(ray));
    gl_Position = vec4(p, 0.0, 1.0);
}
