# The benchmark. It is built as a user's program is: against an installed header and shared library.

BENCH_BUILD := $(BUILD)/bench
BENCH_PREFIX := $(abspath $(BENCH_BUILD))/prefix
BENCH_OBJECTS := $(patsubst %.c,$(BUILD)/%.o,$(wildcard bench/*.c))
BENCH_LIBS := -llmdb -lwiredtiger -lsqlite3 -lrocksdb -lm

.PHONY: bench bench-program

# Each step needs the one before it finished, and the packages must come before any compiling.
bench: | $(AFTER_DEPS) ## measure against LMDB and others; ARGS=--help lists the choices
	@scripts/install-packages build bench
	@$(MAKE) install PREFIX=$(BENCH_PREFIX) DESTDIR= INSTALL='install -p' LDCONFIG=true >/dev/null
	@$(MAKE) bench-program
	@$(BENCH_BUILD)/bench --directory $(BENCH_BUILD) --chart $(BENCH_BUILD)/chart.svg $(ARGS)

bench-program: $(BENCH_BUILD)/bench
	@:

$(BENCH_OBJECTS): LANGUAGE := $(filter-out -I%,$(LANGUAGE)) -I$(BENCH_PREFIX)/include

$(BENCH_BUILD)/bench: $(BENCH_OBJECTS)
	@echo "  LINK  $@"
	@$(LINK) $^ -L$(BENCH_PREFIX)/lib -Wl,-rpath,$(BENCH_PREFIX)/lib -ldualtree $(ALLOCATOR) \
	    $(BENCH_LIBS) -o $@
