# Line coverage of src/ by `make test`. build/coverage/report.txt lists the lines that never ran.

COVERAGE_BUILD := build/coverage
COVERAGE_LEAST_PERCENT := 90

.PHONY: coverage

# The counters are atomic because the tests have threads.
coverage: | $(AFTER_DEPS) ## run the tests and print the line coverage of src/, which must be 90% or more
	@scripts/install-packages build coverage
	@mkdir -p $(COVERAGE_BUILD) && find $(COVERAGE_BUILD) -name '*.gcda' -delete
	@$(MAKE) CC=$(GCC) BUILD=$(COVERAGE_BUILD) CFLAGS='-Og --coverage -fprofile-update=atomic' test
	@gcovr --root . --filter src/ --txt $(COVERAGE_BUILD)/report.txt --print-summary \
	    --fail-under-line $(COVERAGE_LEAST_PERCENT) $(COVERAGE_BUILD)/src
