# `make install PREFIX=/usr DESTDIR=/staging`, the Debian package, and the tests of both.

PREFIX ?= /usr/local
BINDIR ?= $(PREFIX)/bin
INCLUDEDIR ?= $(PREFIX)/include
LIBDIR ?= $(PREFIX)/lib
DATADIR ?= $(PREFIX)/share
INSTALL ?= install

TO_BIN = "$(DESTDIR)$(BINDIR)"
TO_INCLUDE = "$(DESTDIR)$(INCLUDEDIR)"
TO_LIB = "$(DESTDIR)$(LIBDIR)"
TO_PKGCONFIG = $(TO_LIB)/pkgconfig
TO_CMAKE = $(TO_LIB)/cmake/dualtree
TO_MAN = "$(DESTDIR)$(DATADIR)"/man/man1
TO_COMPLETION = "$(DESTDIR)$(DATADIR)"/bash-completion/completions

HEADER_PARTS := $(wildcard include/dualtree/*.h)
CMAKE_FILES := dualtree-config.cmake dualtree-config-version.cmake

# The path from folder $1 to folder $2. The installed files use these, so that the tree can move.
path_between = $$(realpath --canonicalize-missing --no-symlinks --relative-to="$1/" "$2/")

# Installs packaging/$1.in as $2/$1, with its @NAMES@ filled in.
install_template = sed -e 's|@VERSION@|$(VERSION)|' -e 's|@SOVERSION@|$(SOVERSION)|' \
    -e 's|@LIBS@|$(LIBS)|' -e 's|@PREFIX@|$(PREFIX)|' \
    -e "s|@PREFIX_TO_LIB@|$(call path_between,$(PREFIX),$(LIBDIR))|" \
    -e "s|@PREFIX_TO_INCLUDE@|$(call path_between,$(PREFIX),$(INCLUDEDIR))|" \
    -e "s|@LIB_TO_INCLUDE@|$(call path_between,$(LIBDIR),$(INCLUDEDIR))|" \
    packaging/$1.in >$2/$1 && chmod 644 $2/$1

# The loader finds a library in /usr/local/lib only through its cache, which only root can write.
REFRESH_LOADER = if [ -z "$(DESTDIR)" ] && [ -w /etc/ld.so.cache ]; then $(LDCONFIG); fi
LDCONFIG ?= /sbin/ldconfig

.PHONY: install uninstall deb lint-deb test-install test-deb test-manual

install: all ## install the libraries, headers, command and SQLite extension under DESTDIR and PREFIX
	$(INSTALL) -d $(TO_BIN) $(TO_INCLUDE)/dualtree $(TO_PKGCONFIG) $(TO_CMAKE) $(TO_MAN) $(TO_COMPLETION)
	$(INSTALL) -m 755 $(COMMAND) $(TO_BIN)
	$(INSTALL) -m 644 include/dualtree.h $(TO_INCLUDE)
	$(INSTALL) -m 644 $(HEADER_PARTS) $(TO_INCLUDE)/dualtree
	$(INSTALL) -m 644 $(STATIC_LIBRARY) $(SHARED_LIBRARY).$(VERSION) $(EXTENSION) $(TO_LIB)
	ln -sf libdualtree.so.$(VERSION) $(TO_LIB)/libdualtree.so.$(SOVERSION)
	ln -sf libdualtree.so.$(SOVERSION) $(TO_LIB)/libdualtree.so
	$(INSTALL) -m 644 packaging/dualtree.bash $(TO_COMPLETION)/dualtree
	@$(call install_template,dualtree.1,$(TO_MAN))
	@$(call install_template,dualtree.pc,$(TO_PKGCONFIG))
	@$(foreach name,$(CMAKE_FILES),$(call install_template,$(name),$(TO_CMAKE)) &&) true
	@$(REFRESH_LOADER)

uninstall: ## remove what `make install` put under the same DESTDIR and PREFIX
	rm -f $(TO_BIN)/dualtree $(TO_MAN)/dualtree.1 $(TO_COMPLETION)/dualtree
	rm -f $(TO_INCLUDE)/dualtree.h $(HEADER_PARTS:include/%=$(TO_INCLUDE)/%)
	rm -f $(addprefix $(TO_LIB)/libdualtree.,a so so.$(SOVERSION) so.$(VERSION)) $(TO_LIB)/dualtree.so
	rm -f $(TO_PKGCONFIG)/dualtree.pc $(addprefix $(TO_CMAKE)/,$(CMAKE_FILES))
	@for folder in $(TO_INCLUDE)/dualtree $(TO_CMAKE); do \
	    [ ! -d "$$folder" ] || rmdir --ignore-fail-on-non-empty "$$folder"; \
	done
	@$(REFRESH_LOADER)

DEB_STAGE := $(BUILD)/deb/debian/dualtree
DEB = $(BUILD)/dualtree_$(VERSION)_$$(dpkg --print-architecture).deb

deb: all ## build a Debian package in build/
	@rm -rf $(BUILD)/deb
	@$(MAKE) -s install DESTDIR=$(DEB_STAGE) PREFIX=/usr \
	    LIBDIR=/usr/lib/$$(dpkg-architecture --query DEB_HOST_MULTIARCH)
	@scripts/build-deb $(DEB_STAGE) $(VERSION) $(SOVERSION) $(DEB)

lint-deb: deb ## check the Debian package with lintian, whose warnings fail too
	@lintian --fail-on error,warning $(DEB)

# With clang, as everything else is built with gcc.
test-install: | $(AFTER_DEPS) ## clone the last commit, install it elsewhere, use it and uninstall it
	+@CC=$(CLANG) tests/scripts/test-install

# Not beside test-install, where the package's files could stand in for missing ones.
test-deb: deb | $(filter test-install,$(MAKECMDGOALS)) ## install the package on this machine, use it and remove it; needs root or sudo
	@tests/scripts/test-deb $(DEB)

test-manual: $(COMMAND) ## check the man page and the bash completion against --help
	@tests/scripts/test-manual $(COMMAND)
