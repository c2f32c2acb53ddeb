#include "store_round.h"

#include <unistd.h>

enum { LONGEST_SLICE = 1024 };

/* ---- Readers ---- */

static struct slice random_slice(struct worker *worker, uint32_t entries)
{
    const uint32_t longest = PICK(&worker->random, KEY_ROWS, 8 * KEY_ROWS, LONGEST_SLICE);
    const uint32_t first = worker_below(worker, entries / KEY_ROWS) * KEY_ROWS;
    const uint32_t end = first + (1 + worker_below(worker, longest / KEY_ROWS)) * KEY_ROWS;
    return (struct slice){(dt_index_kind)worker_below(worker, INDEX_KINDS), first,
                          end < entries ? end : entries};
}

static dt_status read_live(struct worker *worker)
{
    struct store_round *round = worker->context;
    const struct slice slice = random_slice(worker, round->oracle.entries);
    dt_index *index = round->indexes[slice.kind];
    dt_row_id rows[LONGEST_SLICE];
    uint64_t count;
    struct interval interval = {.from = writes_finished(&round->oracle)};
    TRY(read_slice(index, slice, (enum read_method)worker_below(worker, READ_METHODS), rows));
    TRY(count_slice(index, slice, &count));
    const struct write_counts finished = writes_finished(&round->oracle);
    if (memcmp(&finished, &interval.from, sizeof finished) != 0)
        count_event(EVENT_OVERTAKEN_READER);
    interval.to = writes_begun(&round->oracle);
    TRY(check_each_entry(&round->oracle, slice, rows, &interval));
    return check_live_count(&round->oracle, slice, count, &interval);
}

/* Reads twice, with time for checkpoints in between. */
static dt_status check_snapshot(struct worker *worker, dt_store *snapshot,
                                const struct interval *interval)
{
    struct store_round *round = worker->context;
    const struct slice slice = random_slice(worker, round->oracle.entries);
    dt_index *index;
    MUST(dt_index_open(snapshot, INDEX_NAMES[slice.kind], slice.kind, &index));
    dt_row_id rows[LONGEST_SLICE], again[LONGEST_SLICE];
    TRY(read_slice(index, slice, (enum read_method)worker_below(worker, READ_METHODS), rows));
    TRY(check_one_instant(&round->oracle, slice, rows, interval));
    sleep_microseconds(worker_below(worker, PICK(&worker->random, 100, 100, 10000)));
    TRY(read_slice(index, slice, (enum read_method)worker_below(worker, READ_METHODS), again));
    uint64_t count, live = 0;
    for (uint32_t i = 0; i < slice.end - slice.first; i++) {
        EXPECT(again[i] == rows[i]);
        live += rows[i] != NO_ROW;
    }
    TRY(count_slice(index, slice, &count));
    EXPECT(count == live);
    return round->plan.is_tight ? count_read_of_deltas(snapshot) : DT_OK;
}

static dt_status read_step(struct worker *worker)
{
    struct store_round *round = worker->context;
    if (worker_below(worker, 4) != 0)
        return read_live(worker);
    struct interval interval = {.from = writes_finished(&round->oracle)};
    dt_store *snapshot;
    MUST(dt_store_snapshot(round->store, &snapshot));
    interval.to = writes_begun(&round->oracle);
    const dt_status status = check_snapshot(worker, snapshot, &interval);
    MUST(dt_store_close(snapshot));
    return status;
}

/* ---- Files ---- */

/* A batch puts some entries ahead of others, so the file is then not of one instant. */
static dt_status check_index(const struct store_round *round, dt_store *store, dt_index_kind kind,
                             const struct interval *interval)
{
    const struct slice all = {kind, 0, round->oracle.entries};
    dt_index *index;
    MUST(dt_index_open(store, INDEX_NAMES[kind], kind, &index));
    dt_row_id *rows = array_resize(NULL, all.end, sizeof *rows);
    dt_status status = read_slice(index, all, READ_FORWARD, rows);
    if (status == DT_OK)
        status = round->plan.has_batches ? check_each_entry(&round->oracle, all, rows, interval)
                                         : check_one_instant(&round->oracle, all, rows, interval);
    free(rows);
    return status;
}

static dt_status check_and_remove(const struct store_round *round, const char *path,
                                  const struct interval *interval)
{
    const dt_store_options options = {.size = sizeof options,
                                      .flags = DT_OPEN_READONLY | DT_OPEN_BUFFERED};
    dt_store *store;
    MUST(dt_store_open(path, &options, &store));
    dt_status status = check_index(round, store, DT_UNIQUE, interval);
    if (status == DT_OK)
        status = check_index(round, store, DT_NONUNIQUE, interval);
    MUST(dt_store_close(store));
    TRY(status);
    TRY(check_file(path));
    EXPECT(unlink(path) == 0);
    return DT_OK;
}

/* ---- Maintenance ---- */

static dt_status absorb_step(struct worker *worker)
{
    return absorb_writes(worker->context);
}

static dt_status cleanup_step(struct worker *worker)
{
    struct store_round *round = worker->context;
    uint64_t removed;
    MUST(dt_store_cleanup(round->store, &removed));
    if (removed > 0)
        count_event(EVENT_CLEANUP);
    return DT_OK;
}

