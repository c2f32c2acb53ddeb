# dualtree. `make help` lists the targets; the rules are in mk/.

VERSION := $(shell sed -n 's/^\#define DT_VERSION "\(.*\)"/\1/p' include/dualtree/common.h)
SOVERSION := 0

# SANITIZE=address (with UBSan) or SANITIZE=thread builds into a folder of its own.
SANITIZE ?=
BUILD ?= build$(if $(SANITIZE),/$(SANITIZE))
JOBS ?= $(shell nproc)
MAKEFLAGS += --no-builtin-rules --no-print-directory $(if $(filter 0,$(MAKELEVEL)),-j$(JOBS))

CFLAGS ?= -O2 -g
WARNINGS := -Wall -Wextra -Wpedantic -Wshadow -Wconversion -Wstrict-prototypes \
            -Wmissing-prototypes -Wformat=2 -Wundef -Wvla -Wwrite-strings -Wpointer-arith
LANGUAGE := -std=c11 -D_GNU_SOURCE -D_FILE_OFFSET_BITS=64 -Iinclude -Isrc -Itests
SANITIZER_address := -fsanitize=address,undefined -fno-sanitize-recover=all -fno-omit-frame-pointer
SANITIZER_thread := -fsanitize=thread
COMPILE = $(CC) $(LANGUAGE) $(WARNINGS) -pthread -fPIC -fvisibility=hidden \
          -fno-semantic-interposition $(TUNING) $(SANITIZER_$(SANITIZE)) $(CPPFLAGS) $(CFLAGS)
LINK = $(CC) -pthread $(SANITIZER_$(SANITIZE)) $(CFLAGS) $(LDFLAGS)

LIBS := -laio -llz4
# Our programs opt in to jemalloc; the library only refers to it weakly. Sanitizers bring their own.
ALLOCATOR := $(if $(SANITIZE),,-Wl,--push-state,--no-as-needed -ljemalloc -Wl,--pop-state)

.DEFAULT_GOAL := all
.DELETE_ON_ERROR:
.SECONDARY:
.PHONY: all check-libc deps clean help

# `make deps test` must finish installing before it compiles anything.
AFTER_DEPS := $(filter deps,$(MAKECMDGOALS))

define COMPILE_OBJECT
@mkdir -p $(@D)
@echo "  CC    $<"
@$(COMPILE) -MMD -MP -c $< -o $@
endef

# Before any compiling, whose errors would not name the cause. See docs/contributing.md.
check-libc: | $(AFTER_DEPS)
	@printf '#include <features.h>\n#if __GLIBC__ * 1000 + __GLIBC_MINOR__ < 2030\n#error %s\n#endif\n' \
	    'dualtree needs glibc 2.30 or later, and does not support musl or other C libraries' | \
	    $(CC) $(CPPFLAGS) $(CFLAGS) -E -x c - >/dev/null

$(BUILD)/%.o: %.c | check-libc
	$(COMPILE_OBJECT)

# These two define the objects that the others link.
FIRST_RULES := mk/library.mk mk/sql.mk
include $(FIRST_RULES) $(filter-out $(FIRST_RULES),$(wildcard mk/*.mk))
-include $(shell find $(BUILD) -name '*.d' 2>/dev/null)

deps: ## install the missing packages that the other goals on the command line need
	@scripts/install-packages build $(MAKECMDGOALS)

clean: ## remove all build products
	rm -rf build

help: ## list the targets
	@sed -n 's/^\([a-z0-9_.-]*\):.*## \(.*\)/\1\t\2/p' Makefile mk/*.mk | sort | expand -t 24
