/* Queues, whose seeks all begin where entries have just been deleted, and a statement that changes
 * every row. The tables are used through SQL, beside SQLite's own, and neither syncs its commits.
 */
#include "engine_dualtree.h"
#include "engine_sqlite.h"
#include "scratch.h"
#include "subject.h"
#include "suite.h"
#include "table_engine.h"

#include <endian.h>
#include <sqlite3.h>
#include <stdlib.h>

#define FIRST_POPS "the first pops"
#define PARTS 100 /* of a queue; the first and the last are timed */
#define BATCH_ROWS 1000

static size_t queue_length(const struct options *options)
{
    return (options->entries / 2 / BATCH_ROWS + 1) * BATCH_ROWS;
}

static void add_pops(struct results *results, const char *title, const char *shape, size_t part,
                     double seconds, size_t pops)
{
    struct measure measure = {deletes_suite.name, title, shape, "ns", FIRST_POPS, 2, true};
    if (part == 0 || part == PARTS - 1)
        results_add(results, &measure, part ? OURS : FIRST_POPS, seconds * 1e9 / (double)pops);
}

/* ---- A bare store, with no checkpoint among the pops ---- */

static void pop_entry(const struct subject *subject, dt_cursor *cursor, dt_row_id expected)
{
    const struct dualtree *database = subject->database;
    dt_entry head;
    dualtree_ok(dt_cursor_seek(cursor, NULL));
    subject_expect(subject,
                   dualtree_ok(dt_cursor_next(cursor, &head)) && head.row_id == expected &&
                       dualtree_ok(dt_unique_mask_as_deleted(database->index, head.key, expected)),
                   "a pop");
}

static void drain_index(const struct options *options, bool reverse, struct results *results)
{
    size_t length = queue_length(options), pops = length / PARTS;
    struct subject subject =
        subject_create(&dualtree_engine, options->directory, (struct setup){.kind = DT_UNIQUE});
    for (dt_row_id row = 0; row < length; row++) {
        uint64_t key = htobe64(row);
        subject_insert(&subject, &(struct list){&(dt_bytes){&key, sizeof key}, &row, 1, NULL});
    }
    dualtree_engine.commit(subject.database);
    const struct dualtree *database = subject.database;
    dt_cursor *cursor = NULL;
    dualtree_ok(dt_index_scan(database->index, NULL, reverse ? DT_SCAN_REVERSE : 0, &cursor));
    for (size_t part = 0; part < PARTS; part++) {
        double start = now_seconds();
        for (size_t i = part * pops; i < (part + 1) * pops; i++)
            pop_entry(&subject, cursor, reverse ? length - 1 - i : i);
        add_pops(results, "a bare store's last pops", reverse ? "descending" : "ascending", part,
                 now_seconds() - start, pops);
    }
    dt_cursor_close(cursor);
    subject_destroy(&subject);
}

/* ---- Tables ---- */

struct queue {
    bool is_ours;
    size_t length;
    char *directory;
    sqlite3 *sqlite;
};

static void execute(const struct queue *queue, char *script)
{
    sqlite_check(sqlite3_exec(queue->sqlite, script, NULL, NULL, NULL));
    sqlite3_free(script);
}

static struct queue queue_create(const struct options *options, bool is_ours)
{
    struct queue queue = {is_ours, queue_length(options), scratch_create(options->directory), NULL};
    char *path = text_of("%s/queue", queue.directory), *prefix = installed_prefix();
    sqlite_check(sqlite3_open_v2(is_ours ? ":memory:" : path, &queue.sqlite,
                                 SQLITE_OPEN_READWRITE | SQLITE_OPEN_CREATE | SQLITE_OPEN_NOMUTEX,
                                 NULL));
    sqlite_check(sqlite3_enable_load_extension(queue.sqlite, true));
    execute(&queue,
            is_ours ? sqlite3_mprintf("SELECT load_extension('%q/lib/dualtree.so');"
                                      "CREATE VIRTUAL TABLE jobs USING dualtree(%Q, durability=log,"
                                      " id INTEGER PRIMARY KEY, job TEXT)",
                                      prefix, path)
                    : sqlite3_mprintf("PRAGMA journal_mode = WAL; PRAGMA synchronous = OFF;"
                                      "PRAGMA cache_size = -%d;"
                                      "CREATE TABLE jobs (id INTEGER PRIMARY KEY, job TEXT)",
                                      (int)(TABLE_CACHE_BYTES / 1024)));
    execute(&queue,
            sqlite3_mprintf("WITH n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < %lld)"
                            "INSERT INTO jobs SELECT i, 'job number ' || i FROM n; %s",
                            (long long)queue.length,
                            is_ours ? "SELECT dualtree_checkpoint('jobs')"
                                    : "PRAGMA wal_checkpoint(TRUNCATE)"));
    free(path);
    free(prefix);
    return queue;
}

