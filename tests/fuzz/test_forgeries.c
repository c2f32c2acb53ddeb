/* Files with true checksums and impossible content, made by changing one thing in a seed. */
#include "node_input.h"
#include "sample.h"
#include "store/manifest.h"

enum { ADDS_TABLE_B = 1 }; /* a seed of the log */

static void *find_in(struct seed *seed, dt_bytes wanted)
{
    void *found = memmem(seed->bytes, seed->size, wanted.data, wanted.size);
    assert_that(found);
    return found;
}

/* `change` alters the header or the manifest of a sound store, whose first tree is named "unique".
 */
static void assert_store_is_refused(void (*change)(struct header *, struct manifest *),
                                    const char *words)
{
    enum { DROPS_FIRST_INDEX = 1 };
    const struct seed *seed = &fuzz_seeds(&fuzz_header)->items[DROPS_FIRST_INDEX];
    uint8_t page[IO_PAGE] = {0};
    memcpy(page, seed->bytes + 1, FUZZ_HEADER_FIELDS);
    header_seal(page);
    struct header header;
    struct manifest manifest;
    assert_ok(header_decode(page, &header));
    assert_ok(manifest_decode(bytes_after(seed_bytes(seed), 1 + FUZZ_HEADER_FIELDS), &manifest));
    change(&header, &manifest);
    header_encode(&header, page);
    struct buffer input = {0};
    buffer_put_u8(&input, seed->bytes[0]);
    buffer_put(&input, bytes_of(page, FUZZ_HEADER_FIELDS));
    assert_ok(manifest_encode(&manifest, &input));
    assert_that(!fuzz_run(&fuzz_header, buffer_bytes(&input)));
    check_error_text(words, __FILE__, __LINE__);
    buffer_free(&input);
    manifest_free(&manifest);
}

