#include "command.h"

#include <fcntl.h>
#include <inttypes.h>
#include <limits.h>
#include <spawn.h>
#include <sys/wait.h>
#include <termios.h>
#include <unistd.h>

static const char *capture_paths[2];

static char *command_path(void)
{
    static char path[PATH_MAX + 32];
    if (!path[0]) {
        assert_that(readlink("/proc/self/exe", path, PATH_MAX) > 0);
        snprintf(strrchr(path, '/'), 32, "/../../dualtree");
    }
    return path;
}

pid_t command_start_with(const char *const *words, int output, int errors)
{
    char *argv[32] = {command_path()};
    for (size_t i = 0; words[i]; i++)
        argv[i + 1] = (char *)words[i];
    posix_spawn_file_actions_t actions;
    posix_spawn_file_actions_init(&actions);
    for (int i = 0; i < 2; i++) {
        capture_paths[i] = scratch_path();
        posix_spawn_file_actions_addopen(&actions, STDOUT_FILENO + i, capture_paths[i],
                                         O_WRONLY | O_CREAT, 0600);
    }
    if (output == CLOSED)
        posix_spawn_file_actions_addclose(&actions, STDOUT_FILENO);
    else if (output != CAPTURED)
        posix_spawn_file_actions_adddup2(&actions, output, STDOUT_FILENO);
    if (errors != CAPTURED)
        posix_spawn_file_actions_adddup2(&actions, errors, STDERR_FILENO);
    pid_t process;
    assert_that(posix_spawn(&process, argv[0], &actions, NULL, argv, environ) == 0);
    posix_spawn_file_actions_destroy(&actions);
    return process;
}

pid_t command_start(const char *const *words, int output)
{
    return command_start_with(words, output, CAPTURED);
}

struct printed command_wait(pid_t process, int code)
{
    static char *texts[2];
    int status;
    assert_that(waitpid(process, &status, 0) == process);
    for (int i = 0; i < 2; i++) {
        size_t size;
        free(texts[i]);
        texts[i] = (char *)read_file(capture_paths[i], &size);
    }
    /* A sanitizer may exit with 1 too. */
    if (!WIFEXITED(status) || WEXITSTATUS(status) != code || strstr(texts[1], "Sanitizer") ||
        strstr(texts[1], "runtime error"))
        test_failed(__FILE__, __LINE__, "wait status 0x%x, expected exit %d:\n%.2000s\n%.300s",
                    (unsigned)status, code, texts[1], texts[0]);
    return (struct printed){texts[0], texts[1]};
}

const char *command_on_terminal(const char *const *words)
{
    static char shown[4096];
    const int screen = posix_openpt(O_RDWR | O_NOCTTY | O_CLOEXEC);
    assert_that(screen >= 0 && grantpt(screen) == 0 && unlockpt(screen) == 0);
    const int terminal = open(ptsname(screen), O_RDWR | O_NOCTTY | O_CLOEXEC);
    struct termios mode;
    assert_that(terminal >= 0 && tcgetattr(terminal, &mode) == 0);
    cfmakeraw(&mode);
    assert_that(tcsetattr(terminal, TCSANOW, &mode) == 0);
    const pid_t process = command_start(words, terminal);
    close(terminal);
    size_t size = 0;
    for (ssize_t got; (got = read(screen, shown + size, sizeof shown - 1 - size)) > 0;)
        size += (size_t)got;
    shown[size] = '\0';
    close(screen);
    command_wait(process, 0);
    return shown;
}

void check_contains(const char *whole, const char *part, const char *file, int line)
{
    if (!strstr(whole, part))
        test_failed(file, line, "\"%s\" is not in:\n%.900s", part, whole);
}

size_t count_occurrences(const char *whole, const char *part)
{
    size_t count = 0;
    for (const size_t size = strlen(part); *whole; whole++)
        count += *whole == *part && strncmp(whole, part, size) == 0;
    return count;
}

