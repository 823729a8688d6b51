GO ?= go
COMMIT := $(shell git describe --always --dirty --abbrev=12 2>/dev/null || echo unknown)
BUILD := CGO_ENABLED=0 $(GO) build -trimpath -ldflags '-s -w -X github.com/utdoa/utdoa/firmware/cli.commit=$(COMMIT)'
PROGRAMS := ./tools/cmd/... ./firmware/cmd/...
RUN ?= .
TAGS := accuracy,browser,interop,net
INTEROP = $(sort $(dir $(shell grep -rl --include='*_test.go' '^//go:build interop' ./firmware)))
# The packages whose results depend on the kernels of dsp/vec.
KERNEL_USERS := ./dsp/... ./hal/monitor ./hal/replay/... ./firmware \
	$(addprefix ./firmware/internal/,fabric/wire lcs/hybrid lmu node pde) \
	./tools/cmd/utdoa $(addprefix ./tools/internal/,scan survey trial)

.PHONY: build demo test test-race test-accuracy test-kernels test-portable test-avx2 test-arm64
.PHONY: test-browser test-net test-interop fuzz lint cross bench bench-scale clean

build:
	$(BUILD) -o bin/ $(PROGRAMS)

demo:
	$(BUILD) -o bin/ ./tools/cmd/utdoa
	bin/utdoa demo

test:
	CGO_ENABLED=0 $(GO) test ./...

# The servers, drivers and their clients: the rest is mostly arithmetic, which the detector slows tenfold.
test-race:
	$(GO) test -race -short ./rpp/... ./hal/... ./firmware/... ./tools/internal/smlc

# Monte Carlo runs of every kind of scene, against the figures of docs/accuracy.md.
test-accuracy:
	CGO_ENABLED=0 $(GO) test -tags accuracy -timeout 30m -v -run Accuracy ./tools/internal/trial

# make test uses this CPU's fastest kernels. These are the other sets, which round differently.
test-kernels: test-portable test-avx2 test-arm64

test-portable:
	CGO_ENABLED=0 $(GO) test -tags purego $(KERNEL_USERS)

# Only a CPU with AVX-512 has not used AVX2 already.
test-avx2:
	! grep -qsw avx512f /proc/cpuinfo || GODEBUG=cpu.avx512f=off CGO_ENABLED=0 $(GO) test $(KERNEL_USERS)

# NEON, under Debian's qemu-user-static. dsp/mlat uses no kernels, and would take as long as all the rest.
test-arm64:
	CGO_ENABLED=0 GOARCH=arm64 $(GO) test -exec qemu-aarch64-static $$($(GO) list ./dsp/... | grep -v /dsp/mlat)

# The console's page in headless Chromium.
test-browser:
	scripts/need.sh chromium
	CGO_ENABLED=0 $(GO) test -tags browser -run Browser ./firmware/internal/console

# Real daemons that are killed, frozen and, as root, cut off.
test-net:
	CGO_ENABLED=0 $(GO) test -tags net -count=1 -run Net ./firmware/cmd/utdoad

# Independent programs check what lcsd sends.
test-interop:
	scripts/need.sh erlang-asn1 erlang-base tshark libxml2-utils iproute2 isc-dhcp-server kannel \
		osmo-bsc osmo-stp osmo-bts kamailio kamailio-utils-modules \
		rtklib kea-dhcp4-server kea-dhcp6-server freediameterd freediameter-extensions openssl
	CGO_ENABLED=0 $(GO) test -tags interop -timeout 20m -run '$(RUN)' $(INTEROP)

fuzz:
	scripts/fuzz.sh $(FUZZTIME)

lint:
	CGO_ENABLED=0 $(GO) vet -tags $(TAGS) ./...
	CGO_ENABLED=0 golangci-lint run --build-tags $(TAGS)
	cd firmware/internal/console && npm ci && npm run check

# make deb builds for armv7 as well.
cross:
	GOARCH=arm64 $(BUILD) -o bin/arm64/ $(PROGRAMS)

bench:
	scripts/bench.sh
	CGO_ENABLED=0 $(GO) test -run '^$$' -bench . ./firmware/internal/lmu ./firmware/internal/pde ./tools/cmd/utdoa ./dsp/mlat ./rpp

# A fleet of 1,000 LMUs, 1,000 SUPL sessions and a million FLAP targets. It takes minutes.
bench-scale:
	CGO_ENABLED=0 $(GO) test -run '^$$' -bench . -timeout 30m ./firmware/internal/fabric/... ./firmware/internal/lcs/...

clean:
	rm -rf bin

include scripts/boards.mk
