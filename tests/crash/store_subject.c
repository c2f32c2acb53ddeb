/* Random work on a bare store with a unique and a non-unique index. A stamp is the row id. */
#include "run.h"

enum { MAX_CHANGES = 96, KEY_CAPACITY = 400, TIGHT_OVERLAY = 16 << 10 };

static const char *const NAMES[TREES] = {"unique", "pairs"};
static const dt_index_kind KINDS[TREES] = {DT_UNIQUE, DT_NONUNIQUE};

/* Long and incompressible, so that few keys make a tree of many blocks. */
static dt_bytes key_of(uint32_t number, uint8_t key[KEY_CAPACITY])
{
    uint64_t random = number;
    const size_t size = 4 + random_below(&random, KEY_CAPACITY - 4);
    random_fill(&random, key, size);
    store_le32(key, number);
    return bytes_of(key, size);
}

static dt_status open_store(const struct run *run, const char *path, unsigned flags, void **handle)
{
    const dt_store_options options = {.size = sizeof options,
                                      .flags = run->plan.flags | flags,
                                      .pool_bytes = 64 << 10,
                                      .overlay_bytes = run->plan.is_tight ? TIGHT_OVERLAY : 0};
    dt_store *store;
    TRY(dt_store_open(path, &options, &store));
    *handle = store;
    return DT_OK;
}

static dt_status close_store(void *store)
{
    return dt_store_close(store);
}

static dt_status read_entries(dt_cursor *cursor, struct tree_state *tree)
{
    dt_entry entry;
    dt_status status;
    while ((status = dt_cursor_next(cursor, &entry)) == DT_OK) {
        uint8_t key[KEY_CAPACITY];
        EXPECT(entry.key.size >= 4 && entry.row_id > 0 && entry.row_id <= UINT32_MAX);
        const uint32_t number = load_le32(entry.key.data);
        EXPECT(number < MAX_KEYS && tree->stamps[number] == 0);
        EXPECT(bytes_equal(entry.key, key_of(number, key)));
        tree->stamps[number] = (uint32_t)entry.row_id;
    }
    return status == DT_END ? DT_OK : status;
}

static dt_status read_store(void *store, struct state *state)
{
    *state = (struct state){0};
    TRY(dt_store_position(store, &state->position, sizeof state->position, &(size_t){0}));
    for (size_t i = 0; i < TREES; i++) {
        dt_index *index;
        dt_cursor *cursor;
        dt_status status = dt_index_open(store, NAMES[i], KINDS[i], &index);
        if (status == DT_NOT_FOUND)
            continue;
        TRY(status);
        state->trees[i].exists = true;
        TRY(dt_index_scan(index, NULL, 0, &cursor));
        status = read_entries(cursor, &state->trees[i]);
        dt_cursor_close(cursor);
        TRY(status);
    }
    return DT_OK;
}

static dt_status insert(dt_index *index, dt_index_kind kind, dt_bytes key, dt_row_id row)
{
    if (kind == DT_NONUNIQUE)
        return dt_nonunique_insert_if_not_exists(index, key, row, 0, NULL);
    dt_owner owner;
    const dt_status status = dt_unique_insert_if_not_exists(index, key, row, 0, &owner);
    return status == DT_DUPLICATE && owner.deleted
               ? dt_unique_compare_exchange(index, key, owner, (dt_owner){row, false})
               : status;
}

static dt_status write_overlay(struct run *run, size_t which)
{
    struct tree_state *tree = &run->state.trees[which];
    dt_index *index;
    TRY((tree->exists ? dt_index_open : dt_index_create)(run->handle, NAMES[which], KINDS[which],
                                                         &index));
    tree->exists = true;
    const uint32_t most = run->plan.is_tight ? 16 : run->plan.keys / 2;
    for (uint32_t left = run_below(run, 1 + most); left > 0; left--) {
        uint8_t bytes[KEY_CAPACITY];
        const uint32_t number = run_below(run, run->plan.keys), old = tree->stamps[number];
        const uint32_t stamp = old ? 0 : run_stamp(run);
        const dt_bytes key = key_of(number, bytes);
        const dt_status status = stamp ? insert(index, KINDS[which], key, stamp)
                                 : KINDS[which] == DT_UNIQUE
                                     ? dt_unique_mask_as_deleted(index, key, old)
                                     : dt_nonunique_mask_as_deleted(index, key, old);
        if (status == DT_ERR_FULL && run->plan.is_tight)
            break;
        TRY(status);
        tree->stamps[number] = stamp;
    }
    return DT_OK;
}

