/* What the two adapters for SQLite share. */
#ifndef BENCH_ENGINE_SQLITE_H
#define BENCH_ENGINE_SQLITE_H

#include <stdbool.h>

/* Ends the run on an error. True when a step gave a row. */
bool sqlite_check(int code);

#endif
