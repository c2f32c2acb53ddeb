/* The input is a byte of options, the fields of a header, and a manifest. They replace those of a
 * small store, which is then opened, checked, read and changed. A checkpoint that succeeds must be
 * there after reopening. */
#include "fuzz.h"
#include "store/compaction_mark.h"

#define PATH "store"

enum { MARK_SIZE_AT = 104, MANIFESTS_AT = MARK_SIZE_AT - MANIFEST_COPIES * BLOCK_REF_SIZE };

enum option {
    KEEP_HEADER = 1 << 0, /* and the next bit: that copy stays as the store wrote it */
    RAW_POINTER = 1 << 2, /* and the next bit: that pointer to the manifest is not repaired */
    DROP_INDEX = 1 << 4,
    COMPACT = 1 << 5,
};

static const dt_store_options OPTIONS = {.size = sizeof OPTIONS, .pool_bytes = 256 << 10};

/* Long keys, so that a few make several leaves, and then changes to all of those at once. */
static void add_index_with_delta(dt_store *store)
{
    enum { KEYS = 40, KEY_SIZE = 1000, SCATTERED = 4 };
    static uint8_t keys[KEYS][KEY_SIZE];
    dt_change changes[KEYS];
    dt_index *index;
    assert_ok(dt_index_create(store, "tiered", DT_UNIQUE, &index));
    for (size_t i = 0; i < KEYS; i++) {
        keys[i][0] = (uint8_t)i;
        changes[i] = (dt_change){index, bytes_of(keys[i], KEY_SIZE), i, false};
    }
    dt_checkpoint_options options = {sizeof options, .mode = DT_CHECKPOINT_BATCH,
                                     .changes = changes, .change_count = KEYS};
    assert_ok(dt_store_checkpoint(store, &options));
    for (size_t i = 0; i < SCATTERED; i++)
        changes[i] = (dt_change){index, bytes_of(keys[10 * i], i ? 1 : KEY_SIZE), 0, i == 0};
    options.change_count = SCATTERED;
    assert_ok(dt_store_checkpoint(store, &options));
}

/* Two rounds of changes, so that it has free space between its blocks. */
static const struct file_image *base_store(void)
{
    static struct file_image image;
    if (image.size > 0)
        return &image;
    dt_store *store;
    dt_index *unique, *pairs, *empty;
    assert_ok(dt_store_open("base", &OPTIONS, &store));
    assert_ok(dt_index_create(store, "unique", DT_UNIQUE, &unique));
    assert_ok(dt_index_create(store, "pairs", DT_NONUNIQUE, &pairs));
    assert_ok(dt_index_create(store, "empty", DT_UNIQUE, &empty));
    assert_ok(dt_nonunique_insert_if_not_exists(pairs, text("pair"), 1, 0, NULL));
    for (size_t round = 1; round <= 2; round++) {
        assert_ok(dt_unique_insert_if_not_exists(unique, bytes_of("ab", round), round, 0, NULL));
        assert_ok(dt_store_checkpoint(store, &(dt_checkpoint_options){.position = text("old")}));
    }
    assert_ok(dt_store_close(store));
    const dt_store_options tight = {
        .size = sizeof tight, .pool_bytes = OPTIONS.pool_bytes, .overlay_bytes = 8 << 10};
    assert_ok(dt_store_open("base", &tight, &store));
    add_index_with_delta(store);
    assert_ok(dt_store_close(store));
    ram_save("base", &image);
    return &image;
}

void header_seal(uint8_t page[IO_PAGE])
{
    store_le64(page + IO_PAGE - 8, checksum_of(bytes_of(page, IO_PAGE - 8)));
}

static void plant(unsigned options, dt_bytes fields, dt_bytes manifest)
{
    const struct file_image *base = base_store();
    ram_write(PATH, 0, bytes_of(base->bytes, base->size));
    uint8_t page[IO_PAGE] = {0};
    bytes_copy(page, fields);
    for (size_t copy = MANIFEST_COPIES; copy-- > 0;) {
        uint8_t *pointer = page + MANIFESTS_AT + copy * BLOCK_REF_SIZE;
        const uint64_t offset = block_ref_load(pointer).offset;
        if (!(options >> copy & RAW_POINTER) && manifest.size > 0 && offset < base->size)
            block_ref_store(pointer, ram_write_block(PATH, offset, manifest));
    }
    header_seal(page);
    for (size_t copy = 0; copy < HEADER_COPIES; copy++)
        if (!(options >> copy & KEEP_HEADER))
            ram_write(PATH, copy * IO_PAGE, bytes_of(page, IO_PAGE));
}

/* In a store that has passed the check, a count agrees with a scan. */
static bool use_index(dt_store *store, const dt_index_info *info, bool is_checked)
{
    dt_index *index;
    dt_cursor *cursor;
    assert_ok(dt_index_open(store, info->name, info->kind, &index));
    assert_ok(dt_index_scan(index, NULL, 0, &cursor));
    dt_status status;
    uint64_t scanned = 0, count = 0;
    while ((status = dt_cursor_next(cursor, &(dt_entry){0})) == DT_OK)
        scanned++;
    dt_cursor_close(cursor);
    const bool is_readable =
        is_undamaged(status) && is_undamaged(dt_index_count(index, NULL, &count));
    assert_that(!is_checked || (is_readable && count == scanned));
    return is_readable &&
           is_undamaged((info->kind == DT_UNIQUE
                             ? dt_unique_insert_if_not_exists
                             : dt_nonunique_insert_if_not_exists)(index, text("new"), 9, 0, NULL));
}

