#include "specimen.h"

#include "table/ledger.h"

#define NAME "subject"

/* ---- Contents ---- */

dt_bytes padded(uint32_t number, uint8_t bytes[4 + PADDING])
{
    uint64_t random = number;
    for (size_t i = 0; i < 4 + PADDING; i++)
        bytes[i] = (uint8_t)(i < 4 ? number >> (24 - 8 * i) : random_next(&random));
    return bytes_of(bytes, 4 + PADDING);
}

static uint32_t number_of(dt_bytes found)
{
    const uint8_t *at = found.data;
    assert_that(found.size == 4 + PADDING);
    const uint32_t number = (uint32_t)(at[0] << 24 | at[1] << 16 | at[2] << 8 | at[3]);
    uint8_t bytes[4 + PADDING];
    assert_that(bytes_equal(found, padded(number, bytes)));
    return number;
}

dt_store *open_store(const char *path, unsigned flags)
{
    const struct store_config config = {.options = {.size = sizeof config.options,
                                                    .flags = flags | DT_OPEN_BUFFERED,
                                                    .overlay_bytes = OVERLAY_BYTES / 2},
                                        .any_features = true};
    dt_store *store;
    assert_ok(store_open(path, &config, &store));
    return store;
}

static struct ledger open_db(const char *path)
{
    struct ledger ledger = {path,
                            {.size = sizeof ledger.options,
                             .flags = DT_OPEN_BUFFERED,
                             .durability = DT_DURABLE_NONE,
                             .overlay_bytes = OVERLAY_BYTES},
                            NULL};
    ledger_reopen(&ledger);
    return ledger;
}

static void write_index(const struct specimen *specimen, const struct versions *next)
{
    static uint8_t keys[KEYS][4 + PADDING];
    static dt_change changes[KEYS];
    dt_store *store = open_store(specimen->path, 0);
    dt_index *index;
    if (dt_index_open(store, NAME, (dt_index_kind)specimen->kind, &index) != DT_OK)
        assert_ok(dt_index_create(store, NAME, (dt_index_kind)specimen->kind, &index));
    dt_checkpoint_options options = {sizeof options, .mode = DT_CHECKPOINT_BATCH,
                                     .changes = changes};
    for (uint32_t i = 0; i < KEYS; i++) {
        const uint32_t old = specimen->versions.of[i], version = next->of[i];
        if (version != old)
            changes[options.change_count++] =
                (dt_change){index, padded(i, keys[i]), version ? version : old, !version};
    }
    assert_ok(dt_store_checkpoint(store, &options));
    assert_ok(dt_store_close(store));
}

static void write_table(const struct specimen *specimen, const struct versions *next)
{
    struct ledger ledger = open_db(specimen->path);
    dt_txn *txn = writer_of(&ledger);
    if (dt_table_find(txn, NAME, &(const dt_table *){NULL}) != DT_OK)
        assert_ok(dt_table_create(
            txn, NAME,
            LIST(dt_column, {.name = "id", .type = DT_COLUMN_INTEGER, .flags = DT_ROW_ID},
                 {.name = "value", .type = DT_COLUMN_BLOB})));
    for (uint32_t i = 0; i < KEYS; i++) {
        uint8_t bytes[4 + PADDING];
        if (next->of[i] == specimen->versions.of[i])
            continue;
        const dt_value value = dt_blob(padded(next->of[i], bytes).data, sizeof bytes);
        assert_ok(next->of[i] ? dt_row_insert(txn, NAME, ROW(dt_int(i), value), DT_REPLACE, NULL)
                              : dt_row_delete(txn, NAME, i));
    }
    assert_ok(dt_txn_commit(txn));
    ledger_close(&ledger);
}

/* A non-unique key that has an old pair beside its own gets a version that matches nothing. */
static void read_index(const char *path, dt_index_kind kind, struct versions *found)
{
    dt_store *store = open_store(path, DT_OPEN_READONLY);
    dt_index *index;
    dt_cursor *cursor;
    dt_entry entry;
    dt_status status;
    assert_ok(dt_index_open(store, NAME, kind, &index));
    assert_ok(dt_index_scan(index, NULL, 0, &cursor));
    while ((status = dt_cursor_next(cursor, &entry)) == DT_OK) {
        const uint32_t number = number_of(entry.key);
        assert_that(number < KEYS);
        found->of[number] = found->of[number] ? UINT32_MAX : (uint32_t)entry.row_id;
    }
    assert_status(status, DT_END);
    dt_cursor_close(cursor);
    assert_ok(dt_store_close(store));
}

