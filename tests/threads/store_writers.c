/* The threads that write a bare store. */
#include "store_round.h"

dt_status absorb_writes(struct store_round *round)
{
    const struct write_counts before = writes_finished(&round->oracle);
    MUST(dt_store_checkpoint(round->store, NULL));
    for (size_t i = 0; i < STORE_WRITERS; i++)
        raise_to(&round->absorbed[i], before.of[i]);
    count_event(EVENT_CHECKPOINT);
    return DT_OK;
}

/* The key may have a shadow, which a checkpoint may absorb at any time. */
static dt_status insert_key(dt_index *index, dt_bytes key, dt_row_id row)
{
    dt_owner shadow;
    dt_status status = dt_unique_insert_if_not_exists(index, key, row, 0, &shadow);
    if (status != DT_DUPLICATE || !shadow.deleted)
        return status;
    status = dt_unique_compare_exchange(index, key, shadow, (dt_owner){row, false});
    return status == DT_NOT_FOUND ? dt_unique_insert_if_not_exists(index, key, row, 0, NULL)
                                  : status;
}

static dt_status change_key(dt_index *index, dt_bytes key, dt_row_id from, dt_row_id to)
{
    if (from == NO_ROW)
        return insert_key(index, key, to);
    if (to == NO_ROW)
        return dt_unique_mask_as_deleted(index, key, from);
    return dt_unique_compare_exchange(index, key, (dt_owner){from, false}, (dt_owner){to, false});
}

static dt_status change_pair(dt_index *index, dt_bytes key, dt_row_id from, dt_row_id to)
{
    if (to == NO_ROW)
        return dt_nonunique_mask_as_deleted(index, key, from);
    const dt_status status =
        dt_nonunique_insert_if_not_exists(index, key, to, DT_MERGE_DELETED, NULL);
    return status == DT_MERGED ? DT_OK : status;
}

static dt_status change_entry(struct store_round *round, dt_index_kind kind, uint32_t entry,
                              dt_row_id from, dt_row_id to)
{
    struct entry_key storage;
    const dt_bytes key = key_of_entry(kind, entry, &storage);
    dt_index *index = round->indexes[kind];
    dt_status status;
    WITH_ROOM(round, status, (kind == DT_UNIQUE ? change_key : change_pair)(index, key, from, to));
    if (status == DT_OK)
        return DT_OK;
    return FAIL(DT_MISMATCH, "a write of entry %u of \"%s\" gives %s: %s", entry, INDEX_NAMES[kind],
                dt_status_name(status), status < 0 ? dt_last_error() : "a wrong answer");
}

dt_status fill_indexes(struct store_round *round)
{
    MUST(dt_unique_insert_if_not_exists(round->counter, COUNTER_KEY, 0, 0, NULL));
    for (dt_index_kind kind = DT_UNIQUE; kind <= DT_NONUNIQUE; kind++) {
        for (uint32_t entry = 0; entry < round->oracle.entries; entry++) {
            const dt_row_id row = row_after(&round->oracle, kind, entry, 0);
            if (row != NO_ROW)
                TRY(change_entry(round, kind, entry, NO_ROW, row));
        }
    }
    return absorb_writes(round);
}

static dt_status increment_counter(struct store_round *round)
{
    const uint64_t least = round->increments;
    dt_owner old, now;
    MUST(dt_unique_lookup(round->counter, COUNTER_KEY, &old));
    if (old.deleted || old.row_id < least)
        return FAIL(DT_MISMATCH, "the counter has lost an increment");
    yield_by_chance();
    dt_status status;
    WITH_ROOM(round, status,
              dt_unique_compare_exchange(round->counter, COUNTER_KEY, old,
                                         (dt_owner){old.row_id + 1, false}));
    if (status == DT_MISMATCH) {
        MUST(dt_unique_lookup(round->counter, COUNTER_KEY, &now));
        if (now.row_id <= old.row_id)
            return FAIL(DT_MISMATCH, "the counter has lost an increment, or refused one in error");
        count_event(EVENT_LOST_EXCHANGE);
        return DT_OK;
    }
    MUST(status);
    round->increments++;
    return DT_OK;
}

/* A batch of the writer's last changes. No other thread changes those entries, so it is right
 * whatever is absorbed meanwhile. The masks of deleted pairs can then go. */
