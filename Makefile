# Each target installs the Debian packages that it lacks, through sudo when not root.

CARGO ?= cargo
TARGET := $(or $(CARGO_TARGET_DIR),target)

# libdpdk-dev brings every driver, whose packages are named after the release's ABI.
BUILD := build-essential pkg-config libclang-dev libdpdk-dev
BENCH := dpdk-dev nettle-dev libipsec-mb-dev libssl-dev
DEB := debhelper
TEST := $(BUILD) $(BENCH) $(DEB) chromium chromium-driver ethtool iproute2 libfaketime libfixbuf-tools \
	lintian nftables procps prometheus prometheus-alertmanager systemd tshark

# Hooks and maintainer scripts have no suffix, so their first line tells.
DEPLOY_SCRIPTS = $(shell grep -rlE '^.!/.*\b(ba)?sh$$' deploy)

.PHONY: demo build deb test test-pci test-released test-debian13 lint bench throughput

demo: build
	$(CARGO) run --quiet --release --locked -p pathproof -- demo

build:
	@scripts/install-packages $(BUILD)
	$(CARGO) build --release --locked -p pathproof

deb: build
	@scripts/install-packages $(DEB)
	@scripts/build-deb $(TARGET)/release/pathproof $(TARGET)/debian

test:
	@scripts/install-packages $(TEST)
	$(CARGO) test --locked --workspace --no-fail-fast

# The package on emulated PCI NICs. ARGS names some of the tests.
test-pci: deb
	scripts/test-pci $(TARGET)/debian/pathproof_*.deb $(ARGS)

# Today's tree against the release that DEVELOPERS.md names. ARGS names some of the tests.
test-released:
	@scripts/install-packages $(BUILD)
	CARGO="$(CARGO)" scripts/test-released $(ARGS)

test-debian13:
	scripts/test-debian13 $(TARGET)/debian13

lint:
	@scripts/install-packages $(BUILD) $(BENCH) lua-check shellcheck
	shellcheck .ci/run scripts/* $(DEPLOY_SCRIPTS)
	scripts/lint-lua
	scripts/lint-python
	python3 tests/circles.py
	$(CARGO) fmt --all --check
	$(CARGO) clippy --locked --workspace --all-targets -- -D warnings
	$(CARGO) clippy --locked -p pathproof --no-default-features --all-targets -- -D warnings
	$(CARGO) fmt --manifest-path fuzz/Cargo.toml --check
	$(CARGO) clippy --locked --manifest-path fuzz/Cargo.toml --target-dir target --all-targets -- -D warnings

bench:
	@scripts/install-packages $(BUILD) $(BENCH)
	$(CARGO) run --release --locked -p pathproof-perf -- $(ARGS)

throughput: build
	@$(MAKE) --no-print-directory bench ARGS="throughput $(ARGS)"
