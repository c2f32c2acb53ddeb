# The programs of tests/threads yield at the library's locks, and build on the crash simulator.

THREAD_PROGRAMS := $(patsubst %.c,$(BUILD)/%,$(wildcard tests/threads/test_*.c))
CRASH_HELPERS := $(filter-out tests/crash/test_% tests/crash/machine.c,$(wildcard tests/crash/*.c))
SHARED_MACHINE := $(BUILD)/tests/threads/instrumented_machine.o
wrap = $(foreach function,$1,-Xlinker --wrap=$(function))

# tests/threads/shared_machine.c has the hooks that this calls.
$(SHARED_MACHINE): TUNING := -finstrument-functions
$(SHARED_MACHINE): tests/crash/machine.c | check-libc
	$(COMPILE_OBJECT)

$(THREAD_PROGRAMS): $(CRASH_HELPERS:%.c=$(BUILD)/%.o) $(SHARED_MACHINE)
$(THREAD_PROGRAMS): \
    TEST_LIBS += $(call wrap,io_use_system pthread_mutex_lock pthread_mutex_unlock pthread_cond_wait)

$(BUILD)/tests/threads/test_planted_races: \
    TEST_LIBS += $(call wrap,dt_txn_commit dt_db_close io_sync dt_unique_compare_exchange)
