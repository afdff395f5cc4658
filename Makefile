# Each target first installs the system packages that it lacks: see scripts/need.

.DELETE_ON_ERROR:
.NOTPARALLEL:
.PHONY: help demo test gpusim bench lint cross generate clean

help:
	@echo 'make demo      fly over the demo scene, or with no display save a picture of it'
	@echo 'make test      run every test'
	@echo 'make gpusim    run the device tests on each emulated GPU in $(GPUSIM)'
	@echo 'make bench     run the benchmarks, or those that match BENCH=regexp'
	@echo 'make lint      run golangci-lint'
	@echo 'make cross     build without cgo for Linux, Windows and macOS'
	@echo 'make generate  rewrite the generated Vulkan code and the SPIR-V'
	@echo 'make clean     remove build/'

# Examples on other bindings are modules of their own, which need a newer Go.
NESTED_MODULES := $(patsubst %/go.mod,%,$(wildcard examples/*/go.mod))
NESTED_GO := go1.27.3

# macOS and Windows always have a screen. Elsewhere GLFW needs an X display.
SCREEN := $(or $(DISPLAY),$(filter Darwin MINGW% MSYS% CYGWIN%,$(shell uname -s)))

demo:
ifneq ($(SCREEN),)
	@scripts/need vulkan window
	go run ./demo
else
	@scripts/need vulkan
	@echo 'There is no display, so the demo will save a picture instead.'
	@mkdir -p build
	CGO_ENABLED=0 go run ./demo -headless -frames 120 -out build/demo.png
	@echo "The picture is $$PWD/build/demo.png"
endif

PACKAGES := ./...
# The race detector allocates, so tests that count garbage run again without it.
GARBAGE_PACKAGES = $(sort $(dir $(shell \
	grep -rlE --include='*_test.go' 'AllocsPerRun|ReadMemStats|go:build.*!race' ./cmd ./demo ./gfx ./internal)))
# Without cgo, calls reach the driver by another path.
PUREGO_PACKAGES := ./gfx/vk ./gfx/gfxtest ./internal/lib/vkapi ./internal/lib/driver

test:
	@scripts/need vulkan window validation headers shaders display browser
	scripts/display go test -race $(PACKAGES)
	scripts/display go test $(GARBAGE_PACKAGES)
	CGO_ENABLED=0 go test -gcflags=all=-d=checkptr $(PUREGO_PACKAGES)
	@set -e; for module in $(NESTED_MODULES); do \
		echo "go test -C $$module -race ./..."; \
		GOTOOLCHAIN=$(NESTED_GO) go test -C $$module -race ./...; \
	done

GPUSIM := ../shared/gpusim
DEVICE_PACKAGES := ./gfx/... ./internal/lib/driver/... ./cmd/... ./demo/... ./examples/...

gpusim:
	@scripts/need vulkan window validation headers display browser c++
	scripts/display scripts/gpusim $(GPUSIM) $(DEVICE_PACKAGES)

BENCH := .

bench:
	@scripts/need vulkan window validation
	go test -run '^$$' -bench '$(BENCH)' -benchmem $(PACKAGES)

LINT_VERSION := v2.15.0
LINT := build/golangci-lint-$(LINT_VERSION)-$(NESTED_GO)/golangci-lint

# The linter cannot read a Go that is newer than the one that built it.
$(LINT):
	GOTOOLCHAIN=$(NESTED_GO) GOBIN="$$PWD/$(@D)" \
		go install github.com/golangci/golangci-lint/v2/cmd/golangci-lint@$(LINT_VERSION)

# The second run sees the files that the first one's build tags leave out.
lint: $(LINT)
	@scripts/need window headers
	$(LINT) run --allow-parallel-runners $(PACKAGES)
	CGO_ENABLED=0 GOOS=windows $(LINT) run --allow-parallel-runners $(PACKAGES)
	@set -e; root=$$PWD; for module in $(NESTED_MODULES); do \
		echo "golangci-lint run in $$module"; \
		(cd $$module && GOTOOLCHAIN=$(NESTED_GO) "$$root/$(LINT)" run --allow-parallel-runners ./...); \
	done

cross:
	@set -e; for os in linux windows darwin; do for arch in amd64 arm64; do \
		echo "CGO_ENABLED=0 GOOS=$$os GOARCH=$$arch go build $(PACKAGES)"; \
		CGO_ENABLED=0 GOOS=$$os GOARCH=$$arch go build $(PACKAGES); \
	done; done

# The generator needs a current vk.xml: that of $VULKAN_SDK, or else conda-forge's.
generate:
	@scripts/need shaders
	$(if $(VULKAN_SDK),,scripts/vulkan14) go generate $(PACKAGES)

clean:
	rm -rf build