static dt_status store_compact_step(struct worker *worker)
{
    struct store_round *round = worker->context;
    struct compaction_watch watch = {0};
    const dt_status status = dt_store_compact(round->store, watch_compaction(worker, &watch));
    if (status != DT_ERR_CANCELLED || !watch.cancellation.has_cancelled)
        MUST(status);
    count_event(status == DT_OK ? EVENT_COMPACTION : EVENT_CANCELLED_COMPACTION);
    return DT_OK;
}

static dt_status store_backup_step(struct worker *worker)
{
    struct store_round *round = worker->context;
    struct interval interval;
    for (size_t i = 0; i < STORE_WRITERS; i++)
        interval.from.of[i] = round->absorbed[i];
    struct cancellation cancellation;
    const dt_status status =
        dt_store_backup(round->store, round->backup, cancel_by_chance(worker, &cancellation));
    interval.to = writes_begun(&round->oracle);
    if (status == DT_ERR_CANCELLED && cancellation.has_cancelled) {
        EXPECT(access(round->backup, F_OK) != 0);
        count_event(EVENT_CANCELLED_BACKUP);
        return DT_OK;
    }
    MUST(status);
    count_event(EVENT_BACKUP);
    return check_and_remove(round, round->backup, &interval);
}

/* ---- The round ---- */

struct store_plan store_stress_plan(uint64_t seed)
{
    uint64_t random = seed;
    struct store_plan plan = {.seed = seed,
                              .options.size = sizeof plan.options,
                              .writes = SANITIZED ? 800 : 4000,
                              .has_batches = seed % 2};
    plan.options.flags = PICK(&random, 0, DT_OPEN_BUFFERED, DT_OPEN_BUFFERED);
    plan.options.pool_bytes = PICK(&random, 32 << 10, 128 << 10, 512 << 10, 2 << 20);
    plan.options.overlay_bytes = PICK(&random, 256 << 10, 256 << 10, 4 << 20);
    /* Either the indexes are larger than the pool, or each entry changes many times. */
    plan.entries = (uint32_t)plan.options.pool_bytes / (SANITIZED ? 256 : 32);
    plan.entries = random_below(&random, 4) ? plan.entries : 256;
    plan.readers = PICK(&random, 2, 8, 32);
    plan.reads = plan.writes / 4;
    plan.maintenance_steps = PICK(&random, 2, 4, 8);
    plan.yield_rarity = PICK(&random, 0, 64, 512);
    return plan;
}

struct store_plan tight_store_plan(uint64_t seed)
{
    struct store_plan plan = store_stress_plan(seed);
    plan.is_tight = true;
    plan.options.flags = DT_OPEN_BUFFERED;
    plan.options.overlay_bytes = 96 << 10;
    plan.entries = 8192;
    plan.writes = SANITIZED ? 400 : 1000;
    plan.reads = plan.writes / 4;
    plan.maintenance_steps = 2;
    return plan;
}

static dt_status work(struct store_round *round)
{
    for (dt_index_kind kind = DT_UNIQUE; kind <= DT_NONUNIQUE; kind++)
        MUST(dt_index_create(round->store, INDEX_NAMES[kind], kind, &round->indexes[kind]));
    MUST(dt_index_create(round->store, "counter", DT_UNIQUE, &round->counter));
    TRY(fill_indexes(round));

    const struct store_plan *plan = &round->plan;
    const unsigned steps = plan->maintenance_steps;
    const struct role roles[] = {
        {"a writer", store_write_step, STORE_WRITERS, 0},
        {"a reader", read_step, plan->readers, 1 + plan->reads / plan->readers},
        {"a checkpoint", absorb_step, 1, (plan->is_tight ? 20 : 3) * steps},
        {"a cleanup", cleanup_step, 1, 8 * steps},
        {"a compaction", store_compact_step, 1, steps},
        {"a backup", store_backup_step, 1, steps},
        {"a temporary index", temporary_index_step, 2, steps},
    };
    TRY(group_run(&round->group, roles, COUNT_OF(roles), round));
    TRY(absorb_writes(round));

    dt_owner counter;
    MUST(dt_unique_lookup(round->counter, COUNTER_KEY, &counter));
    if (counter.row_id != round->increments)
        return FAIL(DT_MISMATCH, "the counter has lost an increment, or gained one");
    dt_store_stats stats = {.size = sizeof stats};
    MUST(dt_store_get_stats(round->store, &stats));
    if (stats.bytes_read > 10 * plan->options.pool_bytes)
        count_event(EVENT_POOL_TURNOVER);
    return DT_OK;
}

dt_status store_stress(const struct store_plan *plan)
{
    const char *path = scratch_path();
    struct store_round round = {.plan = *plan,
                                .oracle.entries = plan->entries,
                                .group = {.seed = plan->seed,
                                          .yield_rarity = plan->yield_rarity,
                                          .goal = STORE_WRITERS * plan->writes},
                                .backup = scratch_path()};
    MUST(dt_store_open(path, &plan->options, &round.store));
    struct saved_error outcome;
    error_save(&outcome, work(&round));
    const dt_status closed = dt_store_close(round.store);
    if (outcome.status != DT_OK)
        return error_restore(&outcome);
    MUST(closed);
    const struct write_counts all = writes_finished(&round.oracle);
    return check_and_remove(&round, path, &(struct interval){all, all});
}
