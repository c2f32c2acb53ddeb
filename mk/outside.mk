# Checks against other projects' test data, which this project does not hold. To add one, write
# tests/outside/NAME.c, add NAME to the list, and name its input under DATA.

OUTSIDE_CHECKS := fdb_vectors sqllogictest csv_files
OUTSIDE_INPUT_fdb_vectors := fdb-tuple/vectors.tsv
OUTSIDE_INPUT_sqllogictest := sqllogictest
OUTSIDE_INPUT_csv_files := .

OUTSIDE_PROGRAMS := $(OUTSIDE_CHECKS:%=$(BUILD)/tests/outside/%)
OUTSIDE_RUNS := $(OUTSIDE_CHECKS:%=run/outside/%)

.PHONY: test-outside $(OUTSIDE_RUNS)

$(BUILD)/tests/outside/fdb_vectors: $(BUILD)/tests/key/model.o
$(BUILD)/tests/outside/sqllogictest: $(BUILD)/tests/cli/command.o | $(BUILD)/dualtree
$(BUILD)/tests/outside/sqllogictest: TEST_LIBS += -lnettle
$(BUILD)/tests/outside/csv_files: $(BUILD)/tests/cli/command.o | $(BUILD)/dualtree
$(BUILD)/tests/outside/csv_files: TEST_LIBS += -lsqlite3

$(OUTSIDE_PROGRAMS): %: %.o $(patsubst %.c,$(BUILD)/%.o,$(wildcard tests/support/*.c)) \
                     $(LIBRARY_OBJECTS)
	@echo "  LINK  $@"
	@$(LINK) $(filter %.o,$^) $(LIBS) $(TEST_LIBS) $(ALLOCATOR) -o $@

test-outside: $(OUTSIDE_RUNS) ## check against other projects' test data in DATA=folder

$(OUTSIDE_RUNS): run/outside/%: $(BUILD)/tests/outside/%
	@$< "$(or $(DATA),$(error name the data's folder with DATA=))/$(OUTSIDE_INPUT_$*)"
