/* The input is a byte of options, the fields of a header, and a manifest. They replace those of a
 * small store, which is then opened, checked, read and changed. A checkpoint that succeeds must be
 * there after reopening. */
#include "store/header.h"
#include "fuzz.h"

#define PATH "store"

enum { MANIFESTS_AT = FUZZ_HEADER_FIELDS - MANIFEST_COPIES * BLOCK_REF_SIZE };

enum option {
    KEEP_HEADER = 1 << 0, /* and the next bit: that copy stays as the store wrote it */
    RAW_POINTER = 1 << 2, /* and the next bit: that pointer to the manifest is not repaired */
    DROP_INDEX = 1 << 4,
};

static const dt_store_options OPTIONS = {.size = sizeof OPTIONS, .pool_bytes = 256 << 10};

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

static bool use_index(dt_store *store, const dt_index_info *info)
{
    dt_index *index;
    dt_cursor *cursor;
    assert_ok(dt_index_open(store, info->name, info->kind, &index));
    assert_ok(dt_index_scan(index, NULL, 0, &cursor));
    dt_status status;
    while ((status = dt_cursor_next(cursor, &(dt_entry){0})) == DT_OK)
        continue;
    dt_cursor_close(cursor);
    return is_undamaged(status) && is_undamaged(dt_index_count(index, NULL, &(uint64_t){0})) &&
           is_undamaged((info->kind == DT_UNIQUE
                             ? dt_unique_insert_if_not_exists
                             : dt_nonunique_insert_if_not_exists)(index, text("new"), 9, 0, NULL));
}

static bool use_store(dt_store *store, unsigned options)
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
        is_sound &= use_index(store, &indexes[i]);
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
    assert_ok(dt_store_open(PATH, &OPTIONS, &store));
    is_sound &= use_store(store, options);
    is_sound &= checkpoint_and_reopen(&store);
    assert_ok(dt_store_close(store));
    return is_sound;
}

static void make_seeds(seed_sink *sink)
{
    const struct file_image *base = base_store();
    struct header header;
    assert_ok(header_decode(base->bytes, &header));
    const struct block_ref ref = header.manifests[0];
    struct buffer seed = {0};
    buffer_put_u8(&seed, 0);
    buffer_put(&seed, bytes_of(base->bytes, FUZZ_HEADER_FIELDS));
    assert_ok(
        block_unpack(NULL, ref, base->bytes + ref.offset, buffer_extend(&seed, ref.raw_size)));
    sink(buffer_bytes(&seed));
    seed.data[0] = DROP_INDEX;
    sink(buffer_bytes(&seed));
    buffer_free(&seed);
}

const struct fuzz_target fuzz_header = {"header", run, make_seeds};
