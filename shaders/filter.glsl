// What the passes of the bloom share. Their targets hold linear light.

layout(set = 2, binding = 0) uniform sampler2D first;
layout(set = 3, binding = 0) uniform sampler2D second;
layout(location = 0) in vec2 uv;
layout(location = 1) flat in vec3 sun;
layout(location = 0) out vec4 colour;

// The mean of four bilinear samples of the first image, each some texels away on a diagonal.
vec3 blur(float texels) {
    vec2 d = texels / vec2(textureSize(first, 0)), e = vec2(d.x, -d.y);
    return 0.25 * (textureLod(first, uv + d, 0.0).rgb + textureLod(first, uv - d, 0.0).rgb +
                   textureLod(first, uv + e, 0.0).rgb + textureLod(first, uv - e, 0.0).rgb);
}
