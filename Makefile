# Each target first installs the system packages that it lacks: see scripts/need.

.DELETE_ON_ERROR:
.NOTPARALLEL:
.PHONY: help demo test gpusim vulkan14 wine arm64 bench lint cross generate clean

help:
	@echo 'make demo      fly over the demo scene, or with no display save a picture of it'
	@echo 'make test      run every test'
	@echo 'make gpusim    run the device tests on each emulated GPU in $(GPUSIM)'
	@echo 'make vulkan14  run the device tests and the soak on a current driver and layer; needs micromamba'
	@echo 'make wine      run the device tests, the soak and the demo as Windows programs, under Wine'
	@echo 'make arm64     run the soak and the demo for linux/arm64, under qemu-user'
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
	grep -rlE --include='*_test.go' 'AllocsPerRun|garbage\.Sites|ReadMemStats|go:build.*!race' ./cmd ./demo ./gfx ./internal)))
# Without cgo, calls reach the driver by another path.
PUREGO_PACKAGES := ./gfx/vk ./gfx/gfxtest ./internal/lib/vkapi ./internal/lib/driver
PUREGO_CHECKPTR := $(foreach module,example.com/vkframe github.com/ebitengine/purego,-gcflags=$(module)/...=-d=checkptr)

# The linter runs vet. Tests wait for drivers, displays and browsers, so twice as many
# run as there are cores.
GO_TEST := go test -vet=off -timeout 30m -p $(shell echo $$((2 * $$(getconf _NPROCESSORS_ONLN || echo 2))))

test:
	@scripts/need vulkan window validation headers shaders display browser
	scripts/display $(GO_TEST) -race $(PACKAGES)
	scripts/display $(GO_TEST) $(GARBAGE_PACKAGES)
	CGO_ENABLED=0 $(GO_TEST) $(PUREGO_CHECKPTR) $(PUREGO_PACKAGES)
	@set -e; for module in $(NESTED_MODULES); do \
		echo "go test -C $$module -race ./..."; \
		(cd $$module && GOTOOLCHAIN=$(NESTED_GO) $(GO_TEST) -race ./...); \
	done

# The demo takes longest, so it starts first.
DEVICE_PACKAGES := ./demo/... ./gfx/... ./internal/lib/driver/... ./internal/tool/soak ./cmd/... ./examples/...
# The subtests on gfxtest's in-memory devices do the same on every driver, and "test" runs them.
DEVICE_TEST := $(GO_TEST) -count=1 -skip '/^(discrete|unified|harsh|unlocked)$$'

GPUSIM := ../shared/gpusim
ON_GPUSIM = $(CURDIR)/scripts/gpusim $(abspath $(GPUSIM))

# $(call gpusim-tests,WRAPPER) runs the device tests on the emulated GPUs.
define gpusim-tests
	@mkdir -p build && : >build/gpusim.jsonl
	ALL_REPORTS="$$PWD/build/gpusim.jsonl" scripts/display $(1) $(DEVICE_TEST) -short -exec '$(ON_GPUSIM)' $(DEVICE_PACKAGES)
	@test -s build/gpusim.jsonl || { echo 'No test used the emulated device.'; exit 1; }
endef

gpusim:
	@scripts/need vulkan window validation headers shaders display browser c++
	$(call gpusim-tests,)

SEEDS := 4

# The current layer sees races between queues, so these are GPUs that have two.
vulkan14: export PROFILES ?= gtx1650 harsh
vulkan14:
	@scripts/need vulkan window headers shaders display browser c++
	scripts/display scripts/vulkan14 $(DEVICE_TEST) -short $(DEVICE_PACKAGES) ./internal/lib/vkapi ./internal/cmd/vkgen
	go build -o build/ ./cmd/gfxmem
	scripts/vulkan14 scripts/soak 1000 $(SEEDS) build/gfxmem
ifneq ($(wildcard $(GPUSIM)/run),)
	$(call gpusim-tests,scripts/vulkan14)
	scripts/vulkan14 scripts/soak 300 $(SEEDS) $(ON_GPUSIM) build/gfxmem
else
	@echo 'There is no $(GPUSIM), so the emulated GPUs are left out.'
endif

wine:
	@scripts/need vulkan validation headers display wine
	scripts/display scripts/wine.d/check ./gfx/... ./internal/lib/driver ./internal/lib/vkapi ./internal/tool/... ./cmd/... ./examples/...

arm64: export GOARCH := arm64
arm64: export CGO_ENABLED := 0
arm64:
	@scripts/need qemu
	go build -o build/arm64/ ./cmd/gfxmem ./demo
	scripts/soak 200 2 scripts/arm64 build/arm64/gfxmem
	scripts/arm64 build/arm64/demo -headless -validate -frames 2 -size 320x180 -out build/arm64/demo.png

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
