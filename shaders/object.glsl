// The uniforms of one tile, balloon or picture.
layout(set = 1, binding = 0) uniform Object {
    vec4 place; // w: turn about the vertical
    vec4 look;  // up to each shader
} object;
