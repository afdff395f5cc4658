#version 450
#extension GL_GOOGLE_include_directive : require
#include "common.glsl"

layout(location = 0) out vec2 uv;
layout(location = 1) flat out vec3 sun; // xy: where it is, like uv; z: how squarely the camera faces it

// One triangle that covers the target.
void main() {
    uv = vec2(gl_VertexIndex & 1, gl_VertexIndex >> 1) * 2.0;
    float ahead = dot(view.sun.xyz, view.forward.xyz);
    vec2 aside = vec2(dot(view.sun.xyz, view.right.xyz) / view.right.w, -dot(view.sun.xyz, view.up.xyz) / view.up.w);
    sun = vec3(0.5 + 0.5 * aside / max(ahead, 0.1), smoothstep(0.3, 0.7, ahead));
    gl_Position = vec4(uv * 2.0 - 1.0, 0.0, 1.0);
}
