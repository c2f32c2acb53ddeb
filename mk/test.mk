# Each tests/*/test_*.c is one cmocka program. It is linked with the other .c files of its folder,
# with tests/support and with the library's objects, so that it can reach internal functions.

TEST_PROGRAMS := $(patsubst %.c,$(BUILD)/%,$(wildcard tests/*/test_*.c))
TEST_RUNS := $(TEST_PROGRAMS:$(BUILD)/tests/%=run/%)
TEST_LIBS := -lcmocka -lm
test_helpers = $(patsubst %.c,$(BUILD)/%.o,$(filter-out $1test_%,$(wildcard $1*.c)))

.PHONY: test test-library test-threads test-build $(TEST_RUNS)
.SECONDEXPANSION:

$(TEST_PROGRAMS): $(BUILD)/%: $(BUILD)/%.o $$(call test_helpers,$$(dir $$*)) \
                  $(call test_helpers,tests/support/) $(LIBRARY_OBJECTS)
	@echo "  LINK  $@"
	@$(LINK) $(filter %.o,$^) $(LIBS) $(TEST_LIBS) $(ALLOCATOR) -o $@

test: $(TEST_RUNS) ## run all tests; `make run/store/test_store` runs one program

# The log and the file tools are tested on the table engine's sample database.
$(filter $(BUILD)/tests/log/% $(BUILD)/tests/tools/%,$(TEST_PROGRAMS)): $(BUILD)/tests/table/ledger.o

test-library: $(filter-out run/cli/% run/sql/%,$(TEST_RUNS)) ## run the tests that need no SQLite

# The programs that start threads, and those in which a database checkpoints on one of its own.
THREADED_TESTS := $(shell grep -lE 'pthread_create|start_thread|spy_overlap' tests/*/test_*.c) \
                  $(wildcard $(patsubst %,tests/%/test_*.c,log table tools threads)) tests/crash/test_crashes.c

test-threads: $(THREADED_TESTS:tests/%.c=run/%) ## run the tests with threads, for SANITIZE=thread

# A suite goes on after a program has failed, and fails when it has printed the totals.
TEST_SUITES := test test-library test-threads
AFTER_FAILURE := exit 1
$(TEST_SUITES): AFTER_FAILURE := true
$(TEST_SUITES):
	@scripts/count-tests $(patsubst run/%,$(BUILD)/tests/%,$^) >$(BUILD)/$@.totals; \
	status=$$?; cat $(BUILD)/$@.totals; exit $$status

$(TEST_RUNS): run/%: $(BUILD)/tests/%
	@start=$$(date +%s); \
	$(EMULATOR) $< >$<.log 2>&1; echo $$? >$<.status; \
	if totals=$$(scripts/count-tests $<); then \
	    echo "$*: $${totals%%,*} in $$(($$(date +%s) - start)) s"; \
	    sed -n '/^seed/p; /^\[ *SKIPPED *\] [0-9]/,$$p' $<.log; \
	else \
	    cat $<.log; echo "FAILED: $<"; $(AFTER_FAILURE); \
	fi

test-build: | $(AFTER_DEPS) ## check the totals of `make test`, and that unfit dependencies are refused
	@tests/scripts/test-build
