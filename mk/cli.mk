# The dualtree command, a client of the static library and of the SQLite module.

COMMAND := $(BUILD)/dualtree
COMMAND_OBJECTS := $(patsubst %.c,$(BUILD)/%.o,$(wildcard src/cli/*.c src/cli/*/*.c))

all: $(COMMAND)

$(COMMAND): $(COMMAND_OBJECTS) $(SQL_OBJECTS) $(STATIC_LIBRARY)
	@echo "  LINK  $@"
	@$(LINK) $^ $(LIBS) -lsqlite3 -ledit $(ALLOCATOR) -o $@

# The tests find the command two folders above their own programs.
$(patsubst %.c,$(BUILD)/%,$(wildcard tests/cli/test_*.c)): | $(COMMAND)
$(BUILD)/tests/cli/test_schemas: TEST_LIBS += -lsqlite3