static sqlite3_stmt *prepare(const struct queue *queue, const char *text)
{
    sqlite3_stmt *statement = NULL;
    sqlite_check(sqlite3_prepare_v2(queue->sqlite, text, -1, &statement, NULL));
    return statement;
}

static void change_rows(const struct queue *queue, sqlite3_stmt *statement, size_t parameter,
                        size_t expected)
{
    sqlite_check(sqlite3_bind_int64(statement, 1, (sqlite3_int64)parameter));
    sqlite_check(sqlite3_step(statement));
    sqlite_check(sqlite3_reset(statement));
    if ((size_t)sqlite3_changes(queue->sqlite) != expected)
        fail("a statement changed %d rows, not %zu", sqlite3_changes(queue->sqlite), expected);
}

static void pop_rows(const struct queue *queue, struct results *results)
{
    sqlite3_stmt *head = prepare(queue, "SELECT id FROM jobs ORDER BY id LIMIT 1");
    sqlite3_stmt *removal = prepare(queue, "DELETE FROM jobs WHERE id = ?");
    size_t pops = queue->length / PARTS;
    for (size_t part = 0; part < PARTS; part++) {
        double start = now_seconds();
        for (size_t id = part * pops + 1; id <= (part + 1) * pops; id++) {
            if (!sqlite_check(sqlite3_step(head)) || (size_t)sqlite3_column_int64(head, 0) != id)
                fail("the head of the queue is not row %zu", id);
            sqlite_check(sqlite3_reset(head));
            change_rows(queue, removal, id, 1);
        }
        if (queue->is_ours)
            add_pops(results, "a table's last pops", "jobs", part, now_seconds() - start, pops);
    }
    sqlite3_finalize(head);
    sqlite3_finalize(removal);
}

static void delete_batches(const struct queue *queue, struct results *results)
{
    (void)results;
    sqlite3_stmt *removal =
        prepare(queue, "DELETE FROM jobs WHERE id IN (SELECT id FROM jobs ORDER BY id LIMIT ?)");
    for (size_t done = 0; done < queue->length; done += BATCH_ROWS)
        change_rows(queue, removal, BATCH_ROWS, BATCH_ROWS);
    sqlite3_finalize(removal);
}

/* Its rows take more than the default overlay holds. */
static void update_all(const struct queue *queue, struct results *results)
{
    (void)results;
    sqlite3_stmt *update = prepare(queue, "UPDATE jobs SET job = job || printf('%*d', ?, id)");
    change_rows(queue, update, 300, queue->length);
    sqlite3_finalize(update);
}

static void run(const struct options *options, enum shape_id shape, struct results *results)
{
    (void)shape;
    static const struct {
        const char *title;
        double goal;
        void (*perform)(const struct queue *queue, struct results *results);
    } tasks[] = {{"draining a queue, a row a commit", 1, pop_rows},
                 {"draining it by 1,000", 1, delete_batches},
                 {"one UPDATE larger than the overlay", 0, update_all}};
    for (size_t round = 0; round < smaller(options->rounds, 3); round++) {
        drain_index(options, false, results);
        drain_index(options, true, results);
        for (size_t i = 0; i < 2 * COUNT_OF(tasks); i++) {
            struct measure measure = {
                deletes_suite.name, tasks[i / 2].title, "jobs",
                "rows/s",           sqlite_tables.name, .goal = tasks[i / 2].goal};
            struct queue queue = queue_create(options, (i + round) % 2);
            double start = now_seconds();
            tasks[i / 2].perform(&queue, results);
            results_add(results, &measure, queue.is_ours ? OURS : sqlite_tables.name,
                        (double)queue.length / (now_seconds() - start));
            sqlite_check(sqlite3_close(queue.sqlite));
            scratch_remove(queue.directory);
        }
    }
}

const struct suite deletes_suite = {"deletes", "queues of half as many rows, and a large statement",
                                    run, SHAPE_A, SHAPE_A};
