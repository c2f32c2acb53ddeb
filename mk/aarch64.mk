# The library on aarch64, from a machine of another kind.

AARCH64 := build/aarch64
AARCH64_LIBS := $(abspath $(AARCH64))/packages/root/usr/lib/aarch64-linux-gnu
AARCH64_PACKAGES := libaio1 libaio-dev liblz4-1 liblz4-dev libjemalloc2 libjemalloc-dev \
                    libcmocka0 libcmocka-dev

.PHONY: test-aarch64

$(AARCH64)/packages/root: | $(AFTER_DEPS)
	@scripts/unpack-foreign arm64 $(@D) $(AARCH64_PACKAGES)

AARCH64_GOALS ?= $(AARCH64)/libdualtree.a $(AARCH64)/libdualtree.so test-library

test-aarch64: $(AARCH64)/packages/root ## cross-compile the library, and run its tests under qemu-user
	@$(MAKE) BUILD=$(AARCH64) CC=aarch64-linux-gnu-gcc AR=aarch64-linux-gnu-ar \
	    OBJCOPY=aarch64-linux-gnu-objcopy LDFLAGS='-L$(AARCH64_LIBS)' \
	    EMULATOR='qemu-aarch64 -L /usr/aarch64-linux-gnu -E LD_LIBRARY_PATH=$(AARCH64_LIBS)' \
	    $(AARCH64_GOALS)
