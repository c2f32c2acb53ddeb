/* Each entry has one writer, which counts the changes that it begins and ends. So a reader knows
 * which entries were dead, or live, for the whole of its scan. */
#include <unistd.h>

#include "composite/access.h"
#include "dead_span_round.h"

enum { ENTRIES = 1024, WRITERS = 2, REVIVALS = SANITIZED ? 100 : 400 };

/* An entry's clock modulo PHASES. */
enum { DEAD, REVIVING, LIVE, DYING, PHASES };

struct graveyard {
    struct group group;
    dt_store *store;
    dt_index *index;
    dt_index_kind kind;
    atomic_uint clocks[ENTRIES];
};

bool is_remembered_as_dead(const dt_index *index, struct full_key full_key)
{
    struct index_access access;
    assert_that(access_begin(&access, index, false) == DT_OK);
    uint8_t key[DT_MAX_KEY_SIZE];
    const struct dead_view view = {.tree = access.layers->active, .epoch = access.set->serial};
    const bool skips = memtree_skip_dead(&view, false, &(struct cut){CUT_BEFORE, full_key}, key);
    access_end(&access);
    return skips;
}

/* An entry's row is its number. */
static dt_bytes key_of(const struct graveyard *yard, uint32_t entry, uint8_t key[2])
{
    const uint32_t number = yard->kind == DT_UNIQUE ? entry : entry / 8;
    key[0] = (uint8_t)(number >> 8);
    key[1] = (uint8_t)number;
    return bytes_of(key, 2);
}

/* These are in the DiskTree, under a tombstone while they are dead. The others are then nowhere. */
static bool is_cold(uint32_t entry)
{
    return entry % 3 != 0;
}

static dt_status insert(struct graveyard *yard, uint32_t entry, unsigned flags)
{
    uint8_t key[2];
    return (yard->kind == DT_UNIQUE ? dt_unique_insert_if_not_exists
                                    : dt_nonunique_insert_if_not_exists)(
        yard->index, key_of(yard, entry, key), entry, flags, NULL);
}

static dt_status compare_delete(struct graveyard *yard, uint32_t entry, unsigned flags)
{
    uint8_t key[2];
    return (yard->kind == DT_UNIQUE ? dt_unique_compare_delete : dt_nonunique_compare_delete)(
        yard->index, key_of(yard, entry, key), entry, flags);
}

static dt_status bury(struct graveyard *yard, uint32_t entry)
{
    uint8_t key[2];
    if (!is_cold(entry))
        return compare_delete(yard, entry, DT_IGNORE_MASK);
    return (yard->kind == DT_UNIQUE ? dt_unique_mask_as_deleted : dt_nonunique_mask_as_deleted)(
        yard->index, key_of(yard, entry, key), entry);
}

static dt_status revive(struct worker *worker, uint32_t entry)
{
    struct graveyard *yard = worker->context;
    uint8_t key[2];
    const struct full_key full_key = {key_of(yard, entry, key),
                                      yard->kind == DT_UNIQUE ? 0 : entry};
    const bool uncovers = is_cold(entry) && worker_below(worker, 2);
    if (is_remembered_as_dead(yard->index, full_key))
        count_event(uncovers ? EVENT_UNCOVERED_IN_DEAD_SPAN : EVENT_INSERT_IN_DEAD_SPAN);
    if (uncovers)
        return compare_delete(yard, entry, 0);
    const dt_status status = insert(yard, entry, DT_MERGE_DELETED);
    return status == DT_MERGED && is_cold(entry) ? DT_OK : status;
}

static dt_status read_rows(dt_cursor *cursor, bool seen[ENTRIES])
{
    dt_entry found;
    dt_status status;
    while ((status = dt_cursor_next(cursor, &found)) == DT_OK) {
        EXPECT(found.row_id < ENTRIES && !seen[found.row_id] && !found.deleted);
        seen[found.row_id] = true;
    }
    MUST(status == DT_END ? DT_OK : status);
    return DT_OK;
}

