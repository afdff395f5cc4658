#version 450

layout(local_size_x = 64) in;

layout(binding = 0) uniform Step { uint factor; };
layout(binding = 1) readonly buffer Terms { uint terms[]; };
layout(binding = 2) buffer Sums { uint sums[]; };

void main() {
	uint i = gl_GlobalInvocationID.x;
	sums[i] += factor * terms[i];
}
