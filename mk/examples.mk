# Each examples/*.c is a program that uses the public API alone. Its first argument is a path where
# nothing exists yet, for its store; EXAMPLE_INPUT_name holds any further ones.

FILE := /usr/share/unicode/UnicodeData.txt
EXAMPLE_INPUT_demo = '$(subst ','\'',$(FILE))'

EXAMPLES := $(patsubst examples/%.c,%,$(wildcard examples/*.c))
EXAMPLE_RUNS := $(EXAMPLES:%=run/examples/%)

.PHONY: demo examples $(EXAMPLE_RUNS)

$(EXAMPLES:%=$(BUILD)/examples/%): %: %.o $(STATIC_LIBRARY)
	@echo "  LINK  $@"
	@$(LINK) $^ $(LIBS) $(ALLOCATOR) -o $@

demo: run/examples/demo ## index Unicode's characters and show both layers; FILE= names another list

examples: $(EXAMPLE_RUNS) ## run every program in examples/

$(EXAMPLE_RUNS): run/examples/%: $(BUILD)/examples/%
	@rm -rf $<.data && mkdir $<.data
	@$< $<.data/$*.dt $(EXAMPLE_INPUT_$*)
