// Package vulkango has only tests. They run the code of docs/vulkan-go.md on types of
// the shape that such engines use: handles that are pointers, and named float32 arrays.
package vulkango
