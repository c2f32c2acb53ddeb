/* The process's open databases, across forks and between threads. */
#include <pthread.h>
#include <semaphore.h>
#include <stdatomic.h>
#include <sys/wait.h>
#include <unistd.h>

#include "client.h"
#include "io/io.h"

#define CREATE_T "CREATE VIRTUAL TABLE t USING dualtree(@, n INT); INSERT INTO t VALUES (1), (2)"
#define ATTACH_T "CREATE VIRTUAL TABLE t USING dualtree(@);"

/* It ends a test that would otherwise hang. */
enum { WATCHDOG_SECONDS = 120 };

static const dt_db_options OPTIONS = {.size = sizeof OPTIONS};

/* A child cannot fail through cmocka, which would go on to the next tests there. */
#define child_needs(condition) ((condition) ? (void)0 : child_failed(__LINE__, #condition))

static _Noreturn void child_failed(int line, const char *condition)
{
    fprintf(stderr, "%s:%d: in the child: %s\n", __FILE__, line, condition);
    _exit(1);
}

static pid_t start_child(void)
{
    const pid_t child = fork();
    assert_that(child >= 0);
    alarm(WATCHDOG_SECONDS);
    return child;
}

static void await_child(pid_t child)
{
    int status;
    assert_that(waitpid(child, &status, 0) == child && WIFEXITED(status));
    assert_int_equal(WEXITSTATUS(status), 0);
}

static int code_of(sqlite3 *sqlite, const char *script)
{
    int code;
    sqlite3_free(client_run(sqlite, script, &code));
    return code;
}

static bool blames_the_fork(sqlite3 *sqlite, int code)
{
    return code == SQLITE_ERROR && strstr(sqlite3_errmsg(sqlite), "inherited through fork()");
}

static void inherited_connection_is_dead_and_closing_it_changes_nothing(void **state)
{
    static const char *const statements[] = {
        "SELECT n FROM t", "INSERT INTO t VALUES (9)", "SELECT dualtree_checkpoint('t')",
        "CREATE VIRTUAL TABLE u USING dualtree(@, n INT)", "ALTER TABLE t RENAME TO u"};
    sqlite3 *sqlite = *state;
    const char *path = use_new_file();
    assert_runs(sqlite, CREATE_T);
    sqlite3_stmt *query = prepare(sqlite, "SELECT n FROM t");
    assert_int_equal(sqlite3_step(query), SQLITE_ROW);
    size_t size, later_size;
    uint8_t *bytes = read_file(path, &size);
    const pid_t child = start_child();
    if (child == 0) {
        child_needs(blames_the_fork(sqlite, sqlite3_step(query)));
        sqlite3_finalize(query);
        for (size_t i = 0; i < sizeof statements / sizeof statements[0]; i++)
            child_needs(blames_the_fork(sqlite, code_of(sqlite, statements[i])));
        child_needs(code_of(sqlite, "DROP TABLE t") == SQLITE_ERROR);
        _exit(sqlite3_close(sqlite));
    }
    await_child(child);
    uint8_t *later_bytes = read_file(path, &later_size);
    assert_int_equal(later_size, size);
    assert_memory_equal(later_bytes, bytes, size);
    free(bytes);
    free(later_bytes);
    dt_db *db;
    assert_status(dt_db_open(path, NULL, &db), DT_ERR_BUSY);
    assert_int_equal(sqlite3_step(query), SQLITE_ROW);
    sqlite3_finalize(query);
    assert_rows(sqlite, "INSERT INTO t VALUES (3); SELECT n FROM t", "1;2;3");
}

static void inherited_transaction_commits_in_the_parent_only(void **state)
{
    sqlite3 *sqlite = *state;
    assert_runs(sqlite, CREATE_T "; BEGIN; SAVEPOINT s; INSERT INTO t VALUES (3)");
    const pid_t child = start_child();
    if (child == 0) {
        child_needs(code_of(sqlite, "ROLLBACK TO s") == SQLITE_OK);
        child_needs(blames_the_fork(sqlite, code_of(sqlite, "COMMIT")));
        _exit(sqlite3_close(sqlite));
    }
    await_child(child);
    assert_rows(sqlite, "COMMIT; SELECT n FROM t", "1;2;3");
}

static void childs_own_connection_is_busy_until_the_parent_closes(void **state)
{
    sqlite3 *inherited = client_open();
    assert_runs(inherited, CREATE_T);
    int to_parent[2], to_child[2];
    char byte = 0;
    assert_that(pipe(to_parent) == 0 && pipe(to_child) == 0);
    const pid_t child = start_child();
    if (child == 0) {
        sqlite3 *own = client_open();
        child_needs(code_of(own, ATTACH_T) == SQLITE_BUSY);
        child_needs(write(to_parent[1], &byte, 1) == 1 && read(to_child[0], &byte, 1) == 1);
        child_needs(code_of(own, ATTACH_T "INSERT INTO t VALUES (3)") == SQLITE_OK);
        child_needs(sqlite3_close(inherited) == SQLITE_OK);
        child_needs(code_of(own, "INSERT INTO t VALUES (4)") == SQLITE_OK);
        _exit(0);
    }
    close(to_parent[1]);
    assert_that(read(to_parent[0], &byte, 1) == 1);
    client_close(inherited);
    assert_that(write(to_child[1], &byte, 1) == 1);
    await_child(child);
    close(to_parent[0]);
    close(to_child[0]);
    close(to_child[1]);
    assert_rows(*state, ATTACH_T "SELECT n FROM t", "1;2;3;4");
}

