/* A commit's number is the position, and says which few rows are live. A writer also deletes those
 * and inserts others in vain, with scans that remember what only it can see. */
#include <inttypes.h>
#include <unistd.h>

#include "dead_span_round.h"
#include "table/db.h"

#define QUEUE "queue"

enum { ROWS = 1024, SURVIVORS = 3, COMMITS = SANITIZED ? 40 : 150 };

struct queue {
    struct group group;
    dt_db *db;
};

/* The live rows, in order. */
struct survivors {
    int64_t ids[SURVIVORS];
    size_t count;
};

static struct survivors survivors_of(uint64_t random)
{
    struct survivors survivors = {.count = SURVIVORS};
    for (size_t i = 0; i < SURVIVORS; i++)
        survivors.ids[i] =
            (int64_t)(i * (ROWS / SURVIVORS) + random_below(&random, ROWS / SURVIVORS));
    return survivors;
}

static dt_status insert_row(dt_txn *txn, int64_t id)
{
    const dt_value value = dt_int(id);
    MUST(dt_row_insert(txn, QUEUE, &(dt_row){id, &value, 1}, 0, NULL));
    return DT_OK;
}

/* Whether the scan of the rows would skip their very start. */
static bool starts_with_dead_span(dt_txn *txn)
{
    struct read_view view;
    assert_that(txn_read_view(txn, &view) == DT_OK);
    return is_remembered_as_dead(tree_in(view.store, view.schema->tables[0]->rows),
                                 (struct full_key){text(""), 0});
}

static dt_status match_rows(dt_results *results, const struct survivors *expected, bool is_reverse)
{
    dt_row row;
    for (size_t i = 0; i < expected->count; i++) {
        const int64_t id = expected->ids[is_reverse ? expected->count - 1 - i : i];
        const dt_status status = dt_results_next(results, &row);
        MUST(status == DT_END ? DT_OK : status);
        if (status == DT_END || row.id != id)
            return FAIL(DT_MISMATCH, "a scan does not give row %" PRId64 " in its turn", id);
    }
    EXPECT(dt_results_next(results, &row) == DT_END);
    return DT_OK;
}

/* It takes two scans to trust a span, so the third can skip it. */
static dt_status check_scans(struct worker *worker, dt_txn *txn, const struct survivors *expected)
{
    for (uint32_t left = 1 + worker_below(worker, 3); left > 0; left--) {
        const dt_order order = {0, worker_below(worker, 2)};
        const dt_query query = {
            .size = sizeof query, .table = QUEUE, .order = &order, .order_count = 1};
        if (starts_with_dead_span(txn))
            count_event(EVENT_SCAN_OF_DEAD_SPAN);
        dt_results *results;
        MUST(dt_query_open(txn, &query, &results));
        const dt_status status = match_rows(results, expected, order.descending);
        dt_results_close(results);
        TRY(status);
    }
    return DT_OK;
}

static dt_status replace_rows(struct worker *worker, dt_txn *txn, const struct survivors *old,
                              const struct survivors *next)
{
    for (size_t i = 0; i < old->count; i++)
        MUST(dt_row_delete(txn, QUEUE, old->ids[i]));
    TRY(check_scans(worker, txn, &(struct survivors){0}));
    if (next->count > 0 && starts_with_dead_span(txn))
        count_event(EVENT_INSERT_IN_DEAD_SPAN);
    for (size_t i = 0; i < next->count; i++)
        TRY(insert_row(txn, next->ids[i]));
    return check_scans(worker, txn, next);
}

static dt_status replace_rows_in_vain(struct worker *worker, dt_txn *txn,
                                      const struct survivors *old)
{
    struct survivors others = survivors_of(random_next(&worker->random));
    others.count = worker_below(worker, SURVIVORS + 1);
    TRY(replace_rows(worker, txn, old, &others));
    if (starts_with_dead_span(txn))
        count_event(EVENT_ROLLBACK_OF_DEAD_SPAN);
    return DT_OK;
}

static dt_status read_commit(dt_txn *txn, uint64_t *commit)
{
    dt_bytes position;
    MUST(dt_txn_position(txn, &position));
    EXPECT(position.size == sizeof *commit);
    bytes_copy(commit, position);
    return DT_OK;
}

