#include "rig.h"

#include "composite/composite.h"

#include <inttypes.h>

dt_index_kind kinds_under_test[2] = {DT_UNIQUE, DT_NONUNIQUE};

enum { LISTING_SIZE = 1024, LISTING_ENTRIES = 32 };

struct listing {
    char keys[LISTING_SIZE];
    dt_entry entries[LISTING_ENTRIES];
    size_t count;
};

static void copy_with_zeros(char to[LISTING_SIZE], const char *spelling)
{
    assert_that(strlen(spelling) < LISTING_SIZE);
    for (size_t i = 0; spelling[i]; i++)
        to[i] = (char)(spelling[i] == '_' ? '\0' : spelling[i]);
}

static void parse_listing(const char *spelling, struct listing *listing)
{
    copy_with_zeros(listing->keys, spelling);
    listing->count = 0;
    for (const char *at = spelling; *(at += strspn(at, " "));) {
        const bool deleted = *at == '-';
        at += deleted;
        const dt_bytes key = {listing->keys + (at - spelling), strcspn(at, "=")};
        assert_that(at[key.size] == '=' && listing->count < LISTING_ENTRIES);
        char *end;
        const dt_row_id row = strtoull(at + key.size + 1, &end, 10);
        listing->entries[listing->count++] = (dt_entry){key, row, deleted};
        at = end;
    }
}

static dt_bound parse_bound(const char *key, size_t size, bool inclusive)
{
    if (size == 1 && *key == '*')
        return (dt_bound){0};
    return (dt_bound){inclusive ? DT_INCLUSIVE : DT_EXCLUSIVE, {key, size}};
}

const dt_range *spelled_range(const char *spelling)
{
    static char keys[LISTING_SIZE];
    static dt_range range;
    copy_with_zeros(keys, spelling);
    const size_t comma = strcspn(spelling, ","), last = strlen(spelling) - 1;
    range.lower = parse_bound(keys + 1, comma - 1, spelling[0] == '[');
    range.upper = parse_bound(keys + comma + 1, last - comma - 1, spelling[last] == ']');
    return &range;
}

const char *listing_of_rest(dt_cursor *cursor)
{
    static char listing[LISTING_SIZE];
    listing[0] = '\0';
    FILE *out = fmemopen(listing, sizeof listing, "w");
    assert_that(out);
    dt_entry entry;
    dt_status status;
    for (const char *gap = ""; (status = dt_cursor_next(cursor, &entry)) == DT_OK; gap = " ") {
        fprintf(out, "%s%s", gap, entry.deleted ? "-" : "");
        const char *key = entry.key.data;
        for (size_t i = 0; i < entry.key.size; i++)
            fputc(key[i] ? key[i] : '_', out);
        fprintf(out, "=%" PRIu64, entry.row_id);
    }
    assert_that(fclose(out) == 0);
    assert_status(status, DT_END);
    return listing;
}

const char *listing_of_scan(const struct rig *rig, const char *range, unsigned flags)
{
    dt_cursor *cursor;
    assert_ok(dt_index_scan(rig->index, spelled_range(range), flags, &cursor));
    const char *listing = listing_of_rest(cursor);
    dt_cursor_close(cursor);
    return listing;
}

struct rig rig_open(dt_index_kind kind)
{
    return rig_open_with(kind, (dt_store_options){0});
}

struct rig rig_open_with(dt_index_kind kind, dt_store_options options)
{
    struct rig rig = {.path = scratch_path(), .options = options, .kind = kind};
    assert_ok(dt_store_open(rig.path, &options, &rig.store));
    assert_ok(dt_index_create(rig.store, RIG_INDEX, kind, &rig.index));
    return rig;
}

struct rig rig_open_cold(dt_index_kind kind, dt_store_options options, struct series series)
{
    struct rig rig = rig_open(kind);
    rig_insert_series(&rig, series);
    rig_absorb(&rig);
    rig.options = options;
    rig_reopen(&rig);
    return rig;
}

void rig_close(struct rig *rig)
{
    assert_ok(dt_store_close(rig->store));
    rig->store = NULL;
    rig->index = NULL;
}

void rig_reopen(struct rig *rig)
{
    if (rig->store)
        rig_close(rig);
    assert_ok(dt_store_open(rig->path, &rig->options, &rig->store));
    assert_ok(dt_index_open(rig->store, RIG_INDEX, rig->kind, &rig->index));
}

struct rig rig_snapshot(const struct rig *rig)
{
    struct rig view = *rig;
    assert_ok(dt_store_snapshot(rig->store, &view.store));
    assert_ok(dt_index_open(view.store, RIG_INDEX, view.kind, &view.index));
    return view;
}

void rig_compose(struct rig *rig, const char *cold, const char *overlay)
{
    struct listing below, above;
    parse_listing(cold, &below);
    parse_listing(overlay, &above);
    const dt_fixture fixture = {.name = RIG_INDEX,
                                .disktree = {rig->kind, below.entries, below.count},
                                .memtree = {rig->kind, above.entries, above.count}};
    assert_ok(dt_index_compose(rig->store, &fixture, &rig->index));
}

