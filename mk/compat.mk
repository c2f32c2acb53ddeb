# What later builds must keep: the binary interface, and reading the files of every release.

ABI = CC=$(CC) scripts/abi $1 $(SHARED_LIBRARY) include tests/compat/abi
FIXTURE_WRITER := $(BUILD)/tests/compat/writer/write_fixtures

.PHONY: test-abi abi-baseline fixtures

test-abi: $(SHARED_LIBRARY) ## check the library against the recorded binary interface
	@CC=$(CC) tests/scripts/test-abi
	@$(call ABI,check)
	@echo "abi: the library keeps the recorded interface"

abi-baseline: $(SHARED_LIBRARY) ## record the binary interface anew, for a release
	@$(call ABI,record)

$(FIXTURE_WRITER): %: %.o $(BUILD)/tests/compat/content.o $(BUILD)/tests/support/support.o \
                   $(LIBRARY_OBJECTS)
	@echo "  LINK  $@"
	@$(LINK) $^ $(LIBS) $(TEST_LIBS) -o $@

# mkdir refuses to write over the files of a release.
fixtures: $(FIXTURE_WRITER) ## write this release's sample files, which later builds must read
	@mkdir tests/compat/fixtures/$(VERSION)
	@cd tests/compat/fixtures/$(VERSION) && $(abspath $<)
