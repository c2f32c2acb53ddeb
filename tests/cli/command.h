/* Runs the built dualtree command, and makes the files that it is run on. */
#ifndef TESTS_CLI_COMMAND_H
#define TESTS_CLI_COMMAND_H

#include <sys/types.h>

#include "base/base.h"
#include "support/support.h"

#define WORDS(...) ((const char *const[]){__VA_ARGS__, NULL})

enum { CAPTURED = -1, CLOSED = -2 };

/* `output` is the descriptor for its standard output, or one of the above. One runs at a time. */
pid_t command_start(const char *const *words, int output);

/* `errors` is the descriptor for its standard error, or CAPTURED. */
pid_t command_start_with(const char *const *words, int output, int errors);

/* Fails the test unless it exits with `code`. The texts last until the next call. */
struct printed {
    const char *output, *errors;
};
struct printed command_wait(pid_t process, int code);

#define RUN(code, ...) command_wait(command_start(WORDS(__VA_ARGS__), CAPTURED), code)
#define OUTPUT(...) RUN(0, __VA_ARGS__).output

/* What it writes to a terminal that is its standard output, having exited with 0. */
const char *command_on_terminal(const char *const *words);

#define assert_contains(whole, part) check_contains(whole, part, __FILE__, __LINE__)
void check_contains(const char *whole, const char *part, const char *file, int line);

size_t count_occurrences(const char *whole, const char *part);

/* The number after the first "name": in JSON. */
int64_t json_number(const char *json, const char *name);

bool file_exists(const char *path);

/* A new database with a table of these rows, whose ids count from 1. */
const char *make_table(const char *name, const dt_column *columns, size_t column_count,
                       const dt_value *values, size_t row_count);

/* A new compact database. Table "people" has name ("person ID") and age (ID % 90), with the unique
 * index by_name and the index by_age. */
const char *make_people(int64_t count);

/* A new bare store with the unique index "keys", whose row ids count from 1. */
const char *make_store(const dt_bytes *keys, size_t count);

/* Adds people one commit at a time, in a process that dies with its log open. */
void add_people_and_crash(const char *path, int64_t first_id, int64_t last_id);

#endif
