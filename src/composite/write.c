/* Point writes. Each is a rule that looks at a full key's state and says what the overlay should
 * hold; one loop applies the rule and tries again if another writer got in between. */
#include "access.h"

struct state {
    enum { NOWHERE, COLD, OVERLAY } where;
    dt_owner owner;
    bool covers_cold;
};

struct write {
    struct entry entry; /* the full key, and what a PUT stores there */
    unsigned flags;
    dt_owner expected;
    dt_owner *existing;
};

struct decision {
    dt_status status;
    enum { LEAVE, PUT, PUT_SHADOW, REMOVE } action;
};

typedef struct decision write_rule(const struct write *write, const struct state *state);

/* What a rule needs to know when the overlay has nothing. */
enum cold_need { COLD_IGNORE, COLD_READ, COLD_KNOWN_LIVE };

static dt_status refuse_write(const dt_index *index)
{
    return FAIL(DT_ERR_READONLY, "index \"%s\" belongs to a snapshot or a read-only store",
                index->name);
}

static bool is_over_limit(const struct index_access *access)
{
    return overlay_bytes(access->set) >=
           atomic_load_explicit(&access->host->overlay_limit, memory_order_relaxed);
}

/* The calls that lowered the limit may have ended since. */
static __attribute__((noinline)) bool is_full(const struct index_access *access)
{
    if (access->host->is_table_store)
        return false;
    access->host->reclaim(access->host);
    return is_over_limit(access);
}

static dt_status refuse_growth(const dt_index *index)
{
    return FAIL(DT_ERR_FULL, "the overlay has used its budget of %zu bytes: checkpoint the store",
                index->host->overlay_budget);
}

/* A bit for each cold entry serves well until the overlay has a quarter as many. Filters take no
 * more than about an eighth of the budget. */
size_t overlay_filter_bytes(const struct index_host *host, const struct layer_set *set,
                            const struct layers *layers)
{
    if (overlay_bytes(set) - set->frozen_bytes > host->overlay_budget / 8)
        return 0;
    const uint64_t cold = layers->disk.entries + memtree_estimate(&layers->frozen, &SPAN_ALL);
    return min_size(cold / 8, host->overlay_budget / 64);
}

/* DT_MISMATCH: a node on the path has changed since it was read. */
HOT_INLINE dt_status apply_decision(const struct index_access *access, const dt_index *index,
                                    const struct mem_path *path, struct write *write,
                                    const struct state *state, struct decision decision)
{
    if (decision.action == LEAVE)
        return DT_OK;
    if (decision.action == REMOVE)
        return memtree_remove_at(access->layers->active, path);
    if (!path->found && unlikely(is_over_limit(access)) && is_full(access))
        return refuse_growth(index);
    if (unlikely(!memtree_filter_is_initialized(access->layers->active)))
        memtree_init_filter(access->layers->active,
                            overlay_filter_bytes(index->host, access->set, access->layers));
    write->entry.deleted = decision.action == PUT_SHADOW;
    write->entry.covers_cold = state->covers_cold;
    return memtree_put_at(access->layers->active, path, &write->entry);
}

HOT_INLINE dt_status apply(dt_index *index, write_rule *rule, enum cold_need need,
                           struct write *write)
{
    if (unlikely(index->host->read_only))
        return refuse_write(index);
    struct index_access access;
    TRY(access_begin(&access, index, true));
    dt_status status;
    for (unsigned attempts = 0;; back_off(&attempts)) {
        struct mem_path path;
        struct state state = {NOWHERE, {0, false}, need == COLD_KNOWN_LIVE};
        struct disk_probe probe;
        if (need == COLD_READ) {
            probe_cold_begin(&access, &write->entry.full_key, &probe);
            if (access.layers->disk.height > 0)
                memtree_prefetch_filter(access.layers->active, probe.tiers[0].hash);
        }
        memtree_find(access.layers->active, &write->entry.full_key, &path);
        if (path.found) {
            state = (struct state){
                OVERLAY, {path.entry.full_key.row, path.entry.deleted}, path.entry.covers_cold};
        } else if (need == COLD_READ) {
            status = probe_cold_finish(&access, &write->entry.full_key, &probe, &state.owner.row_id,
                                       NULL);
            if (status < 0)
                break;
            if (unlikely(!access_may_write(&access))) {
                if ((status = access_refresh(&access, index, true)) != DT_OK)
                    break;
                continue;
            }
            state.where = status == DT_OK ? COLD : NOWHERE;
            state.covers_cold = status == DT_OK;
        }
        const struct decision decision = rule(write, &state);
        status = apply_decision(&access, index, &path, write, &state, decision);
        if (status != DT_MISMATCH) {
            status = status == DT_OK ? decision.status : status;
            break;
        }
    }
    access_end(&access);
    return status;
}

