# The static and the shared library.

LAYERS := base key io sort bufpool memtree disktree composite store log table query tools
LIBRARY_SOURCES := $(wildcard $(LAYERS:%=src/%/*.c))
LIBRARY_OBJECTS := $(LIBRARY_SOURCES:%.c=$(BUILD)/%.o)
STATIC_LIBRARY := $(BUILD)/libdualtree.a
SHARED_LIBRARY := $(BUILD)/libdualtree.so
SYMBOL_VERSIONS := packaging/libdualtree.map
OBJCOPY ?= objcopy

all: $(STATIC_LIBRARY) $(SHARED_LIBRARY) ## build everything that `make install` installs

# Otherwise a key's pointer and size, just stored apart, are loaded as one vector, which stalls.
$(LIBRARY_OBJECTS): TUNING := -fno-tree-slp-vectorize

# One object with the internal names made local, so that they cannot clash with a program's own.
$(STATIC_LIBRARY): $(LIBRARY_OBJECTS)
	@echo "  AR    $@"
	@$(CC) -r -nostdlib $^ -o $(BUILD)/libdualtree.o
	@$(OBJCOPY) --localize-hidden $(BUILD)/libdualtree.o
	@rm -f $@ && $(AR) rcs $@ $(BUILD)/libdualtree.o

# nodelete: threads that have used the library run its destructor when they exit.
$(SHARED_LIBRARY): $(LIBRARY_OBJECTS) $(SYMBOL_VERSIONS)
	@echo "  LINK  $@"
	@$(LINK) -shared -Wl,-soname,libdualtree.so.$(SOVERSION) -Wl,-z,nodelete \
	    -Wl,--version-script,$(SYMBOL_VERSIONS) $(LIBRARY_OBJECTS) $(LIBS) -o $@.$(VERSION)
	@ln -sf libdualtree.so.$(VERSION) $@.$(SOVERSION)
	@ln -sf libdualtree.so.$(SOVERSION) $@
