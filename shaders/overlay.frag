#version 450

layout(set = 2, binding = 0) uniform sampler2D font;
layout(location = 0) in vec2 uv;
layout(location = 1) flat in vec4 ink;
layout(location = 0) out vec4 colour;

void main() {
    colour = ink * textureLod(font, uv, 0.0).a;
}