/* DT_NOT_FOUND: it is to be rolled back. */
static dt_status write_next(struct worker *worker, dt_txn *txn)
{
    uint64_t commit;
    TRY(read_commit(txn, &commit));
    if (commit == COMMITS)
        return DT_END;
    const struct survivors old = survivors_of(commit), next = survivors_of(++commit);
    if (worker_below(worker, 2)) {
        size_t savepoint;
        MUST(dt_txn_savepoint(txn, &savepoint));
        TRY(replace_rows_in_vain(worker, txn, &old));
        if (worker_below(worker, 2))
            return DT_NOT_FOUND;
        MUST(dt_txn_rollback_to(txn, savepoint));
    }
    TRY(check_scans(worker, txn, &old));
    MUST(dt_txn_set_position(txn, bytes_of(&commit, sizeof commit)));
    raise_to(&((struct queue *)worker->context)->group.progress, commit);
    return replace_rows(worker, txn, &old, &next);
}

static dt_status write_queue_step(struct worker *worker)
{
    dt_txn *txn;
    MUST(dt_txn_begin(((struct queue *)worker->context)->db, DT_WRITE, &txn));
    const dt_status status = write_next(worker, txn);
    if (status == DT_OK)
        return dt_txn_commit(txn);
    dt_txn_rollback(txn);
    return status == DT_NOT_FOUND ? DT_OK : status;
}

static dt_status read_queue_step(struct worker *worker)
{
    dt_txn *txn;
    uint64_t commit = 0;
    MUST(dt_txn_begin(((struct queue *)worker->context)->db, DT_READ, &txn));
    dt_status status = read_commit(txn, &commit);
    const struct survivors expected = survivors_of(commit);
    for (int turn = 0; status == DT_OK && turn < 2; turn++) {
        status = check_scans(worker, txn, &expected);
        sleep_microseconds(worker_below(worker, 200)); /* so that writers overtake it */
    }
    dt_txn_rollback(txn);
    return status == DT_OK && commit == COMMITS ? DT_END : status;
}

static dt_status create_rows(dt_txn *txn)
{
    const dt_column id = {.name = "id", .type = DT_COLUMN_INTEGER, .flags = DT_ROW_ID};
    MUST(dt_table_create(txn, QUEUE, &id, 1));
    for (int64_t row = 0; row < ROWS; row++)
        TRY(insert_row(txn, row));
    return DT_OK;
}

static dt_status delete_rows(dt_txn *txn)
{
    const uint64_t commit = 0;
    for (int64_t row = 0; row < ROWS; row++)
        MUST(dt_row_delete(txn, QUEUE, row));
    for (size_t i = 0; i < SURVIVORS; i++)
        TRY(insert_row(txn, survivors_of(commit).ids[i]));
    return dt_txn_set_position(txn, bytes_of(&commit, sizeof commit));
}

static dt_status transact(dt_db *db, dt_status (*write)(dt_txn *))
{
    dt_txn *txn;
    MUST(dt_txn_begin(db, DT_WRITE, &txn));
    const dt_status status = write(txn);
    if (status == DT_OK)
        return dt_txn_commit(txn);
    dt_txn_rollback(txn);
    return status;
}

static dt_status work(struct queue *queue)
{
    TRY(transact(queue->db, create_rows));
    MUST(dt_db_checkpoint(queue->db));
    TRY(transact(queue->db, delete_rows));
    const struct role roles[] = {
        {"a writer", write_queue_step, 2, 0},
        {"a reader", read_queue_step, 3, 0},
    };
    return group_run(&queue->group, roles, COUNT_OF(roles), queue);
}

dt_status dead_span_table_round(uint64_t seed, const void *context)
{
    (void)context;
    uint64_t random = seed;
    struct queue queue = {
        .group = {.seed = seed, .yield_rarity = PICK(&random, 0, 8, 64), .goal = COMMITS}};
    const char *path = scratch_path();
    const dt_db_options options = {
        .size = sizeof options, .flags = DT_OPEN_BUFFERED, .durability = DT_DURABLE_NONE};
    MUST(dt_db_open(path, &options, &queue.db));
    struct saved_error outcome;
    error_save(&outcome, work(&queue));
    MUST(dt_db_close(queue.db));
    EXPECT(unlink(path) == 0);
    return error_restore(&outcome);
}
