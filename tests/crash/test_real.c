/* The table store on real files, with its own threads: SIGKILL, and a limit on the file size. */
#include <pthread.h>
#include <signal.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

#include "run.h"

enum { WRITERS = 3, NOTE_SIZE = 700 };

static dt_db *open_db(const char *path, uint64_t setup)
{
    const struct plan plan = plan_of(setup);
    const dt_db_options options = {.size = sizeof options,
                                   .flags = plan.flags,
                                   .durability = plan.durability,
                                   .overlay_bytes = 256 << 10,
                                   .log_bytes = 32 << 10};
    dt_db *db;
    assert_ok(dt_db_open(path, &options, &db));
    return db;
}

static const char *create_db(uint64_t setup)
{
    static const dt_column columns[] = {{.name = "number", .type = DT_COLUMN_INTEGER},
                                        {.name = "note", .type = DT_COLUMN_BLOB}};
    const dt_index_definition index = {"by_number", &(dt_index_column){"number", true}, 1,
                                       DT_INDEX_UNIQUE};
    const char *path = scratch_path();
    dt_db *db = open_db(path, setup);
    dt_txn *txn;
    assert_ok(dt_txn_begin(db, DT_WRITE, &txn));
    assert_ok(dt_table_create(txn, "notes", columns, COUNT_OF(columns)));
    assert_ok(dt_table_add_index(txn, "notes", &index));
    assert_ok(dt_txn_commit(txn));
    assert_ok(dt_db_close(db));
    return path;
}

static dt_bytes note_of(uint64_t number, uint8_t note[NOTE_SIZE])
{
    random_fill(&number, note, NOTE_SIZE);
    return bytes_of(note, NOTE_SIZE);
}

/* Adds the next two rows, so a whole commit leaves an even number of them. */
static dt_status append_pair(dt_db *db, uint64_t *rows)
{
    dt_txn *txn;
    TRY(dt_txn_begin(db, DT_WRITE, &txn));
    dt_status status = dt_table_count(txn, "notes", rows);
    for (int i = 0; status == DT_OK && i < 2; i++) {
        uint8_t note[NOTE_SIZE];
        note_of(++*rows, note);
        const dt_value values[] = {dt_uint(*rows), dt_blob(note, NOTE_SIZE)};
        status = dt_row_insert(txn, "notes", &(dt_row){0, values, COUNT_OF(values)}, 0, NULL);
    }
    if (status == DT_OK)
        return dt_txn_commit(txn);
    dt_txn_rollback(txn);
    return status;
}

/* Recovers and checks the database, and returns its number of rows. */
static uint64_t sound_rows(const char *path, uint64_t setup)
{
    dt_db *db = open_db(path, setup);
    dt_txn *txn;
    uint64_t rows;
    assert_ok(dt_txn_begin(db, DT_READ, &txn));
    assert_ok(dt_table_count(txn, "notes", &rows));
    assert_int_equal(rows % 2, 0);
    for (uint64_t number = 1; number <= rows; number++) {
        uint8_t note[NOTE_SIZE];
        dt_row row;
        assert_ok(dt_row_get(txn, "notes", (int64_t)number, &row));
        assert_true(bytes_equal(row.values[1].as.bytes, note_of(number, note)));
    }
    dt_txn_rollback(txn);
    assert_ok(dt_db_close(db));
    assert_ok(check_file(path));
    return rows;
}

struct victim {
    dt_db *db;
    bool has_log;
    int pipe; /* takes each number of rows that must survive */
};

static void *write_forever(void *context)
{
    const struct victim *victim = context;
    for (;;) {
        uint64_t rows;
        assert_ok(append_pair(victim->db, &rows));
        if (rows % 10 == 0 && !victim->has_log)
            assert_ok(dt_db_checkpoint(victim->db));
        if (rows % 10 == 0 || victim->has_log)
            assert_that(write(victim->pipe, &rows, sizeof rows) == sizeof rows);
    }
    return NULL;
}

/* Kills a writing process after so many acknowledgements, and returns the highest that it sent. */
static uint64_t kill_writer(const char *path, uint64_t setup, uint64_t acknowledgements)
{
    int ends[2];
    assert_that(pipe(ends) == 0 && fflush(NULL) == 0);
    const pid_t child = fork();
    assert_that(child >= 0);
    if (child == 0) {
        setenv("CMOCKA_TEST_ABORT", "1", 1); /* or a failure would go on to the next test */
        close(ends[0]);
        struct victim victim = {open_db(path, setup), plan_of(setup).durability != DT_DURABLE_NONE,
                                ends[1]};
        for (int i = 1; i < WRITERS; i++)
            assert_that(pthread_create(&(pthread_t){0}, NULL, write_forever, &victim) == 0);
        write_forever(&victim);
    }
    close(ends[1]);
    uint64_t highest = 0, rows;
    while (read(ends[0], &rows, sizeof rows) == sizeof rows) {
        highest = rows > highest ? rows : highest;
        if (--acknowledgements == 0)
            assert_that(kill(child, SIGKILL) == 0);
    }
    close(ends[0]);
    int status;
    assert_that(waitpid(child, &status, 0) == child);
    assert_that(WIFSIGNALED(status) && WTERMSIG(status) == SIGKILL);
    return highest;
}

enum { TABLE_SETUPS = 6 };

static void killed_process_loses_no_acknowledged_commit(void **state)
{
    (void)state;
    uint64_t random = test_seed();
    for (uint64_t setup = 0; setup < TABLE_SETUPS; setup++) {
        const char *path = create_db(setup);
        const uint64_t longest = plan_of(setup).durability == DT_DURABLE_NONE ? 6 : 60;
        for (int round = 0; round < (SANITIZED ? 1 : 4); round++) {
            const uint64_t promised = kill_writer(path, setup, 1 + random_below(&random, longest));
            assert_in_range(sound_rows(path, setup), promised, UINT64_MAX);
        }
    }
}

static void full_disk_refuses_commits_and_takes_them_again_when_there_is_room(void **state)
{
    (void)state;
    uint64_t random = test_seed();
    struct rlimit original;
    assert_that(getrlimit(RLIMIT_FSIZE, &original) == 0 && signal(SIGXFSZ, SIG_IGN) != SIG_ERR);
    for (uint64_t setup = 0; setup < TABLE_SETUPS; setup++) {
        const char *path = create_db(setup);
        dt_db *db = open_db(path, setup);
        const struct rlimit limit = {50000 + random_below(&random, 100000), original.rlim_max};
        assert_that(setrlimit(RLIMIT_FSIZE, &limit) == 0);
        uint64_t committed = 0, rows;
        dt_status status;
        while ((status = append_pair(db, &rows)) == DT_OK && rows < 100000)
            committed = rows;
        assert_that(setrlimit(RLIMIT_FSIZE, &original) == 0);
        assert_error(status, DT_ERR_FULL, "File too large");
        assert_ok(append_pair(db, &rows));
        assert_int_equal(rows, committed + 2);
        assert_ok(dt_db_close(db));
        assert_int_equal(sound_rows(path, setup), rows);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(killed_process_loses_no_acknowledged_commit),
        cmocka_unit_test(full_disk_refuses_commits_and_takes_them_again_when_there_is_room),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
