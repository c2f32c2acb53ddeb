/* The threads that checkpoint, compact, back up and change indexes beside the writers. */
#include <unistd.h>

#include "table_round.h"

dt_status checkpoint_step(struct worker *worker)
{
    struct table_round *round = worker->context;
    const uint64_t before = round->acknowledged;
    const dt_status status = dt_db_checkpoint(round->db);
    if (status == DT_OK) {
        raise_to(&round->checkpointed, before);
        count_event(EVENT_CHECKPOINT);
    }
    MUST(excuse(round, status));
    return DT_OK;
}

/* The outcome of long work, which may be cancelled only if it was told to stop. */
static dt_status settle(struct table_round *round, dt_status status,
                        const struct cancellation *cancellation, enum event done,
                        enum event cancelled)
{
    if (status == DT_OK)
        count_event(done);
    else if (status == DT_ERR_CANCELLED && cancellation->has_cancelled)
        count_event(cancelled);
    else
        MUST(excuse(round, status));
    return DT_OK;
}

dt_status compact_step(struct worker *worker)
{
    struct table_round *round = worker->context;
    const uint64_t before = round->acknowledged;
    struct compaction_watch watch = {.is_amid_phase = &round->is_amid_compaction_phase};
    const dt_status status = dt_db_compact(round->db, watch_compaction(worker, &watch));
    round->is_amid_compaction_phase = false;
    if (status == DT_OK)
        raise_to(&round->checkpointed, before);
    return settle(round, status, &watch.cancellation, EVENT_COMPACTION, EVENT_CANCELLED_COMPACTION);
}

dt_status cancelled_compact_step(struct worker *worker)
{
    struct table_round *round = worker->context;
    struct cancellation cancellation;
    const dt_progress *progress = cancel_by_chance(worker, &cancellation);
    cancellation.reports_left = 0;
    return settle(round, dt_db_compact(round->db, progress), &cancellation, EVENT_COMPACTION,
                  EVENT_CANCELLED_COMPACTION);
}

dt_status backup_step(struct worker *worker)
{
    struct table_round *round = worker->context;
    const char *path = round->plan.backup;
    const uint64_t before = round->acknowledged;
    struct cancellation cancellation;
    const dt_status status = dt_db_backup(round->db, path, cancel_by_chance(worker, &cancellation));
    const uint64_t after = round->proposed;
    TRY(settle(round, status, &cancellation, EVENT_BACKUP, EVENT_CANCELLED_BACKUP));
    if (status != DT_OK) {
        EXPECT(access(path, F_OK) != 0);
        return DT_OK;
    }
    struct file_state found;
    TRY(check_database(&round->oracle, path, DT_OPEN_READONLY | DT_OPEN_BUFFERED, &found));
    EXPECT(found.commit >= before && found.commit <= after);
    EXPECT(unlink(path) == 0);
    return DT_OK;
}

/* Automatic indexes go too, so that queries build them again. */
static dt_status drop_in(dt_txn *txn)
{
    MUST(dt_table_drop_index(txn, TAG_INDEX));
    const dt_table *table;
    MUST(dt_table_find(txn, TABLE, &table));
    for (size_t i = 0; i < table->index_count; i++) {
        const dt_table_index *index = table->indexes[i];
        if ((index->definition.flags & DT_INDEX_AUTOMATIC) && index->state == DT_INDEX_READY) {
            char name[DT_MAX_NAME_SIZE + 1];
            snprintf(name, sizeof name, "%s", index->definition.name);
            MUST(dt_table_drop_index(txn, name));
            break;
        }
    }
    return DT_OK;
}

static dt_status drop_indexes(struct table_round *round)
{
    dt_txn *txn;
    MUST(dt_txn_begin(round->db, DT_WRITE, &txn));
    const dt_status status = drop_in(txn);
    if (status != DT_OK) {
        dt_txn_rollback(txn);
        return status;
    }
    round->tag_index = TAG_INDEX_IN_DOUBT;
    MUST(dt_txn_commit(txn));
    round->tag_index = TAG_INDEX_ABSENT;
    count_event(EVENT_DROPPED_INDEX);
    return DT_OK;
}

static dt_status build_tag_index(struct table_round *round, const dt_progress *progress)
{
    static const dt_index_column tag = {"tag", false};
    static const dt_index_definition by_tag = {TAG_INDEX, &tag, 1, 0};
    round->tag_index = TAG_INDEX_IN_DOUBT;
    const dt_status status = dt_db_build_index(round->db, TABLE, &by_tag, progress);
    if (status == DT_OK)
        round->tag_index = TAG_INDEX_READY;
    else if (status == DT_ERR_CANCELLED || status == DT_ERR_BUSY)
        round->tag_index = TAG_INDEX_ABSENT;
    return status;
}

static unsigned loads_since(const struct table_round *round, uint64_t commit)
{
    unsigned loads = 0;
    while (++commit <= round->proposed)
        loads += is_load(commit);
    return loads;
}

dt_status index_step(struct worker *worker)
{
    struct table_round *round = worker->context;
    const bool rebuilds = worker_below(worker, 3) == 0 || round->tag_index == TAG_INDEX_IN_DOUBT;
    if (!rebuilds && round->tag_index == TAG_INDEX_READY)
        return excuse(round, drop_indexes(round));
    struct cancellation cancellation;
    const dt_progress *progress = cancel_by_chance(worker, &cancellation);
    const uint64_t before = round->acknowledged;
    const dt_status status = rebuilds ? dt_db_rebuild_index(round->db, SERIAL_INDEX, progress)
                                      : build_tag_index(round, progress);
    /* Each bulk load makes a build start over, and after a few it gives up. */
    if (status == DT_ERR_BUSY && loads_since(round, before) > 1)
        return DT_OK;
    return settle(round, status, &cancellation, EVENT_BUILD, EVENT_CANCELLED_BUILD);
}