static dt_status checkpoint(struct run *run, struct state *next, dt_checkpoint_options options)
{
    next->position = run_stamp(run);
    options.size = sizeof options;
    options.position = bytes_of(&next->position, sizeof next->position);
    history_propose(&run->history, next);
    TRY(run_settle(run, dt_store_checkpoint(run->handle, &options), POWER_CUT));
    run->has_overlay = false;
    return DT_OK;
}

static dt_status absorb(struct run *run, size_t which)
{
    run->has_overlay = true;
    if (run->state.trees[which].exists && run_below(run, run->plan.is_tight ? 64 : 8) == 0) {
        TRY(dt_index_drop(run->handle, NAMES[which]));
        run->state.trees[which] = (struct tree_state){0};
    } else {
        TRY(write_overlay(run, which));
    }
    if (run_below(run, 2))
        TRY(write_overlay(run, 1 - which));
    struct state next = run->state;
    return checkpoint(run, &next, (dt_checkpoint_options){0});
}

/* Adds or deletes up to `most` keys, from `first` on, whose numbers are up to `gap` apart. */
static dt_status apply_batch(struct run *run, size_t which, uint32_t first, uint32_t gap,
                             size_t most)
{
    static uint8_t keys[MAX_KEYS][KEY_CAPACITY];
    static dt_change changes[MAX_KEYS];
    dt_index *index;
    TRY(dt_index_open(run->handle, NAMES[which], KINDS[which], &index));
    struct state next = run->state;
    size_t count = 0;
    for (uint32_t number = first; number < run->plan.keys && count < most;
         number += 1 + run_below(run, gap), count++) {
        const uint32_t old = next.trees[which].stamps[number], stamp = old ? 0 : run_stamp(run);
        changes[count] = (dt_change){index, key_of(number, keys[count]), old | stamp, old != 0};
        next.trees[which].stamps[number] = stamp;
    }
    return checkpoint(run, &next,
                      (dt_checkpoint_options){
                          .mode = DT_CHECKPOINT_BATCH, .changes = changes, .change_count = count});
}

/* One index is large, and gets a few scattered changes at a time. */
static dt_status step_tight_store(struct run *run)
{
    const size_t which = run_below(run, 8) == 0 ? 1 - run->plan.large_tree : run->plan.large_tree;
    const uint32_t choice = run_below(run, 40);
    if (run->has_overlay || !run->state.trees[which].exists)
        return absorb(run, which);
    if (run_needs_filling(run))
        return apply_batch(run, which, 0, which == run->plan.large_tree ? 3 : 64, MAX_KEYS);
    if (choice < 22)
        return absorb(run, which);
    if (choice < 38)
        return apply_batch(run, which, run_below(run, 64), 128, MAX_KEYS);
    return choice == 38 ? run_compact(run) : run_backup(run);
}

static dt_status step_store(struct run *run)
{
    if (run->plan.is_tight)
        return step_tight_store(run);
    const size_t which = run_below(run, TREES);
    const uint32_t choice = run_below(run, 10);
    if (run->has_overlay || !run->state.trees[which].exists || choice < 6)
        return absorb(run, which);
    if (choice < 8)
        return apply_batch(run, which, run_below(run, run->plan.keys), 4, MAX_CHANGES);
    return choice == 8 ? run_compact(run) : run_backup(run);
}

static dt_status back_up_store(void *store)
{
    return dt_store_backup(store, BACKUP, NULL);
}

static dt_status compact_store(void *store, const dt_progress *progress)
{
    return dt_store_compact(store, progress);
}

static dt_store *store_itself(void *store)
{
    return store;
}

const struct subject bare_store = {open_store,    close_store,   read_store,   step_store,
                                   back_up_store, compact_store, store_itself, false};
