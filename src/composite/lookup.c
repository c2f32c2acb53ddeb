/* Point reads. */
#include "access.h"

static dt_status take_value(const struct entry *entry, struct buffer *value)
{
    if (!value || entry->deleted)
        return DT_OK;
    buffer_put(value, entry->value);
    return buffer_status(value);
}

dt_status find_frozen(const struct index_access *access, const struct full_key *full_key,
                      dt_row_id *row, struct buffer *value)
{
    struct mem_path path;
    memtree_find(&access->layers->frozen, full_key, &path);
    if (!path.found)
        return DT_END;
    if (path.entry.deleted)
        return DT_NOT_FOUND;
    *row = path.entry.full_key.row;
    return take_value(&path.entry, value);
}

HOT_INLINE bool find_in(const struct index_access *access, const struct memtree *tree,
                        const struct full_key *full_key, uint64_t hash, struct mem_path *path)
{
    if (!may_hold(access, tree, hash))
        return false;
    memtree_find(tree, full_key, path);
    return path->found;
}

HOT_INLINE dt_status find(dt_index *index, const struct full_key *full_key, dt_owner *owner,
                          struct buffer *value)
{
    struct index_access access;
    TRY(access_begin(&access, index, false));
    dt_status status;
    do {
        struct mem_path path;
        struct disk_probe probe;
        probe_cold_begin(&access, full_key, &probe);
        if (find_in(&access, access.layers->active, full_key, probe.tiers[0].hash, &path)) {
            *owner = (dt_owner){path.entry.full_key.row, path.entry.deleted};
            status = take_value(&path.entry, value);
            break;
        }
        if (access_is_current(&access)) {
            status = probe_cold_finish(&access, full_key, &probe, &owner->row_id, value);
            owner->deleted = false;
            note_delta_reads(&access, index, 1);
            break;
        }
    } while ((status = access_refresh(&access, index, false)) == DT_OK);
    access_end(&access);
    return status;
}

dt_status index_find(dt_index *index, const struct full_key *full_key, dt_owner *owner,
                     struct buffer *value)
{
    return find(index, full_key, owner, value);
}

dt_status dt_unique_lookup(dt_index *index, dt_bytes key, dt_owner *owner)
{
    REQUIRE_HANDLE(index);
    REQUIRE(owner);
    TRY(check_call(index, TREE_UNIQUE, key));
    return find(index, &(struct full_key){key, 0}, owner, NULL);
}

dt_status dt_nonunique_lookup_unique(dt_index *index, dt_bytes key, dt_row_id row_id,
                                     dt_owner *owner)
{
    REQUIRE_HANDLE(index);
    REQUIRE(owner);
    TRY(check_call(index, TREE_PAIRS, key));
    return index_find(index, &(struct full_key){key, row_id}, owner, NULL);
}

/* Up to DISK_FIND_MANY_MAX keys. DT_MISMATCH: the access's layer set has been replaced. */
static dt_status find_group(const struct index_access *access, const dt_bytes *keys, size_t count,
                            dt_owner *owners, bool *found)
{
    struct disk_lookup lookups[DISK_FIND_MANY_MAX];
    uint8_t origins[DISK_FIND_MANY_MAX];
    size_t lookup_count = 0;
    for (size_t i = 0; i < count; i++) {
        const struct full_key full_key = {keys[i], 0};
        struct mem_path path;
        const uint64_t hash = full_key_hash(TREE_UNIQUE, &full_key);
        const bool in_overlay = find_in(access, access->layers->active, &full_key, hash, &path);
        if (in_overlay || find_in(access, &access->layers->frozen, &full_key, hash, &path)) {
            found[i] = in_overlay || !path.entry.deleted;
            owners[i] = (dt_owner){path.entry.full_key.row, path.entry.deleted};
        } else {
            origins[lookup_count] = (uint8_t)i;
            lookups[lookup_count++] = (struct disk_lookup){.full_key = full_key, .hash = hash};
        }
    }
    if (!access_is_current(access))
        return DT_MISMATCH;
    TRY(disk_find_many(access->reader, &access->layers->disk, lookups, lookup_count));
    for (size_t i = 0; i < lookup_count; i++) {
        found[origins[i]] = lookups[i].found;
        owners[origins[i]] = (dt_owner){lookups[i].full_key.row, false};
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
        struct index_access access;
        TRY(access_begin(&access, index, false));
        const dt_status status =
            find_group(&access, keys + done, group, owners + done, found + done);
        note_delta_reads(&access, index, group);
        access_end(&access);
        if (status < 0)
            return status;
        done += status == DT_OK ? group : 0;
    }
    return DT_OK;
}

dt_status index_disktree(dt_index *index, struct disktree *tree)
{
    struct index_access access;
    TRY(access_begin(&access, index, false));
    *tree = access.layers->disk;
    access_end(&access);
    return DT_OK;
}
