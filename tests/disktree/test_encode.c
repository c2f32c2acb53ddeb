/* One leaf at a time: its packed columns, and its filter. */
#include "disktree/draft.h"
#include "support/support.h"

struct leaf {
    struct node_draft draft;
    struct buffer image, pointer;
};

/* How a leaf's keys and rows are drawn. */
struct recipe {
    size_t middle_size; /* bytes that neighbouring keys share, but not all keys */
    size_t longest_run;
    unsigned first_row_bits, gap_bits;
    bool has_outliers;
};

static void encode_leaf(struct leaf *leaf, struct recipe recipe, uint64_t *random)
{
    *leaf = (struct leaf){.draft.kind = TREE_PAIRS};
    uint8_t key[DT_MAX_KEY_SIZE];
    memset(key, 'm', sizeof key);
    dt_status status = DT_OK;
    for (uint32_t number = 0; status == DT_OK; number++) {
        key[0] = (uint8_t)(number / 16);
        store_be32(key + 1 + recipe.middle_size, number);
        struct full_key full_key = {{key, 5 + recipe.middle_size + random_below(random, 3)},
                                    random_next(random) & packed_mask(recipe.first_row_bits)};
        for (size_t left = 1 + random_below(random, recipe.longest_run);
             status == DT_OK && left > 0; left--) {
            status = draft_add(&leaf->draft, &full_key, text(""));
            const bool is_outlier = recipe.has_outliers && random_below(random, 300) == 0;
            full_key.row +=
                1 + (random_next(random) & packed_mask(recipe.gap_bits + (is_outlier ? 8 : 0)));
        }
    }
    assert_status(status, DT_END);
    assert_ok(draft_encode(&leaf->draft, &leaf->image, &leaf->pointer));
}

static void free_leaf(struct leaf *leaf)
{
    draft_free(&leaf->draft);
    buffer_free(&leaf->image);
    buffer_free(&leaf->pointer);
}

/* NULL if the node is refused. */
static struct frame *load(dt_bytes image)
{
    struct frame *frame = frame_alloc((struct block_ref){.raw_size = (uint32_t)image.size});
    assert_that(frame);
    bytes_copy(frame->bytes, image);
    if (!node_prepare(frame))
        return frame;
    memory_free(frame);
    return NULL;
}

static void every_leaf_loads_as_it_was_drafted(void **state)
{
    (void)state;
    uint64_t random = test_seed();
    size_t seen[2 * LAYOUT_PACKED_ROWS] = {0};
    for (size_t round = 0; round < 600; round++) {
        const struct recipe recipe = {(size_t[]){0, 12, 40, 300, 3000}[random_below(&random, 5)],
                                      (size_t[]){1, 4, 200, 3000}[random_below(&random, 4)],
                                      (unsigned)random_below(&random, 63),
                                      (unsigned)random_below(&random, 44), round % 2};
        struct leaf leaf;
        encode_leaf(&leaf, recipe, &random);
        seen[leaf.image.data[0]]++;
        struct frame *frame = load(buffer_bytes(&leaf.image));
        assert_that(frame && view_of(frame)->count == leaf.draft.shape.count);
        for (size_t i = 0; i < leaf.draft.shape.count; i++) {
            struct full_key_copy loaded;
            node_copy_key(frame, i, &loaded);
            const struct full_key drafted = draft_full_key(&leaf.draft, i);
            assert_that(full_key_compare(TREE_PAIRS, &loaded.full_key, &drafted) == 0);
        }
        memory_free(frame);
        free_leaf(&leaf);
    }
    for (size_t layout = LAYOUT_COLUMNS; layout < COUNT_OF(seen); layout += 2)
        assert_that(seen[layout] > 0);
}

/* A checkpoint may be rewriting a leaf whose checksum is true and whose order is not. */
static void rows_out_of_order_are_left_plain(void **state)
{
    (void)state;
    for (dt_row_id wrong = 0; wrong < 50; wrong += 49) {
        struct leaf leaf = {.draft.kind = TREE_PAIRS};
        for (dt_row_id row = 0; row < 100; row++)
            assert_ok(draft_add(
                &leaf.draft, &(struct full_key){text("key"), row == 50 ? wrong : row}, text("")));
        assert_ok(draft_encode(&leaf.draft, &leaf.image, &leaf.pointer));
        struct frame *frame = load(buffer_bytes(&leaf.image));
        assert_that(frame && packed_at(node_rows(frame), 50) == wrong);
        memory_free(frame);
        free_leaf(&leaf);
    }
}

