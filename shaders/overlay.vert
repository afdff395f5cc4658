#version 450
#extension GL_GOOGLE_include_directive : require
#include "common.glsl"

layout(location = 0) in vec4 box;   // left, top, right, bottom in pixels
layout(location = 1) in vec4 glyph; // likewise, as shares of the font's texture
layout(location = 2) in vec4 paint;
layout(location = 0) out vec2 uv;
layout(location = 1) flat out vec4 ink;

void main() {
    vec2 c = corner(gl_VertexIndex) * 0.5 + 0.5;
    uv = mix(glyph.xy, glyph.zw, c);
    ink = vec4(paint.rgb * paint.a, paint.a);
    gl_Position = vec4(mix(box.xy, box.zw, c) * view.screen.xy * 2.0 - 1.0, 0.0, 1.0);
}