int64_t json_number(const char *json, const char *name)
{
    char key[64], *end;
    snprintf(key, sizeof key, "\"%s\":", name);
    assert_contains(json, key);
    const char *start = strstr(json, key) + strlen(key);
    const int64_t number = strtoll(start, &end, 10);
    if (end == start)
        test_failed(__FILE__, __LINE__, "%s is no number in:\n%.900s", name, json);
    return number;
}

bool file_exists(const char *path)
{
    return access(path, F_OK) == 0;
}

static dt_txn *begin_table(const char *path, const char *name, const dt_column *columns,
                           size_t count, dt_db **db)
{
    const dt_db_options options = {.size = sizeof options, .durability = DT_DURABLE_NONE};
    dt_txn *txn;
    assert_ok(dt_db_open(path, &options, db));
    assert_ok(dt_txn_begin(*db, DT_WRITE, &txn));
    assert_ok(dt_table_create(txn, name, columns, count));
    return txn;
}

const char *make_table(const char *name, const dt_column *columns, size_t column_count,
                       const dt_value *values, size_t row_count)
{
    const char *path = scratch_path();
    dt_db *db;
    dt_txn *txn = begin_table(path, name, columns, column_count, &db);
    for (size_t i = 0; i < row_count; i++)
        assert_ok(dt_row_insert(txn, name, &(dt_row){0, values + i * column_count, column_count}, 0,
                                NULL));
    assert_ok(dt_txn_commit(txn));
    assert_ok(dt_db_close(db));
    return path;
}

static dt_status insert_person(dt_txn *txn, int64_t id)
{
    char name[32];
    snprintf(name, sizeof name, "person %" PRId64, id);
    const dt_value values[] = {dt_text(name), dt_int(id % 90)};
    return dt_row_insert(txn, "people", &(dt_row){id, values, 2}, DT_WITH_ID, NULL);
}

const char *make_people(int64_t count)
{
    const dt_column columns[] = {{.name = "name", .type = DT_COLUMN_TEXT},
                                 {.name = "age", .type = DT_COLUMN_INTEGER}};
    const dt_index_column name = {"name", false}, age = {"age", false};
    const char *path = scratch_path();
    dt_db *db;
    dt_txn *txn = begin_table(scratch_path(), "people", columns, 2, &db);
    assert_ok(dt_table_add_index(txn, "people",
                                 &(dt_index_definition){"by_name", &name, 1, DT_INDEX_UNIQUE}));
    assert_ok(dt_table_add_index(txn, "people", &(dt_index_definition){"by_age", &age, 1, 0}));
    for (int64_t id = 1; id <= count; id++)
        assert_ok(insert_person(txn, id));
    assert_ok(dt_txn_commit(txn));
    assert_ok(dt_db_backup(db, path, NULL));
    assert_ok(dt_db_close(db));
    return path;
}

const char *make_store(const dt_bytes *keys, size_t count)
{
    const char *path = scratch_path();
    dt_store *store;
    dt_index *index;
    assert_ok(dt_store_open(path, NULL, &store));
    assert_ok(dt_index_create(store, "keys", DT_UNIQUE, &index));
    for (size_t i = 0; i < count; i++)
        assert_ok(dt_unique_insert_if_not_exists(index, keys[i], i + 1, 0, NULL));
    const dt_checkpoint_options options = {.size = sizeof options, .position = text("42")};
    assert_ok(dt_store_checkpoint(store, &options));
    assert_ok(dt_store_close(store));
    return path;
}

void add_people_and_crash(const char *path, int64_t first_id, int64_t last_id)
{
    const pid_t process = fork();
    if (process == 0) {
        dt_db *db;
        dt_txn *txn;
        bool is_well = dt_db_open(path, NULL, &db) == DT_OK;
        for (int64_t id = first_id; is_well && id <= last_id; id++)
            is_well = dt_txn_begin(db, DT_WRITE, &txn) == DT_OK &&
                      insert_person(txn, id) == DT_OK && dt_txn_commit(txn) == DT_OK;
        _exit(!is_well);
    }
    int status;
    assert_that(process > 0 && waitpid(process, &status, 0) == process && status == 0);
}
