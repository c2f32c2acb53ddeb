# Each examples/*.c is a program that uses the public API alone. Its first argument is a path where
# nothing exists yet, for its store; EXAMPLE_INPUT_name holds any further ones.

FILE := /usr/share/unicode/UnicodeData.txt
EXAMPLE_INPUT_demo = '$(subst ','\'',$(FILE))'

EXAMPLES := $(patsubst examples/%.c,%,$(wildcard examples/*.c))
EXAMPLE_RUNS := $(EXAMPLES:%=run/examples/%)

.PHONY: demo examples run/examples/sql run/examples/engine $(EXAMPLE_RUNS)

$(EXAMPLES:%=$(BUILD)/examples/%): %: %.o $(STATIC_LIBRARY)
	@echo "  LINK  $@"
	@$(LINK) $^ $(LIBS) $(ALLOCATOR) -o $@

demo: run/examples/demo ## index Unicode's characters and show both layers; FILE= names another list

examples: $(EXAMPLE_RUNS) run/examples/sql run/examples/engine ## run every program in examples/

$(EXAMPLE_RUNS): run/examples/%: $(BUILD)/examples/%
	@rm -rf $<.data && mkdir $<.data
	@$< $<.data/$*.dt $(EXAMPLE_INPUT_$*)

# Not every Python's sqlite3 module can load extensions. Debian's can.
PYTHON ?= $(firstword $(wildcard /usr/bin/python3) python3)

run/examples/sql: examples/sql.py $(BUILD)/dualtree.so
	@rm -rf $(BUILD)/examples/sql.data && mkdir -p $(BUILD)/examples/sql.data
	@for run in creating attaching; do \
	    rows=$$($(PYTHON) $< $(BUILD)/examples/sql.data/moons.dt $(BUILD)/dualtree.so) && \
	    echo "$$run: $$rows" && test "$$rows" = "[('Saturn',)]" || exit; \
	done

# The engine in examples/engine is built as a user would build it: it sees an installed copy of the
# headers and the shared library, and nothing of this tree.
ENGINE := $(BUILD)/examples/engine

run/examples/engine: all
	@rm -rf $(ENGINE)
	@$(MAKE) -s install DESTDIR=$(ENGINE) PREFIX= INCLUDEDIR=/include LIBDIR=/lib
	@echo "  CC    examples/engine"
	@$(LINK) -std=c11 -D_DEFAULT_SOURCE $(WARNINGS) -I$(ENGINE)/include examples/engine/*.c \
	    -L$(ENGINE)/lib -ldualtree -o $(ENGINE)/crash_test
	@LD_LIBRARY_PATH=$(ENGINE)/lib $(ENGINE)/crash_test $(ENGINE)/users.dt $(ENGINE)/users.log
