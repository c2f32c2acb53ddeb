# Each tests/*/test_*.c is one cmocka program. It is linked with the other .c files of its folder,
# with tests/support and with the library's objects, so that it can reach internal functions.

TEST_PROGRAMS := $(patsubst %.c,$(BUILD)/%,$(wildcard tests/*/test_*.c))
TEST_RUNS := $(TEST_PROGRAMS:$(BUILD)/tests/%=run/%)
TEST_LIBS := -lcmocka -lm
test_helpers = $(patsubst %.c,$(BUILD)/%.o,$(filter-out $1test_%,$(wildcard $1*.c)))

.PHONY: test $(TEST_RUNS)
.SECONDEXPANSION:

$(TEST_PROGRAMS): $(BUILD)/%: $(BUILD)/%.o $$(call test_helpers,$$(dir $$*)) \
                  $(call test_helpers,tests/support/) $(LIBRARY_OBJECTS)
	@echo "  LINK  $@"
	@$(LINK) $(filter %.o,$^) $(LIBS) $(TEST_LIBS) $(ALLOCATOR) -o $@

test: $(TEST_RUNS) ## run all tests; `make run/store/test_store` runs one program

$(TEST_RUNS): run/%: $(BUILD)/tests/%
	@$< >$<.log 2>&1 || { cat $<.log; echo "FAILED: $<"; exit 1; }
	@echo "$*:"; grep -E '^(seed|\[ +(PASSED|SKIPPED) +\]|\[=+\] [0-9])' $<.log