static dt_status checkpoint_last_writes(struct store_round *round, unsigned writer)
{
    enum { CHANGES = 16 };
    const struct store_oracle *oracle = &round->oracle;
    const dt_index_kind kind = kind_of_writer(writer);
    const uint64_t writes = oracle->writes[writer];
    const size_t count = min_size(writes, CHANGES);
    struct entry_key keys[CHANGES];
    dt_change changes[CHANGES];
    for (size_t i = 0; i < count; i++) {
        const uint32_t entry = entry_of_write(oracle, writer, writes - 1 - i);
        const dt_row_id row = row_after(oracle, kind, entry, writes);
        changes[i] = (dt_change){
            round->indexes[kind], key_of_entry(kind, entry, &keys[i]),
            row != NO_ROW ? row : row_after(oracle, kind, entry, writes - 1 - i), row == NO_ROW};
    }
    const dt_checkpoint_options options = {.size = sizeof options,
                                           .mode = DT_CHECKPOINT_BATCH,
                                           .changes = changes,
                                           .change_count = count};
    MUST(dt_store_checkpoint(round->store, &options));
    for (const dt_change *change = changes; change < changes + count; change++)
        if (kind == DT_NONUNIQUE && change->deleted)
            MUST(dt_nonunique_compare_delete(change->index, change->key, change->row_id, 0));
    count_event(EVENT_BATCH);
    return DT_OK;
}

dt_status store_write_step(struct worker *worker)
{
    enum { WRITES_IN_STEP = 50 };
    struct store_round *round = worker->context;
    struct store_oracle *oracle = &round->oracle;
    const unsigned writer = worker->number;
    const dt_index_kind kind = kind_of_writer(writer);
    for (unsigned i = 0; i < WRITES_IN_STEP; i++) {
        const uint64_t writes = oracle->writes[writer];
        if (writes == round->plan.writes)
            return DT_END;
        const uint32_t entry = entry_of_write(oracle, writer, writes);
        TRY(change_entry(round, kind, entry, row_after(oracle, kind, entry, writes),
                         row_after(oracle, kind, entry, writes + 1)));
        oracle->writes[writer] = writes + 1;
        if (worker_below(worker, 4) == 0)
            TRY(increment_counter(round));
    }
    atomic_fetch_add_explicit(&round->group.progress, WRITES_IN_STEP, memory_order_relaxed);
    /* Writes to memory are so quick that they would be over before the other threads had run. */
    sleep_microseconds(worker_below(worker, 3000));
    if (round->plan.has_batches && worker_below(worker, 16) == 0)
        return checkpoint_last_writes(round, writer);
    return DT_OK;
}

static dt_status check_dropped(dt_store *snapshot, const char *name, dt_index *dropped,
                               uint32_t entries)
{
    uint64_t count;
    EXPECT(dt_index_count(dropped, NULL, &count) == DT_ERR_INVALID);
    dt_index *kept;
    MUST(dt_index_open(snapshot, name, DT_UNIQUE, &kept));
    for (uint32_t entry = 0; entry < entries; entry++) {
        struct entry_key storage;
        dt_owner owner;
        MUST(dt_unique_lookup(kept, key_of_entry(DT_UNIQUE, entry, &storage), &owner));
        EXPECT(owner.row_id == entry && !owner.deleted);
    }
    MUST(dt_index_count(kept, NULL, &count));
    EXPECT(count == entries);
    return DT_OK;
}

/* Creates an index, fills it and drops it. A snapshot from before the drop keeps it. */
dt_status temporary_index_step(struct worker *worker)
{
    struct store_round *round = worker->context;
    char name[32];
    snprintf(name, sizeof name, "temporary %u", worker->number);
    dt_index *index;
    MUST(dt_index_create(round->store, name, DT_UNIQUE, &index));
    const uint32_t entries = worker_below(worker, 300);
    dt_status status;
    for (uint32_t entry = 0; entry < entries; entry++) {
        struct entry_key storage;
        const dt_bytes key = key_of_entry(DT_UNIQUE, entry, &storage);
        WITH_ROOM(round, status, dt_unique_insert_if_not_exists(index, key, entry, 0, NULL));
        MUST(status);
    }
    sleep_microseconds(worker_below(worker, 5000));
    dt_store *snapshot;
    MUST(dt_store_snapshot(round->store, &snapshot));
    status = dt_index_drop(round->store, name);
    sleep_microseconds(worker_below(worker, 5000));
    if (status == DT_OK)
        status = check_dropped(snapshot, name, index, entries);
    MUST(dt_store_close(snapshot));
    count_event(EVENT_DROPPED_INDEX);
    return status;
}