/* `before` has the clocks from before the state that the index shows. */
static dt_status check_scan(struct worker *worker, dt_index *index, const unsigned *before)
{
    struct graveyard *yard = worker->context;
    bool seen[ENTRIES] = {false};
    uint8_t key[2];
    const uint32_t middle = ENTRIES / 2;
    if (is_remembered_as_dead(index, (struct full_key){key_of(yard, middle, key), 0}))
        count_event(EVENT_SCAN_OF_DEAD_SPAN);
    dt_cursor *cursor;
    MUST(dt_index_scan(index, NULL, worker_below(worker, 2) ? DT_SCAN_REVERSE : 0, &cursor));
    const dt_status status = read_rows(cursor, seen);
    dt_cursor_close(cursor);
    TRY(status);
    for (uint32_t entry = 0; entry < ENTRIES; entry++)
        if (yard->clocks[entry] == before[entry] &&
            before[entry] % PHASES == (seen[entry] ? DEAD : LIVE))
            return FAIL(DT_MISMATCH, "a scan %s entry %u",
                        seen[entry] ? "shows the dead" : "skips the live", entry);
    return DT_OK;
}

static dt_status scan_step(struct worker *worker)
{
    struct graveyard *yard = worker->context;
    unsigned before[ENTRIES];
    for (uint32_t entry = 0; entry < ENTRIES; entry++)
        before[entry] = yard->clocks[entry];
    if (worker_below(worker, 4) != 0)
        return check_scan(worker, yard->index, before);
    dt_store *snapshot;
    dt_index *index;
    MUST(dt_store_snapshot(yard->store, &snapshot));
    dt_status status = dt_index_open(snapshot, "yard", yard->kind, &index);
    for (int scans = 0; status == DT_OK && scans < 3; scans++)
        status = check_scan(worker, index, before);
    MUST(dt_store_close(snapshot));
    return status;
}

static dt_status watch_step(struct worker *worker)
{
    struct graveyard *yard = worker->context;
    yield_by_chance();
    return yard->group.progress < yard->group.goal ? scan_step(worker) : DT_END;
}

static dt_status revive_step(struct worker *worker)
{
    struct graveyard *yard = worker->context;
    if (yard->group.progress++ >= yard->group.goal)
        return DT_END;
    const uint32_t entry = worker_below(worker, ENTRIES / WRITERS) * WRITERS + worker->number;
    yard->clocks[entry]++;
    MUST(revive(worker, entry));
    yard->clocks[entry]++;
    TRY(scan_step(worker));
    yard->clocks[entry]++;
    MUST(bury(yard, entry));
    yard->clocks[entry]++;
    return scan_step(worker);
}

/* It replaces the cold layer, and leaves the overlay as it is. */
static dt_status compact_yard_step(struct worker *worker)
{
    MUST(dt_store_compact(((struct graveyard *)worker->context)->store, NULL));
    return DT_OK;
}

static dt_status work(struct graveyard *yard)
{
    MUST(dt_index_create(yard->store, "yard", yard->kind, &yard->index));
    for (uint32_t entry = 0; entry < ENTRIES; entry++)
        MUST(is_cold(entry) ? insert(yard, entry, 0) : DT_OK);
    MUST(dt_store_checkpoint(yard->store, NULL));
    for (uint32_t entry = 0; entry < ENTRIES; entry++)
        MUST(is_cold(entry) ? bury(yard, entry) : DT_OK);
    const struct role roles[] = {
        {"a writer", revive_step, WRITERS, 0},
        {"a reader", watch_step, 2, 0},
        {"a compaction", compact_yard_step, 1, 3},
    };
    return group_run(&yard->group, roles, COUNT_OF(roles), yard);
}

dt_status dead_span_store_round(uint64_t seed, const void *context)
{
    (void)context;
    uint64_t random = seed;
    struct graveyard yard = {
        .group = {.seed = seed, .yield_rarity = PICK(&random, 0, 4, 32), .goal = REVIVALS},
        .kind = (dt_index_kind)(seed % 2)};
    const char *path = scratch_path();
    const dt_store_options options = {.size = sizeof options, .flags = DT_OPEN_BUFFERED};
    MUST(dt_store_open(path, &options, &yard.store));
    struct saved_error outcome;
    error_save(&outcome, work(&yard));
    MUST(dt_store_close(yard.store));
    EXPECT(unlink(path) == 0);
    return error_restore(&outcome);
}