void rig_absorb(const struct rig *rig)
{
    assert_ok(dt_store_checkpoint(rig->store, NULL));
}

dt_status rig_apply(const struct rig *rig, const dt_change *changes, size_t count)
{
    const dt_checkpoint_options options = {
        .mode = DT_CHECKPOINT_BATCH, .changes = changes, .change_count = count};
    return dt_store_checkpoint(rig->store, &options);
}

void rig_batch(const struct rig *rig, const char *changes)
{
    struct listing listing;
    parse_listing(changes, &listing);
    dt_change batch[LISTING_ENTRIES];
    for (size_t i = 0; i < listing.count; i++) {
        const dt_entry *entry = &listing.entries[i];
        batch[i] = (dt_change){rig->index, entry->key, entry->row_id, entry->deleted};
    }
    assert_ok(rig_apply(rig, listing.count ? batch : NULL, listing.count));
}

dt_store_stats rig_stats(const struct rig *rig)
{
    dt_store_stats stats = {.size = sizeof stats};
    assert_ok(dt_store_get_stats(rig->store, &stats));
    return stats;
}

uint64_t rig_blocks_touched(const struct rig *rig)
{
    const dt_store_stats stats = rig_stats(rig);
    return stats.pool_hits + stats.pool_misses + stats.reads;
}

dt_root rig_root(const struct rig *rig)
{
    dt_root root;
    assert_ok(dt_index_root(rig->index, &root));
    return root;
}

size_t rig_deltas(const struct rig *rig)
{
    const struct pool_reader reader = {rig->index->host->pool, guard_of_thread()};
    struct disktree tree;
    struct tiers tiers;
    assert_ok(index_disktree(rig->index, &tree));
    assert_ok(disk_tiers(reader, &tree, &tiers));
    pool_reader_end(reader);
    size_t deltas = 0;
    for (size_t tier = 1; tier < tiers.count; tier++)
        deltas += tiers.trees[tier].height > 0;
    return deltas;
}

uint64_t rig_count(const struct rig *rig, const dt_range *range)
{
    uint64_t live;
    assert_ok(dt_index_count(rig->index, range, &live));
    return live;
}

dt_status rig_lookup(const struct rig *rig, dt_bytes key, dt_row_id row, dt_owner *owner)
{
    return rig->kind == DT_UNIQUE ? dt_unique_lookup(rig->index, key, owner)
                                  : dt_nonunique_lookup_unique(rig->index, key, row, owner);
}

dt_status rig_insert(const struct rig *rig, dt_bytes key, dt_row_id row, unsigned flags,
                     dt_owner *existing)
{
    return rig->kind == DT_UNIQUE
               ? dt_unique_insert_if_not_exists(rig->index, key, row, flags, existing)
               : dt_nonunique_insert_if_not_exists(rig->index, key, row, flags, existing);
}

dt_status rig_mask(const struct rig *rig, dt_bytes key, dt_row_id row)
{
    return rig->kind == DT_UNIQUE ? dt_unique_mask_as_deleted(rig->index, key, row)
                                  : dt_nonunique_mask_as_deleted(rig->index, key, row);
}

dt_status rig_compare_delete(const struct rig *rig, dt_bytes key, dt_row_id row, unsigned flags)
{
    return rig->kind == DT_UNIQUE ? dt_unique_compare_delete(rig->index, key, row, flags)
                                  : dt_nonunique_compare_delete(rig->index, key, row, flags);
}

void rig_insert_series(const struct rig *rig, struct series series)
{
    for (size_t n = series.first; n < series.end; n += series.step)
        assert_ok(rig_insert(rig, key_number(series.shape, n), n, 0, NULL));
}

void rig_mask_series(const struct rig *rig, struct series series)
{
    for (size_t n = series.first; n < series.end; n += series.step)
        assert_ok(rig_mask(rig, key_number(series.shape, n), n));
}

dt_status follow_series(dt_cursor *cursor, struct series *series)
{
    dt_entry entry;
    dt_status status;
    for (; (status = dt_cursor_next(cursor, &entry)) == DT_OK; series->first += series->step) {
        assert_that(series->first < series->end);
        assert_owner(entry, series->first, false);
        assert_that(same_key(entry.key, key_number(series->shape, series->first)));
    }
    assert_that(status != DT_END || series->first >= series->end);
    return status;
}

void assert_series(const struct rig *rig, struct series series)
{
    const size_t count = (series.end - series.first + series.step - 1) / series.step;
    dt_cursor *cursor;
    assert_ok(dt_index_scan(rig->index, NULL, 0, &cursor));
    assert_status(follow_series(cursor, &series), DT_END);
    dt_cursor_close(cursor);
    assert_int_equal(rig_count(rig, NULL), count);
}

uint64_t fingerprint_of_file(const char *path)
{
    size_t size;
    uint8_t *data = read_file(path, &size);
    const uint64_t hash = hash_bytes(bytes_of(data, size), 0);
    free(data);
    return hash;
}

uint64_t rig_fingerprint(const struct rig *rig)
{
    const dt_root root = rig_root(rig);
    return hash_bytes(bytes_of(&root, sizeof root), fingerprint_of_file(rig->path));
}
