#include "table_round.h"

#include <inttypes.h>
#include <unistd.h>

#include "table/db.h"

static bool has_faulted(const struct table_round *round)
{
    return round->has_faulted && round->has_faulted();
}

dt_status excuse(struct table_round *round, dt_status status)
{
    if (status == DT_ERR_BUSY && round->plan.options.busy_timeout_ms > 0)
        count_event(EVENT_TIMEOUT);
    else if ((status == DT_ERR_IO || status == DT_ERR_FULL) && has_faulted(round))
        count_event(EVENT_REPORTED_FAULT);
    else
        return status;
    return DT_OK;
}

/* A query goes around an index that seems damaged, so only the warning shows such a race. */
static void fail_on_warning(void *context, const char *message)
{
    struct table_round *round = context;
    if (!has_faulted(round))
        group_fail(&round->group, "a warning", message);
}

/* ---- Readers ---- */

struct reading {
    struct worker *worker;
    struct view view;
};

static dt_status read_some(void *context)
{
    struct reading *reading = context;
    for (uint32_t left = 1 + worker_below(reading->worker, 6); left > 0; left--)
        TRY(check_anything(&reading->view, &reading->worker->random));
    return DT_OK;
}

static dt_status read_snapshot(struct worker *worker, dt_txn *txn, uint64_t oldest)
{
    struct table_round *round = worker->context;
    struct reading reading = {.worker = worker};
    TRY(view_init(&reading.view, &round->oracle, txn));
    const uint64_t commit = reading.view.commit;
    raise_to(&round->seen, commit);
    EXPECT(commit <= round->proposed);
    if (commit < oldest)
        return FAIL(DT_MISMATCH,
                    "it sees commit %" PRIu64 " though %" PRIu64 " came before it began", commit,
                    oldest);
    TRY(read_some(&reading));
    if (worker_below(worker, 8) == 0) {
        /* It grows old, while checkpoints replace what it reads. */
        sleep_microseconds(worker_below(worker, 10000));
        TRY(call_on_new_thread(read_some, &reading));
    }
    if (worker_below(worker, 200) == 0)
        TRY(check_everything(&reading.view));
    if (round->acknowledged > commit)
        count_event(EVENT_OVERTAKEN_READER);
    if (round->spilled_writers > 0)
        count_event(EVENT_READ_BESIDE_SPILL);
    if (!round->plan.is_tight)
        return DT_OK;
    struct read_view view;
    MUST(txn_read_view(txn, &view));
    return count_read_of_deltas(view.store);
}

static dt_status read_step(struct worker *worker)
{
    struct table_round *round = worker->context;
    const uint64_t oldest = max_size(round->acknowledged, round->seen);
    dt_txn *txn;
    MUST(dt_txn_begin(round->db, DT_READ, &txn));
    const dt_status status = read_snapshot(worker, txn, oldest);
    dt_txn_rollback(txn);
    TRY(status == DT_ERR_BUSY ? status : excuse(round, status)); /* a reader waits for no lock */
    dt_store_stats stats = {.size = sizeof stats};
    MUST(dt_db_get_store_stats(round->db, &stats));
    EXPECT(stats.free_bytes <= stats.file_bytes);
    return DT_OK;
}

/* ---- Steps that end while a writer keeps the write lock ---- */

/* A reader never waits for that lock, and maintenance no longer than the busy timeout. */
static dt_status count_step(struct worker *worker, dt_status (*step)(struct worker *worker))
{
    struct table_round *round = worker->context;
    const bool counts = step == read_step || round->plan.options.busy_timeout_ms > 0;
    atomic_fetch_add_explicit(&round->independent_steps, counts, memory_order_relaxed);
    const dt_status status = step(worker);
    atomic_fetch_sub_explicit(&round->independent_steps, counts, memory_order_relaxed);
    return status;
}

static dt_status counted_read(struct worker *worker)
{
    return count_step(worker, read_step);
}

static dt_status counted_checkpoint(struct worker *worker)
{
    return count_step(worker, checkpoint_step);
}

static dt_status counted_compact(struct worker *worker)
{
    return count_step(worker, compact_step);
}

static dt_status counted_index(struct worker *worker)
{
    return count_step(worker, index_step);
}

/* ---- The round ---- */

void table_round_init(struct table_round *round, const struct table_plan *plan)
{
    *round = (struct table_round){
        .plan = *plan,
        .group = {.seed = plan->seed, .yield_rarity = plan->yield_rarity, .goal = plan->commits},
        .was_acknowledged = calloc(plan->commits + 1, sizeof(atomic_bool))};
    assert_that(round->was_acknowledged);
    round->plan.options.size = sizeof plan->options;
    round->plan.options.warn = fail_on_warning;
    round->plan.options.warn_context = round;
    oracle_init(&round->oracle, plan->seed, plan->rows, plan->commits, plan->most_changes);
}

void table_round_free(struct table_round *round)
{
    oracle_free(&round->oracle);
    free(round->was_acknowledged);
}