static size_t stored_bits_per_entry(const struct leaf *leaf)
{
    static uint8_t stored[BLOCK_LABEL_SIZE + FRAME_MAX_RAW_SIZE];
    const struct block_ref ref =
        block_pack(buffer_bytes(&leaf->image), (struct block_origin){0}, stored);
    return 8 * (ref.stored_size + leaf->pointer.size) / leaf->draft.shape.count;
}

static void rows_of_a_key_take_the_bits_of_their_gaps(void **state)
{
    (void)state;
    uint64_t random = test_seed();
    struct leaf leaf;
    encode_leaf(&leaf, (struct recipe){0, 400, 30, 10, false}, &random);
    assert_in_range(stored_bits_per_entry(&leaf), 10, 10 + 2 + 5);
    free_leaf(&leaf);
}

static void malformed_packed_columns_are_refused(void **state)
{
    (void)state;
    uint64_t random = test_seed();
    struct leaf leaf;
    encode_leaf(&leaf, (struct recipe){40, 20, 30, 4, false}, &random);
    struct frame *sound = load(buffer_bytes(&leaf.image));
    assert_that(sound && leaf.image.data[0] ==
                             (LAYOUT_COLUMNS | LAYOUT_PACKED_SUFFIXES | LAYOUT_PACKED_ROWS));
    const size_t suffixes = view_of(sound)->suffixes, rows = view_of(sound)->rows;
    const struct {
        size_t at, size;
        uint8_t byte;
    } forgeries[] = {
        {suffixes, 1, 1},                          /* the first shares with nothing */
        {suffixes + 1, 1, 200},                    /* more than a key has */
        {suffixes, view_of(sound)->key_count, 0},  /* the rests overrun the column */
        {rows, 1, 57},                             /* low bits wider than a row */
        {rows, 1, 29},                             /* rows past the widest */
        {rows + 1, leaf.image.size - rows - 1, 0}, /* a code without an end */
    };
    for (size_t i = 0; i < COUNT_OF(forgeries); i++) {
        uint8_t image[FRAME_MAX_RAW_SIZE];
        bytes_copy(image, buffer_bytes(&leaf.image));
        memset(image + forgeries[i].at, forgeries[i].byte, forgeries[i].size);
        assert_null(load(bytes_of(image, leaf.image.size)));
    }
    memory_free(sound);
    free_leaf(&leaf);
}

static bool admits(const struct leaf *leaf, struct full_key full_key)
{
    const enum tree_kind kind = leaf->draft.kind;
    return filter_admits(bytes_after(buffer_bytes(&leaf->pointer), CHILD_SIZE), kind, &full_key,
                         full_key_hash(kind, &full_key));
}

/* The leaf has 512 entries, with even rows and the keys from 0 up. */
static void check_filter(enum tree_kind kind, uint64_t run)
{
    enum { ENTRIES = 512, PROBES = 100000, ROW_STEP = 2 * PROBES };
    struct leaf leaf = {.draft.kind = kind};
    uint8_t key[8];
    for (uint64_t i = 0; i < ENTRIES; i++) {
        store_be64(key, i / run);
        assert_ok(draft_add(&leaf.draft, &(struct full_key){{key, 8}, i * ROW_STEP}, text("")));
    }
    assert_ok(draft_encode(&leaf.draft, &leaf.image, &leaf.pointer));
    for (size_t i = 0; i < ENTRIES; i++)
        assert_that(admits(&leaf, draft_full_key(&leaf.draft, i)));
    size_t absent_keys = 0, old_rows = 0, new_rows = 0;
    for (uint64_t i = 0; i < PROBES; i++) {
        store_be64(key, ENTRIES + i);
        absent_keys += admits(&leaf, (struct full_key){{key, 8}, i});
        store_be64(key, i % ENTRIES / run);
        old_rows += admits(&leaf, (struct full_key){{key, 8}, 2 * i + 1});
        new_rows +=
            admits(&leaf, (struct full_key){{key, 8}, leaf.draft.shape.highest_row + 1 + i});
    }
    assert_in_range(absent_keys, 0, PROBES * 3 / 100);
    assert_that(kind != TREE_PAIRS || (old_rows < PROBES / 7 && new_rows == 0));
    free_leaf(&leaf);
}

static void filter_admits_its_entries_and_few_others(void **state)
{
    (void)state;
    check_filter(TREE_UNIQUE, 1);
    check_filter(TREE_PAIRS, 1);
    check_filter(TREE_PAIRS, 100);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(every_leaf_loads_as_it_was_drafted),
        cmocka_unit_test(rows_out_of_order_are_left_plain),
        cmocka_unit_test(rows_of_a_key_take_the_bits_of_their_gaps),
        cmocka_unit_test(malformed_packed_columns_are_refused),
        cmocka_unit_test(filter_admits_its_entries_and_few_others),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