static void read_table(const char *path, struct versions *found)
{
    struct ledger ledger = open_db(path);
    dt_txn *txn = reader_of(&ledger);
    dt_results *results;
    dt_row row;
    dt_status status;
    assert_ok(dt_query_open(txn, &(dt_query){.size = sizeof(dt_query), .table = NAME}, &results));
    while ((status = dt_results_next(results, &row)) == DT_OK) {
        assert_that(row.id >= 0 && row.id < KEYS);
        found->of[row.id] = number_of(row.values[1].as.bytes);
    }
    assert_status(status, DT_END);
    dt_results_close(results);
    dt_txn_rollback(txn);
    ledger_close(&ledger);
}

struct differences compare_file(const struct specimen *specimen, const char *path)
{
    struct versions found = {{0}};
    assert_ok(dt_file_check(path, NULL));
    if (specimen->kind == DT_TREE_ROWS)
        read_table(path, &found);
    else
        read_index(path, (dt_index_kind)specimen->kind, &found);
    struct differences differences = {0};
    for (size_t i = 0; i < KEYS; i++) {
        const uint32_t expected = specimen->versions.of[i];
        differences.missing += expected && !found.of[i];
        differences.revived += !expected && found.of[i];
        differences.stale += expected && found.of[i] && expected != found.of[i];
    }
    return differences;
}

/* ---- The specimens ---- */

struct listing {
    struct specimen *specimen;
    struct io_file *file;
    unsigned tier;
};

static dt_status list_block(void *context, struct block_ref ref)
{
    const struct listing *listing = context;
    struct specimen *specimen = listing->specimen;
    enum { LEVEL_AT = 2 };
    uint8_t *raw = malloc(ref.raw_size);
    assert_that(raw && specimen->block_count < MOST_BLOCKS);
    assert_ok(block_read(listing->file, ref, raw));
    specimen->blocks[specimen->block_count++] =
        (struct block){ref, raw[LEVEL_AT] > 0 ? INNER : LEAF, listing->tier};
    free(raw);
    return DT_OK;
}

/* The last tree is the subject, since a catalog comes first. */
static void list_blocks(struct specimen *specimen)
{
    dt_store *store = open_store(specimen->path, DT_OPEN_READONLY);
    assert_ok(index_disktree(store_tree_at(store, store_slot_count(store) - 1), &specimen->tree));
    const struct pool_reader reader = {store_tree_at(store, 0)->host->pool, guard_of_thread()};
    assert_ok(disk_tiers(reader, &specimen->tree, &specimen->tiers));
    pool_reader_end(reader);
    specimen->blocks[0] = (struct block){specimen->tree.root, TIER_LIST, 0};
    specimen->block_count = 1;
    for (unsigned tier = 0; tier < specimen->tiers.count; tier++) {
        struct listing listing = {specimen, store_info(store)->file, tier};
        assert_ok(disk_walk(listing.file, &specimen->tiers.trees[tier],
                            &(struct disk_visitor){.context = &listing, .block = list_block}));
    }
    assert_ok(dt_store_close(store));
}

static bool has_two_tall_deltas(const struct tiers *tiers)
{
    return tiers->count == 3 && tiers->trees[1].height > 1 && tiers->trees[2].height > 1;
}

/* Fills the tree, and then adds, replaces and deletes a few scattered entries at a time. */
static void grow(struct specimen *specimen)
{
    enum { MOST_ROUNDS = 400, CHANGES = 60 };
    uint64_t random = test_seed();
    uint32_t last_version = 0;
    for (int round = 0; !has_two_tall_deltas(&specimen->tiers); round++) {
        assert_that(round < MOST_ROUNDS);
        struct versions next = specimen->versions;
        for (int i = 0; i < (round ? CHANGES : KEYS); i++) {
            const size_t number = random_below(&random, KEYS);
            const bool replaces = specimen->kind != DT_TREE_NONUNIQUE && random_below(&random, 2);
            if (next.of[number] == specimen->versions.of[number])
                next.of[number] = next.of[number] && !replaces ? 0 : ++last_version;
        }
        (specimen->kind == DT_TREE_ROWS ? write_table : write_index)(specimen, &next);
        specimen->versions = next;
        list_blocks(specimen);
    }
}

struct specimen specimens[] = {
    {.kind = DT_TREE_UNIQUE}, {.kind = DT_TREE_NONUNIQUE}, {.kind = DT_TREE_ROWS}};

const struct specimen *specimen_of(void **state)
{
    struct specimen *specimen = *state;
    if (!specimen->path) {
        specimen->path = scratch_path();
        grow(specimen);
    }
    return specimen;
}

const char *damaged_copy(const struct specimen *specimen, struct damage damage)
{
    const char *copy = scratch_path();
    size_t size;
    uint8_t *bytes = read_file(specimen->path, &size);
    for (uint64_t at = damage.offset; at < damage.offset + damage.size; at++)
        bytes[at] ^= UINT8_MAX;
    write_file(copy, bytes, size);
    free(bytes);
    return copy;
}
