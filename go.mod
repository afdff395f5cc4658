module example.com/vkframe

go 1.26.0

require (
	github.com/ebitengine/purego v0.9.1
	github.com/go-gl/glfw/v3.3/glfw v0.0.0-20200707082815-5321531c36a2
	github.com/klauspost/compress v1.18.7
	github.com/stretchr/testify v1.9.0
	golang.org/x/image v0.39.0
	pgregory.net/rapid v1.2.0
)

require (
	github.com/davecgh/go-spew v1.1.1 // indirect
	github.com/pmezard/go-difflib v1.0.0 // indirect
	golang.org/x/text v0.36.0 // indirect
	gopkg.in/yaml.v3 v3.0.1 // indirect
)