static atomic_bool should_stop;

static void *keep_the_list_busy(void *db)
{
    while (!should_stop) {
        shared_retain(db);
        shared_release(db);
    }
    return NULL;
}

static void fork_beside_a_thread_leaves_the_list_usable(void **state)
{
    (void)state;
    dt_db *db;
    pthread_t thread;
    assert_ok(shared_open(scratch_path(), &OPTIONS, &db));
    assert_that(pthread_create(&thread, NULL, keep_the_list_busy, db) == 0);
    for (int round = 0; round < 40; round++) {
        const pid_t child = start_child();
        if (child == 0) {
            shared_retain(db);
            _exit(shared_release(db) != DT_OK);
        }
        await_child(child);
    }
    should_stop = true;
    pthread_join(thread, NULL);
    assert_ok(shared_release(db));
}

/* A thread that opens a file and closes it, and may stop at the first sync of either. */
struct user {
    const char *path;
    enum stop { NEVER, IN_OPEN, IN_CLOSE } stops;
    dt_status status;
    pthread_t thread;
};

static _Thread_local bool stops_at_sync;
static sem_t has_stopped, may_go_on;

static int stopping_sync(int descriptor)
{
    if (stops_at_sync) {
        stops_at_sync = false;
        sem_post(&has_stopped);
        sem_wait(&may_go_on);
    }
    return io_linux.sync(descriptor);
}

static void *open_and_close(void *context)
{
    struct user *user = context;
    dt_db *db;
    stops_at_sync = user->stops == IN_OPEN;
    if ((user->status = shared_open(user->path, &OPTIONS, &db)) != DT_OK)
        return NULL;
    stops_at_sync = user->stops == IN_CLOSE;
    user->status = shared_release(db);
    return NULL;
}

static void start_and_stop(struct user *stopped)
{
    static struct io_system system;
    system = io_linux;
    system.sync = stopping_sync;
    io_use_system(&system);
    alarm(WATCHDOG_SECONDS);
    assert_that(sem_init(&has_stopped, 0, 0) == 0 && sem_init(&may_go_on, 0, 0) == 0);
    assert_that(pthread_create(&stopped->thread, NULL, open_and_close, stopped) == 0);
    sem_wait(&has_stopped);
}

static void let_finish(struct user *stopped)
{
    sem_post(&may_go_on);
    pthread_join(stopped->thread, NULL);
    assert_ok(stopped->status);
}

static void use_other_files_beside(struct user *stopped)
{
    start_and_stop(stopped);
    struct user waiting = {.path = stopped->path};
    assert_that(pthread_create(&waiting.thread, NULL, open_and_close, &waiting) == 0);

    sqlite3 *sqlite = client_open();
    assert_rows(sqlite, CREATE_T "; ALTER TABLE t RENAME TO u; SELECT n FROM u", "1;2");
    client_close(sqlite);

    let_finish(stopped);
    pthread_join(waiting.thread, NULL);
    io_use_system(&io_linux);
    assert_ok(waiting.status);
}

/* The thread that the child would wait for exists only in the parent. */
static void child_does_not_wait_for_its_parents_open_or_close(void **state)
{
    (void)state;
    for (enum stop stops = IN_OPEN; stops <= IN_CLOSE; stops++) {
        struct user stopped = {.path = scratch_path(), .stops = stops};
        start_and_stop(&stopped);
        const pid_t child = start_child();
        dt_db *db;
        if (child == 0)
            _exit(shared_open(stopped.path, &OPTIONS, &db) != DT_ERR_BUSY);
        await_child(child);
        let_finish(&stopped);
        io_use_system(&io_linux);
    }
}

static void slow_open_holds_up_only_its_own_file(void **state)
{
    (void)state;
    use_other_files_beside(&(struct user){.path = scratch_path(), .stops = IN_OPEN});
}

static void slow_close_holds_up_only_its_own_file(void **state)
{
    (void)state;
    use_other_files_beside(&(struct user){.path = scratch_path(), .stops = IN_CLOSE});
}

static void threads_that_create_one_file_at_once_all_get_it(void **state)
{
    (void)state;
    for (int round = 0; round < 10; round++) {
        struct user users[4];
        const char *path = scratch_path();
        for (size_t i = 0; i < 4; i++) {
            users[i] = (struct user){.path = path};
            assert_that(pthread_create(&users[i].thread, NULL, open_and_close, &users[i]) == 0);
        }
        for (size_t i = 0; i < 4; i++)
            pthread_join(users[i].thread, NULL);
        for (size_t i = 0; i < 4; i++)
            assert_ok(users[i].status);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        CLIENT_TEST(inherited_connection_is_dead_and_closing_it_changes_nothing),
        CLIENT_TEST(inherited_transaction_commits_in_the_parent_only),
        CLIENT_TEST(childs_own_connection_is_busy_until_the_parent_closes),
        CLIENT_TEST(fork_beside_a_thread_leaves_the_list_usable),
        CLIENT_TEST(child_does_not_wait_for_its_parents_open_or_close),
        CLIENT_TEST(slow_open_holds_up_only_its_own_file),
        CLIENT_TEST(slow_close_holds_up_only_its_own_file),
        CLIENT_TEST(threads_that_create_one_file_at_once_all_get_it),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
