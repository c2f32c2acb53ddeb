/* Moving, copying and comparing a ledger's files behind its back. */
#ifndef TESTS_LEDGER_FILES_H
#define TESTS_LEDGER_FILES_H

#include "ledger.h"

extern const char *const LOGS[2];

/* It lasts for the next few calls. */
const char *with(const char *path, const char *suffix);

bool exists(const char *path);
void move(const char *from, const char *to);
void copy_file(const char *from, const char *to);
void assert_same_bytes(const char *a, const char *b);
void copy_logs(const char *from, const char *to);

/* The files as the death of their process would leave them. */
const char *crashed_copy(const char *path);

void assert_holds(const char *path, int64_t count);
dt_status try_commit(const struct ledger *ledger, int64_t id);
void keep_warning(void *context, const char *message);

#endif