static bool use_store(dt_store *store, unsigned options, bool is_checked)
{
    dt_store_stats stats = {.size = sizeof stats};
    assert_ok(dt_store_get_stats(store, &stats));
    assert_that(stats.free_bytes <= stats.file_bytes);
    dt_index_info indexes[4];
    size_t count;
    assert_ok(dt_index_list(store, indexes, COUNT_OF(indexes), &count));
    bool is_sound = true;
    for (size_t i = 0; i < min_size(count, COUNT_OF(indexes)); i++) {
        assert_that(i == 0 || indexes[i - 1].id < indexes[i].id);
        is_sound &= use_index(store, &indexes[i], is_checked);
    }
    if (count > 0 && (options & DROP_INDEX))
        assert_ok(dt_index_drop(store, indexes[0].name));
    return is_sound;
}

static bool checkpoint_and_reopen(dt_store **store)
{
    dt_index *index;
    const dt_status created = dt_index_create(*store, "added", DT_UNIQUE, &index);
    if (created == DT_DUPLICATE || created == DT_ERR_TOO_BIG)
        return false;
    assert_ok(created);
    assert_ok(dt_unique_insert_if_not_exists(index, text("key"), 42, 0, NULL));
    const dt_status status = dt_store_checkpoint(*store, NULL);
    if (status == DT_ERR_TOO_BIG || !is_undamaged(status))
        return false;
    assert_ok(dt_store_close(*store));
    assert_ok(dt_store_open(PATH, &OPTIONS, store));
    dt_owner owner;
    assert_ok(dt_index_open(*store, "added", DT_UNIQUE, &index));
    assert_ok(dt_unique_lookup(index, text("key"), &owner));
    assert_that(owner.row_id == 42);
    return true;
}

static bool count_step(void *steps, const char *phase, uint64_t done, uint64_t total)
{
    enum { MOST_STEPS = 100 };
    (void)phase, (void)done, (void)total;
    assert_that(++*(unsigned *)steps <= MOST_STEPS);
    return true;
}

/* Whatever the header's mark says of the last one, a compaction ends and keeps a sound store so. */
static bool compact(void)
{
    const dt_status status = dt_file_compact(PATH, &(dt_progress){count_step, &(unsigned){0}});
    if (status == DT_ERR_TOO_BIG)
        return false;
    assert_ok(status);
    assert_ok(dt_file_check(PATH, NULL));
    return true;
}

static bool run(dt_bytes input)
{
    struct parser parser = parser_of(input);
    const unsigned options = parse_u8(&parser);
    const dt_bytes fields = parse_bytes(&parser, FUZZ_HEADER_FIELDS);
    plant(options, fields, parse_bytes(&parser, parser.left));
    dt_store *store;
    const dt_status status = dt_store_open(PATH, &OPTIONS, &store);
    /* DT_ERR_INVALID: the header is a table database's. */
    if (status == DT_ERR_VERSION || status == DT_ERR_INVALID || !is_undamaged(status))
        return false;
    assert_ok(dt_store_close(store));
    bool is_sound = is_undamaged(dt_file_check(PATH, NULL));
    if (is_sound && (options & COMPACT))
        is_sound = compact();
    assert_ok(dt_store_open(PATH, &OPTIONS, &store));
    is_sound &= use_store(store, options, is_sound);
    is_sound &= checkpoint_and_reopen(&store);
    assert_ok(dt_store_close(store));
    return is_sound;
}

static void make_seeds(seed_sink *sink)
{
    const struct file_image *base = base_store();
    struct header header;
    assert_ok(header_decode(base->bytes, &header));
    assert_that(header.required_features & FEATURE_DELTAS);
    const struct block_ref ref = header.manifests[0];
    struct buffer seed = {0};
    buffer_put_u8(&seed, 0);
    buffer_put(&seed, bytes_of(base->bytes, FUZZ_HEADER_FIELDS));
    assert_ok(
        block_unpack(NULL, ref, base->bytes + ref.offset, buffer_extend(&seed, ref.raw_size)));
    sink(buffer_bytes(&seed));
    seed.data[0] = DROP_INDEX;
    sink(buffer_bytes(&seed));
    seed.data[0] = COMPACT;
    for (enum compaction_phase phase = MERGING; phase < DONE; phase++) {
        const struct compaction_state state = {phase, .soft_end = base->size,
                                               .data_end = base->size / 2, .tree_id = 4};
        uint8_t page[IO_PAGE];
        assert_ok(compaction_mark_encode(&state, &header.compaction));
        header_encode(&header, page);
        memcpy(seed.data + 1, page, FUZZ_HEADER_FIELDS);
        sink(buffer_bytes(&seed));
    }
    buffer_free(&seed);
}

const struct fuzz_target fuzz_header = {"header", run, make_seeds};
