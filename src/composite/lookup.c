/* Point reads. */
#include "access.h"

static dt_status take_value(const struct entry *entry, struct buffer *value)
{
    if (!value || entry->deleted)
        return DT_OK;
    buffer_put(value, entry->value);
    return buffer_status(value);
}

dt_status find_frozen(const struct visit *visit, const struct place *place, dt_row_id *row,
                      struct buffer *value)
{
    struct mem_spot spot;
    memtree_find(&visit->layers->frozen, place, &spot);
    if (!spot.found)
        return DT_END;
    if (spot.entry.deleted)
        return DT_NOT_FOUND;
    *row = spot.entry.place.row;
    return take_value(&spot.entry, value);
}

HOT_INLINE bool find_in(const struct visit *visit, const struct memtree *tree,
                        const struct place *place, uint64_t hash, struct mem_spot *spot)
{
    if (!may_hold(visit, tree, hash))
        return false;
    memtree_find(tree, place, spot);
    return spot->found;
}

HOT_INLINE dt_status find(dt_index *index, const struct place *place, dt_owner *owner,
                          struct buffer *value)
{
    struct visit visit;
    TRY(visit_begin(&visit, index, false));
    dt_status status;
    do {
        struct mem_spot spot;
        struct flight flight;
        approach_cold(&visit, place, &flight);
        if (find_in(&visit, visit.layers->active, place, flight.hash, &spot)) {
            *owner = (dt_owner){spot.entry.place.row, spot.entry.deleted};
            status = take_value(&spot.entry, value);
            break;
        }
        if (visit_is_current(&visit)) {
            status = land_cold(&visit, place, &flight, &owner->row_id, value);
            owner->deleted = false;
            break;
        }
    } while ((status = visit_refresh(&visit, index, false)) == DT_OK);
    visit_end(&visit);
    return status;
}

dt_status index_find(dt_index *index, const struct place *place, dt_owner *owner,
                     struct buffer *value)
{
    return find(index, place, owner, value);
}

dt_status dt_unique_lookup(dt_index *index, dt_bytes key, dt_owner *owner)
{
    REQUIRE_HANDLE(index);
    REQUIRE(owner);
    TRY(check_call(index, TREE_UNIQUE, key));
    return find(index, &(struct place){key, 0}, owner, NULL);
}

dt_status dt_nonunique_lookup_unique(dt_index *index, dt_bytes key, dt_row_id row_id,
                                     dt_owner *owner)
{
    REQUIRE_HANDLE(index);
    REQUIRE(owner);
    TRY(check_call(index, TREE_PAIRS, key));
    return index_find(index, &(struct place){key, row_id}, owner, NULL);
}

/* Up to DISK_FIND_MANY_MAX keys. DT_MISMATCH: the visit was overtaken. */
static dt_status find_group(const struct visit *visit, const dt_bytes *keys, size_t count,
                            dt_owner *owners, bool *found)
{
    struct disk_probe probes[DISK_FIND_MANY_MAX];
    uint8_t origins[DISK_FIND_MANY_MAX];
    size_t probe_count = 0;
    for (size_t i = 0; i < count; i++) {
        const struct place place = {keys[i], 0};
        struct mem_spot spot;
        const uint64_t hash = place_hash(TREE_UNIQUE, &place);
        const bool in_overlay = find_in(visit, visit->layers->active, &place, hash, &spot);
        if (in_overlay || find_in(visit, &visit->layers->frozen, &place, hash, &spot)) {
            found[i] = in_overlay || !spot.entry.deleted;
            owners[i] = (dt_owner){spot.entry.place.row, spot.entry.deleted};
        } else {
            origins[probe_count] = (uint8_t)i;
            probes[probe_count++] = (struct disk_probe){place, hash, false};
        }
    }
    if (!visit_is_current(visit))
        return DT_MISMATCH;
    TRY(disk_find_many(visit->reader, &visit->layers->disk, probes, probe_count));
    for (size_t i = 0; i < probe_count; i++) {
        found[origins[i]] = probes[i].found;
        owners[origins[i]] = (dt_owner){probes[i].place.row, false};
    }
    return DT_OK;
}

dt_status dt_unique_lookup_many(dt_index *index, const dt_bytes *keys, size_t count,
                                dt_owner *owners, bool *found)
{
    REQUIRE_HANDLE(index);
    TRY(check_call(index, TREE_UNIQUE, bytes_of(NULL, 0)));
    if (count == 0)
        return DT_OK;
    REQUIRE(keys);
    REQUIRE(owners);
    REQUIRE(found);
    for (size_t i = 0; i < count; i++)
        TRY(key_check(keys[i]));
    for (size_t done = 0; done < count;) {
        const size_t group = min_size(count - done, DISK_FIND_MANY_MAX);
        struct visit visit;
        TRY(visit_begin(&visit, index, false));
        const dt_status status =
            find_group(&visit, keys + done, group, owners + done, found + done);
        visit_end(&visit);
        if (status < 0)
            return status;
        done += status == DT_OK ? group : 0;
    }
    return DT_OK;
}

dt_status index_disktree(dt_index *index, struct disktree *tree)
{
    struct visit visit;
    TRY(visit_begin(&visit, index, false));
    *tree = visit.layers->disk;
    visit_end(&visit);
    return DT_OK;
}
