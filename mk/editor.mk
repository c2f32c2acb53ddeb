# compile_commands.json, from which clangd and other tools learn how each file is compiled.

json_string = "$(subst ",\",$(subst \,\\,$1))"
COMPILE_COMMAND = {"directory": $(call json_string,$(CURDIR)), "file": "$<", \
                  "command": $(call json_string,$(COMPILE) -c $<)}

# Nothing is ever written here, so every object is out of date.
UNBUILT := build/unbuilt

.PHONY: compile_commands.json

# A second make follows the real rules, so that each file gets its own flags, but it prints each
# command instead of running it. The benchmark gets this tree's headers in place of installed ones.
compile_commands.json: | $(AFTER_DEPS) ## write each C file's compiler flags, for clangd and editors
	@commands=$$($(MAKE) -s BUILD=$(UNBUILT) BENCH_PREFIX=. \
	    COMPILE_OBJECT='$$(if $$<,$$(info $$(COMPILE_COMMAND)))' \
	    $(patsubst %.c,$(UNBUILT)/%.o,$(filter %.c,$(C_FILES)))) && \
	printf '%s\n' "$$commands" | sort | sed -e '1i [' -e '$$!s/$$/,/' -e '$$a ]' >$@
