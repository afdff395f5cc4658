module example.com/vkframe/examples/vkngwrapper

go 1.27

require (
	example.com/vkframe v0.0.0
	github.com/vkngwrapper/core/v3 v3.1.9
)

require (
	github.com/CannibalVox/cgoparam v1.1.1 // indirect
	github.com/ebitengine/purego v0.9.1 // indirect
	github.com/google/uuid v1.6.0 // indirect
	github.com/pkg/errors v0.9.1 // indirect
)

replace example.com/vkframe => ../..
