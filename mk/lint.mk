# Static checks. Each leaves a stamp per file, so that they run in parallel and only on changes.

CLANG ?= clang
CLANG_FORMAT ?= clang-format
CLANG_TIDY ?= clang-tidy
GCC ?= gcc
GXX ?= g++

# The static analyzer takes most of the time. This limits its steps in each function, which are
# 225000 otherwise; every other check is the same.
ANALYZER_STEPS ?=
TIDY_FLAGS := $(LANGUAGE) $(ANALYZER_STEPS:%=-Xclang -analyzer-config -Xclang max-nodes=%)

LINT := build/lint$(ANALYZER_STEPS:%=-%)
C_FILES := $(sort $(shell find $(wildcard include src tests bench examples) -name '*.[ch]'))
PUBLIC_HEADERS := $(filter include/%,$(C_FILES))
SHELL_SCRIPTS := .ci/run packaging/dualtree.bash tests/scripts/common.sh \
                 $(shell grep -rlE '^.!/bin/(ba)?sh' scripts tests/scripts)
LINT_STAMPS := $(C_FILES:%=$(LINT)/%.format) $(PUBLIC_HEADERS:%=$(LINT)/%.alone) \
               $(patsubst %,$(LINT)/%.code,$(filter %.c,$(C_FILES)))
HEADER_WARNINGS := -Wall -Wextra -Wpedantic -Wshadow -Wconversion -Wundef -Werror

# Only `make bench` needs its peers, so the file for a peer that is absent cannot be compiled.
has_its_peer = sed -n '/^.include <\(lmdb\|wiredtiger\|sqlite3\|rocksdb\)/p' $1 | \
               $(GCC) -E -x c - >/dev/null 2>&1

.PHONY: lint lint-layers lint-circles lint-scripts format

lint: lint-layers lint-circles lint-scripts $(LINT_STAMPS) ## check format, warnings, clang-tidy, layers and circles

lint-layers: | $(AFTER_DEPS)
	@tests/scripts/test-check-layers
	@scripts/check-layers . $(LAYERS)

lint-scripts: | $(AFTER_DEPS)
	@shellcheck $(SHELL_SCRIPTS)

$(LINT)/%.format: % .clang-format | $(AFTER_DEPS)
	@mkdir -p $(@D)
	@$(CLANG_FORMAT) --dry-run --Werror $<
	@touch $@

# gcc really compiles, because some of its warnings come from the optimizer. The objects are as good
# as any: BUILD=build/strict links and tests them.
STRICT := build/strict
$(STRICT)/%.o: override CC := $(GCC)
$(STRICT)/%.o: WARNINGS += -Werror
$(STRICT)/%.o: %.c | $(AFTER_DEPS)
	$(COMPILE_OBJECT)

lint-circles: $(patsubst %.c,$(STRICT)/%.o,$(filter src/%.c,$(C_FILES)))
	@CC=$(GCC) tests/scripts/test-check-circles
	@scripts/check-circles $^

CHECK_WITH_CLANG = echo "  LINT  $<" && $(CLANG) $(LANGUAGE) $(WARNINGS) -Werror -fsyntax-only $< && \
    { $(CLANG_TIDY) --quiet $< -- $(TIDY_FLAGS) >$@.log 2>&1 || { cat $@.log; false; }; } && touch $@

$(LINT)/%.c.code: %.c $(STRICT)/%.o .clang-tidy Makefile mk/lint.mk
	@mkdir -p $(@D)
	@$(CHECK_WITH_CLANG)

$(LINT)/bench/%.c.code: bench/%.c $(filter bench/%.h,$(C_FILES)) $(PUBLIC_HEADERS) .clang-tidy \
                        Makefile mk/lint.mk | $(AFTER_DEPS)
	@mkdir -p $(@D)
	@$(call has_its_peer,$<) || { echo "  SKIP  $< (\`make deps bench\` installs its peer)"; exit 0; }; \
	$(GCC) $(LANGUAGE) $(WARNINGS) -Werror -O2 -S $< -o /dev/null && $(CHECK_WITH_CLANG)

# A public header stands alone, in plain C11 and in C++11, also after the DT_ macros of libc.
$(LINT)/include/%.alone: include/% $(PUBLIC_HEADERS) mk/lint.mk | $(AFTER_DEPS)
	@mkdir -p $(@D)
	@for compiler in "$(GCC) -x c -std=c11" "$(CLANG) -x c -std=c11" \
	                 "$(GXX) -x c++ -std=c++11" "$(CLANG) -x c++ -std=c++11"; do \
	    for before in "" "-include elf.h -include dirent.h"; do \
	        echo '#include <$*>' | \
	            $$compiler $(HEADER_WARNINGS) -Iinclude $$before -fsyntax-only - || exit 1; \
	    done; \
	done
	@touch $@

format: | $(AFTER_DEPS) ## rewrite the C files in the project's format
	@$(CLANG_FORMAT) -i $(C_FILES)