static bool is_own(const struct write *write, const struct state *state)
{
    return state->owner.row_id == write->entry.full_key.row;
}

static struct decision insert_rule(const struct write *write, const struct state *state)
{
    if (state->where == NOWHERE)
        return (struct decision){DT_OK, PUT};
    if (state->owner.deleted && is_own(write, state) && (write->flags & DT_MERGE_DELETED))
        return (struct decision){DT_MERGED, PUT};
    if (write->existing)
        *write->existing = state->owner;
    return (struct decision){DT_DUPLICATE, LEAVE};
}

static struct decision put_rule(const struct write *write, const struct state *state)
{
    (void)state;
    return (struct decision){DT_OK, write->entry.deleted ? PUT_SHADOW : PUT};
}

static struct decision exchange_rule(const struct write *write, const struct state *state)
{
    if (state->where == NOWHERE)
        return (struct decision){DT_NOT_FOUND, LEAVE};
    if (state->owner.row_id != write->expected.row_id ||
        state->owner.deleted != write->expected.deleted)
        return (struct decision){DT_MISMATCH, LEAVE};
    return put_rule(write, state);
}

static struct decision remove_rule(const struct write *write, const struct state *state)
{
    if (state->where != OVERLAY)
        return (struct decision){DT_OK, LEAVE};
    if (is_own(write, state) && (state->owner.deleted || (write->flags & DT_IGNORE_MASK)))
        return (struct decision){DT_OK, REMOVE};
    return (struct decision){DT_MISMATCH, LEAVE};
}

/* What never reached the cold layer needs no shadow. */
static struct decision erase_rule(const struct write *write, const struct state *state)
{
    (void)write;
    return (struct decision){DT_OK, state->covers_cold ? PUT_SHADOW : REMOVE};
}

static dt_status insert(dt_index *index, enum tree_kind kind, struct full_key full_key,
                        unsigned flags, dt_owner *existing)
{
    TRY(check_call(index, kind, full_key.key));
    TRY(check_flags(flags, DT_MERGE_DELETED));
    return apply(index, insert_rule, COLD_READ,
                 &(struct write){.entry.full_key = full_key, .flags = flags, .existing = existing});
}

static dt_status exchange(dt_index *index, enum tree_kind kind, dt_bytes key, dt_owner expected,
                          dt_owner desired, enum cold_need need)
{
    TRY(check_call(index, kind, key));
    const struct entry entry = {.full_key = {key, desired.row_id}, .deleted = desired.deleted};
    return apply(index, exchange_rule, need, &(struct write){.entry = entry, .expected = expected});
}

static dt_status compare_delete(dt_index *index, enum tree_kind kind, struct full_key full_key,
                                unsigned flags)
{
    TRY(check_call(index, kind, full_key.key));
    TRY(check_flags(flags, DT_IGNORE_MASK));
    return apply(index, remove_rule, COLD_IGNORE,
                 &(struct write){.entry.full_key = full_key, .flags = flags});
}

dt_status dt_unique_insert_if_not_exists(dt_index *index, dt_bytes key, dt_row_id row_id,
                                         unsigned flags, dt_owner *existing)
{
    REQUIRE_HANDLE(index);
    return insert(index, TREE_UNIQUE, (struct full_key){key, row_id}, flags, existing);
}

