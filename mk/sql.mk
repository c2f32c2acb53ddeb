# The SQLite module: as objects for programs that link SQLite, and as a loadable extension.

SQL_SOURCES := $(wildcard src/sql/*.c src/sql/*/*.c)
SQL_OBJECTS := $(SQL_SOURCES:%.c=$(BUILD)/%.o)
EXTENSION := $(BUILD)/dualtree.so

all: $(EXTENSION)

$(BUILD)/loadable/%.o: %.c | check-libc
	@mkdir -p $(@D)
	@echo "  CC    $< (loadable)"
	@$(COMPILE) -DSQL_LOADABLE -MMD -MP -c $< -o $@

# It has the library inside, unexported, and takes SQLite from whoever loads it.
$(EXTENSION): $(SQL_SOURCES:%.c=$(BUILD)/loadable/%.o) $(STATIC_LIBRARY)
	@echo "  LINK  $@"
	@$(LINK) -shared -Wl,-soname,$(@F) -Wl,-z,nodelete -Wl,--exclude-libs,ALL $^ $(LIBS) -o $@

SQL_TESTS := $(patsubst %.c,$(BUILD)/%,$(wildcard tests/sql/test_*.c))
$(SQL_TESTS): $(SQL_OBJECTS)
$(SQL_TESTS): TEST_LIBS += $(or $(SQLITE),-lsqlite3)

.PHONY: test-sql
test-sql: ## run the SQL tests; SQLITE=sqlite3.o links them with another release
	@rm -f $(SQL_TESTS)
	@$(MAKE) $(SQL_TESTS:$(BUILD)/tests/%=run/%); status=$$?; rm -f $(SQL_TESTS); exit $$status