dt_status table_round_open(struct table_round *round, const char *path)
{
    MUST(dt_db_open(path, &round->plan.options, &round->db));
    dt_txn *txn;
    MUST(dt_txn_begin(round->db, DT_WRITE, &txn));
    const dt_status status = create_items(txn);
    if (status == DT_OK)
        return commit_next(round, txn, 1);
    dt_txn_rollback(txn);
    return status;
}

dt_status table_round_work(struct table_round *round)
{
    const struct table_plan *plan = &round->plan;
    const unsigned steps = plan->maintenance_steps, maintainers = steps > 0;
    const struct role roles[] = {
        {"a writer", write_step, plan->writers, 0},
        {"a reader", counted_read, plan->readers,
         1 + plan->reads / (plan->readers + !plan->readers)},
        {"a checkpoint", counted_checkpoint, maintainers, steps},
        {"a compaction", counted_compact, maintainers, steps},
        {"a cancelled compaction", cancelled_compact_step, plan->cancelled_compactions > 0,
         plan->cancelled_compactions},
        {"an index change", counted_index, maintainers, 2 * steps},
        {"a backup", backup_step, plan->backup ? maintainers : 0, steps},
    };
    TRY(group_run(&round->group, roles, COUNT_OF(roles), round));
    EXPECT(round->acknowledged == plan->commits || has_faulted(round));

    dt_store_stats store = {.size = sizeof store};
    dt_query_stats queries = {.size = sizeof queries};
    MUST(dt_db_get_store_stats(round->db, &store));
    MUST(dt_db_get_query_stats(round->db, &queries));
    if (store.bytes_read > 10 * plan->options.pool_bytes)
        count_event(EVENT_POOL_TURNOVER);
    if (queries.automatic_indexes > 0)
        count_event(EVENT_AUTOMATIC_INDEX);
    return DT_OK;
}

dt_status table_round_close(struct table_round *round, dt_status status)
{
    struct saved_error outcome;
    error_save(&outcome, status);
    const dt_status closed = round->db ? dt_db_close(round->db) : DT_OK;
    if (status != DT_OK)
        return error_restore(&outcome);
    if (closed == DT_OK)
        raise_to(&round->checkpointed, round->acknowledged);
    MUST(closed == DT_ERR_BUSY ? closed : excuse(round, closed));
    return group_outcome(&round->group);
}

struct table_plan table_stress_plan(uint64_t seed)
{
    uint64_t random = seed;
    struct table_plan plan = {.seed = seed, .commits = SANITIZED ? 60 : 160};
    plan.options.durability = (dt_durability)(seed % 3);
    plan.options.flags = PICK(&random, 0, DT_OPEN_BUFFERED, DT_OPEN_BUFFERED);
    plan.options.flags |= PICK(&random, 0, DT_OPEN_AUTO_INDEX);
    plan.options.flags |= PICK(&random, 0, 0, 0, DT_OPEN_NO_THREAD);
    plan.options.pool_bytes = PICK(&random, 32 << 10, 128 << 10, 512 << 10, 2 << 20);
    plan.options.overlay_bytes = PICK(&random, 512 << 10, 512 << 10, 2 << 20);
    plan.options.sort_bytes = PICK(&random, 32 << 10, 1 << 20);
    plan.options.log_bytes = PICK(&random, 32 << 10, 256 << 10, 64 << 20);
    plan.options.busy_timeout_ms = seed % 4 == 3;
    plan.options.auto_index_rows = 100;
    /* Larger than the pool. Under a sanitizer it is the checkpoints' new blocks that fill that. */
    plan.rows = 300 + (uint32_t)(plan.options.pool_bytes / (SANITIZED ? 2000 : 200));
    plan.most_changes = PICK(&random, 30, 30, SANITIZED ? 60 : 150);
    plan.writers = PICK(&random, 2, 3, 6);
    plan.readers = PICK(&random, 2, 8, 32);
    plan.reads = (SANITIZED ? 1 : 2) * plan.commits;
    plan.maintenance_steps = PICK(&random, 2, 4, 8);
    plan.yield_rarity = PICK(&random, 0, 64, 512);
    plan.backup = scratch_path();
    return plan;
}

void tighten_table_plan(struct table_plan *plan)
{
    plan->is_tight = true;
    plan->options.flags |= DT_OPEN_BUFFERED;
    plan->options.overlay_bytes = 64 << 10;
    plan->rows = 1500;
    plan->commits = 48;
    plan->most_changes = 120;
    plan->reads = plan->commits;
    plan->maintenance_steps = 2;
}

static dt_status check_closed_file(const struct table_round *round, const char *path)
{
    struct file_state found;
    TRY(check_database(&round->oracle, path, DT_OPEN_READONLY, &found));
    EXPECT(found.commit == round->plan.commits);
    EXPECT(found.has_tag_index == (round->tag_index == TAG_INDEX_READY));
    EXPECT(unlink(path) == 0);
    return DT_OK;
}

dt_status table_stress(const struct table_plan *plan)
{
    const char *path = scratch_path();
    struct table_round round;
    table_round_init(&round, plan);
    dt_status status = table_round_open(&round, path);
    if (status == DT_OK)
        status = table_round_work(&round);
    status = table_round_close(&round, status);
    if (status == DT_OK)
        status = check_closed_file(&round, path);
    table_round_free(&round);
    return status;
}