dt_status dt_nonunique_insert_if_not_exists(dt_index *index, dt_bytes key, dt_row_id row_id,
                                            unsigned flags, dt_owner *existing)
{
    REQUIRE_HANDLE(index);
    return insert(index, TREE_PAIRS, (struct full_key){key, row_id}, flags, existing);
}

dt_status dt_unique_compare_exchange(dt_index *index, dt_bytes key, dt_owner expected,
                                     dt_owner desired)
{
    REQUIRE_HANDLE(index);
    return exchange(index, TREE_UNIQUE, key, expected, desired, COLD_READ);
}

dt_status dt_unique_mask_as_deleted(dt_index *index, dt_bytes key, dt_row_id row_id)
{
    REQUIRE_HANDLE(index);
    return exchange(index, TREE_UNIQUE, key, (dt_owner){row_id, false}, (dt_owner){row_id, true},
                    COLD_READ);
}

dt_status dt_nonunique_mask_as_deleted(dt_index *index, dt_bytes key, dt_row_id row_id)
{
    REQUIRE_HANDLE(index);
    return exchange(index, TREE_PAIRS, key, (dt_owner){row_id, false}, (dt_owner){row_id, true},
                    COLD_READ);
}

dt_status dt_nonunique_mask_as_active(dt_index *index, dt_bytes key, dt_row_id row_id)
{
    REQUIRE_HANDLE(index);
    return exchange(index, TREE_PAIRS, key, (dt_owner){row_id, true}, (dt_owner){row_id, false},
                    COLD_IGNORE);
}

dt_status dt_unique_compare_delete(dt_index *index, dt_bytes key, dt_row_id row_id, unsigned flags)
{
    REQUIRE_HANDLE(index);
    return compare_delete(index, TREE_UNIQUE, (struct full_key){key, row_id}, flags);
}

dt_status dt_nonunique_compare_delete(dt_index *index, dt_bytes key, dt_row_id row_id,
                                      unsigned flags)
{
    REQUIRE_HANDLE(index);
    return compare_delete(index, TREE_PAIRS, (struct full_key){key, row_id}, flags);
}

dt_status dt_index_put_overlay(dt_index *index, dt_entry entry)
{
    REQUIRE_HANDLE(index);
    TRY(key_check(entry.key));
    struct write write = {
        .entry = {.full_key = {entry.key, entry.row_id}, .deleted = entry.deleted}};
    return apply(index, put_rule, COLD_READ, &write);
}

dt_status index_change(dt_index *index, enum known_change change, const struct entry *entry)
{
    return apply(index, change == CHANGE_ERASE ? erase_rule : put_rule,
                 change == CHANGE_ADD ? COLD_IGNORE : COLD_KNOWN_LIVE,
                 &(struct write){.entry = *entry});
}

/* The entry is looked at again here, so one that a writer changed since the scan stays. */
static dt_status remove_if_repeated(dt_index *index, const struct entry *entry, void *removed)
{
    if (entry->deleted)
        return DT_OK;
    struct index_access access;
    TRY(access_begin(&access, index, true));
    dt_row_id cold_row = 0;
    dt_status status;
    do
        status = find_cold(&access, &entry->full_key, &cold_row);
    while (status == DT_OK && !access_may_write(&access) &&
           (status = access_refresh(&access, index, true)) == DT_OK);
    for (unsigned attempts = 0; status == DT_OK; back_off(&attempts)) {
        struct mem_path path;
        memtree_find(access.layers->active, &entry->full_key, &path);
        if (!path.found || path.entry.deleted || path.entry.full_key.row != cold_row)
            break;
        status = memtree_remove_at(access.layers->active, &path);
        *(uint64_t *)removed += status == DT_OK;
        if (status != DT_MISMATCH)
            break;
        status = DT_OK;
    }
    access_end(&access);
    return status < 0 ? status : DT_OK;
}

dt_status index_clean(dt_index *index, uint64_t *removed)
{
    return each_in_memory(index, false, &SPAN_ALL, remove_if_repeated, removed);
}
