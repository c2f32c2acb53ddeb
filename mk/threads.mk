# The programs of tests/threads yield at the library's locks, and build on the crash simulator.

THREAD_PROGRAMS := $(patsubst %.c,$(BUILD)/%,$(wildcard tests/threads/test_*.c))
CRASH_HELPERS := $(patsubst %.c,$(BUILD)/%.o,$(filter-out tests/crash/test_%,$(wildcard tests/crash/*.c)))
wrap = $(foreach function,$1,-Xlinker --wrap=$(function))

$(THREAD_PROGRAMS): $(CRASH_HELPERS)
$(THREAD_PROGRAMS): TEST_LIBS += $(call wrap,pthread_mutex_lock pthread_mutex_unlock pthread_cond_wait)
