# libFuzzer over the targets in tests/fuzz/, under ASan and UBSan. A target's corpus stays in
# build/fuzz/corpus/, and an input that fails is written to build/fuzz/.

FUZZ_BUILD := build/fuzz
FUZZ_TARGETS := header node log row tuple
FUZZ_SOURCES := $(filter-out tests/fuzz/test_%,$(wildcard tests/fuzz/*.c)) tests/support/support.c
FUZZ_RUNS := $(FUZZ_TARGETS:%=fuzz/%)
SECONDS := 60

.PHONY: fuzz fuzzer $(FUZZ_RUNS)

fuzz: $(addprefix fuzz/,$(or $(TARGET),$(FUZZ_TARGETS))) ## fuzz the parsers, or TARGET=header|node|log|row|tuple, for SECONDS=60 each

fuzzer: | $(AFTER_DEPS)
	@scripts/install-packages build fuzz
	@$(MAKE) CC=$(CLANG) SANITIZE=address BUILD=$(FUZZ_BUILD) \
	    CFLAGS='-O1 -g -fsanitize=fuzzer-no-link' $(FUZZ_BUILD)/fuzzer

$(BUILD)/fuzzer: $(FUZZ_SOURCES:%.c=$(BUILD)/%.o) $(LIBRARY_OBJECTS)
	@echo "  LINK  $@"
	@$(LINK) -fsanitize=fuzzer $^ $(LIBS) $(TEST_LIBS) -o $@

# The largest allocation that a small input may cause is that of one value of the largest size.
$(FUZZ_RUNS): fuzz/%: fuzzer
	@mkdir -p $(FUZZ_BUILD)/corpus/$*
	@FUZZ_TARGET=$* FUZZ_CORPUS=$(FUZZ_BUILD)/corpus/$* UBSAN_OPTIONS=print_stacktrace=1 \
	    $(FUZZ_BUILD)/fuzzer -max_total_time=$(SECONDS) -max_len=8192 -timeout=30 \
	    -malloc_limit_mb=64 -print_final_stats=1 -artifact_prefix=$(FUZZ_BUILD)/$*- $(ARGS) \
	    $(FUZZ_BUILD)/corpus/$*
