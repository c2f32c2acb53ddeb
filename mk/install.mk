# `make install PREFIX=/usr DESTDIR=/staging`

PREFIX ?= /usr/local
BINDIR ?= $(PREFIX)/bin
INCLUDEDIR ?= $(PREFIX)/include
LIBDIR ?= $(PREFIX)/lib
INSTALL ?= install

# Relative to ${prefix} where possible, so that pkg-config can relocate the tree.
under_prefix = $(patsubst $(PREFIX)/%,$${prefix}/%,$1)

.PHONY: install test-install

install: all ## install the command, the headers, both libraries, dualtree.so and dualtree.pc under DESTDIR and PREFIX
	$(INSTALL) -d "$(DESTDIR)$(BINDIR)" "$(DESTDIR)$(INCLUDEDIR)/dualtree" "$(DESTDIR)$(LIBDIR)/pkgconfig"
	$(INSTALL) -m 755 $(COMMAND) "$(DESTDIR)$(BINDIR)"
	$(INSTALL) -m 644 include/dualtree.h "$(DESTDIR)$(INCLUDEDIR)"
	$(INSTALL) -m 644 include/dualtree/*.h "$(DESTDIR)$(INCLUDEDIR)/dualtree"
	$(INSTALL) -m 644 $(STATIC_LIBRARY) $(SHARED_LIBRARY).$(VERSION) $(EXTENSION) "$(DESTDIR)$(LIBDIR)"
	ln -sf libdualtree.so.$(VERSION) "$(DESTDIR)$(LIBDIR)/libdualtree.so.$(SOVERSION)"
	ln -sf libdualtree.so.$(SOVERSION) "$(DESTDIR)$(LIBDIR)/libdualtree.so"
	@printf '%s\n' 'prefix=$(PREFIX)' 'includedir=$(call under_prefix,$(INCLUDEDIR))' \
	    'libdir=$(call under_prefix,$(LIBDIR))' '' 'Name: dualtree' \
	    'Description: Secondary indexes as a mutable MemTree over an immutable DiskTree' \
	    'Version: $(VERSION)' 'Cflags: -I$${includedir}' 'Libs: -L$${libdir} -ldualtree' \
	    'Libs.private: $(LIBS) -pthread' >$(BUILD)/dualtree.pc
	$(INSTALL) -m 644 $(BUILD)/dualtree.pc "$(DESTDIR)$(LIBDIR)/pkgconfig"

test-install: all ## install into build/ and link a program against each library
	@rm -rf $(BUILD)/staged
	@$(MAKE) -s install DESTDIR=$(BUILD)/staged PREFIX=/opt/dualtree
	@CC="$(CC)" tests/scripts/test-install $(BUILD)/staged /opt/dualtree