#define STORE_FORGERY(name, words, change)                                     \
    static void forge_##name(struct header *header, struct manifest *manifest) \
    {                                                                          \
        (void)header, (void)manifest, (change);                                \
    }                                                                          \
    static void name(void **state)                                             \
    {                                                                          \
        (void)state;                                                           \
        assert_store_is_refused(forge_##name, words);                          \
    }

STORE_FORGERY(index_cannot_be_a_tree_of_values, "list of trees is malformed",
              manifest->trees[0].disk.kind = TREE_VALUES)
STORE_FORGERY(two_trees_cannot_share_an_id, "list of trees is malformed",
              manifest->trees[2].id = manifest->trees[0].id)
STORE_FORGERY(used_space_cannot_pass_the_end_of_the_file, "past the end of the file",
              manifest->free.items[manifest->free.count - 1].start = (uint64_t)1 << 40)
STORE_FORGERY(tree_ids_do_not_outgrow_the_manifest, "no number is left",
              manifest->next_id = INT64_MAX)
STORE_FORGERY(checkpoint_numbers_do_not_wrap, "no number is left", header->checkpoint = UINT64_MAX)
/* Dropping the first tree, which is damaged, makes the checkpoint recount the free space. */
STORE_FORGERY(stray_pointer_does_not_lengthen_the_file, "a block lies past the end",
              (manifest->trees[0].disk.height = 9, manifest->trees[1].disk.root.offset = 1 << 30))

enum { TIERED = 3 }; /* the tree that has a delta */

STORE_FORGERY(deltas_cannot_make_more_live_entries_than_they_hold, "list of trees is malformed",
              manifest->trees[TIERED].disk.live = (int64_t)manifest->trees[TIERED].disk.entries + 1)
STORE_FORGERY(empty_tree_cannot_have_deltas, "list of trees is malformed",
              manifest->trees[2].disk.has_deltas = true)
STORE_FORGERY(live_count_must_be_that_of_the_tiers, "the manifest has the wrong count",
              manifest->trees[TIERED].disk.live--)
STORE_FORGERY(list_of_tiers_does_not_pass_for_a_node, "of another tree or level",
              manifest->trees[TIERED].disk.has_deltas = false)
STORE_FORGERY(node_does_not_pass_for_a_list_of_tiers, "of another tree or level",
              manifest->trees[1].disk.has_deltas = true)

/* Its first child could then hold entries below its separator, which a merge would hide. */
static void inner_node_begins_at_its_separator(void **state)
{
    (void)state;
    struct seed seed = fuzz_seeds(&fuzz_node)->items[TALL_UNIQUE_TREE];
    /* The separators k10 and k15-long, less their prefix. The first becomes k12. */
    *(char *)find_in(&seed, text("05-long")) = '2';
    assert_that(!fuzz_run(&fuzz_node, seed_bytes(&seed)));
    check_error_text("its first separator is not its parent's", __FILE__, __LINE__);
}

static void two_tables_cannot_share_a_tree(void **state)
{
    (void)state;
    enum { ROWS_OF_A = 2 };
    struct seed seed = fuzz_seeds(&fuzz_log)->items[ADDS_TABLE_B];
    /* The commit defines the table anew with each index: its name, and then its tree of rows. */
    for (uint8_t *at = seed.bytes; at + 5 <= seed.bytes + seed.size; at++)
        if (memcmp(at, "\2b", 3) == 0 && at[4] == SAMPLE_COLUMNS)
            at[3] = ROWS_OF_A;
    assert_that(!fuzz_run(&fuzz_log, seed_bytes(&seed)));
    check_error_text("table b does not agree", __FILE__, __LINE__);
}

static void two_indexes_cannot_share_a_name(void **state)
{
    (void)state;
    struct seed seed = fuzz_seeds(&fuzz_log)->items[ADDS_TABLE_B];
    ((char *)find_in(&seed, bytes_of("\3b1", 4)))[1] = 'A';
    assert_that(!fuzz_run(&fuzz_log, seed_bytes(&seed)));
    check_error_text("two indexes are named", __FILE__, __LINE__);
}

static void a_leaf_that_stores_one_key_twice_is_not_sound(void **state)
{
    (void)state;
    static const uint8_t input[] = {0x01, 0x01, 0x05, 0x22, 0x01, 0x01, 0x00, 0x06, 0x05, 0x00,
                                    0x02, 0x00, 0x02, 0x00, 0x01, 0x00, 0x00, 0x00, 0x00, 0x00,
                                    0x6b, 0x00, 0x00, 0x00, 0x00, 0x30, 0x00, 0x00, 0x00, 0x03,
                                    0x02, 0x00, 0x00, 0x00, 0x40, 0x22, 0x6d, 0x24};
    assert_false(fuzz_run(&fuzz_node, bytes_of(input, sizeof input)));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_leaf_that_stores_one_key_twice_is_not_sound),
        cmocka_unit_test(index_cannot_be_a_tree_of_values),
        cmocka_unit_test(two_trees_cannot_share_an_id),
        cmocka_unit_test(used_space_cannot_pass_the_end_of_the_file),
        cmocka_unit_test(tree_ids_do_not_outgrow_the_manifest),
        cmocka_unit_test(checkpoint_numbers_do_not_wrap),
        cmocka_unit_test(stray_pointer_does_not_lengthen_the_file),
        cmocka_unit_test(deltas_cannot_make_more_live_entries_than_they_hold),
        cmocka_unit_test(empty_tree_cannot_have_deltas),
        cmocka_unit_test(live_count_must_be_that_of_the_tiers),
        cmocka_unit_test(list_of_tiers_does_not_pass_for_a_node),
        cmocka_unit_test(node_does_not_pass_for_a_list_of_tiers),
        cmocka_unit_test(inner_node_begins_at_its_separator),
        cmocka_unit_test(two_tables_cannot_share_a_tree),
        cmocka_unit_test(two_indexes_cannot_share_a_name),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
