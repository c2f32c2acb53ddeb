#include "disktree/draft.h"
#include "disktree/tier_list.h"
#include "node_input.h"

/* Seeds come from the writer's drafts, as the writer itself makes no tall tree that is small. */
struct sapling {
    enum tree_kind kind;
    struct buffer blocks;
    uint8_t block_count;
    unsigned entries;
};

static void add_block(struct sapling *sapling, dt_bytes raw, uint8_t pointer[BLOCK_REF_SIZE])
{
    buffer_put_sized(&sapling->blocks, raw);
    memset(pointer, 0, BLOCK_REF_SIZE);
    *bytes_copy(pointer, text(LINK)) = sapling->block_count++;
}

static void grow(struct sapling *sapling, unsigned level, struct buffer *pointer)
{
    struct node_draft draft = {.kind = sapling->kind, .level = level};
    struct buffer value = {0};
    for (unsigned i = 0; i < (level ? 2 : 5); i++) {
        const unsigned number = sapling->entries / (sapling->kind == TREE_PAIRS ? 3 : 1);
        char key[16];
        snprintf(key, sizeof key, "k%02u%s", number, number % 8 == 7 ? "-long" : "");
        const struct full_key full_key = {text(key),
                                          sapling->kind == TREE_VALUES ? 0 : 9 * sapling->entries};
        buffer_truncate(&value, 0);
        if (level > 0) {
            grow(sapling, level - 1, &value);
        } else if (sapling->kind == TREE_VALUES) {
            buffer_put_u8(&value, i == 1 ? VALUE_OVERFLOW : VALUE_INLINE);
            if (i == 1)
                add_block(sapling, text("overflow"), buffer_extend(&value, BLOCK_REF_SIZE));
            else
                buffer_put(&value, text(key));
        }
        sapling->entries += level == 0;
        assert_ok(draft_add(&draft, &full_key, buffer_bytes(&value)));
    }
    assert_ok(draft_encode(&draft, &value, pointer));
    add_block(sapling, buffer_bytes(&value), pointer->data);
    buffer_free(&value);
    draft_free(&draft);
}

/* A leaf of pairs whose suffixes and rows are both packed. */
static void grow_packed(struct sapling *sapling, struct buffer *pointer)
{
    struct node_draft draft = {.kind = TREE_PAIRS};
    for (; sapling->entries < 32; sapling->entries++) {
        const unsigned number = sapling->entries / 8;
        char key[32];
        snprintf(key, sizeof key, "k%u-shared-middle-%u", number / 2, 5 * number);
        const struct full_key full_key = {text(key),
                                          100000 * number + sapling->entries * sapling->entries};
        assert_ok(draft_add(&draft, &full_key, text("")));
    }
    struct buffer image = {0};
    assert_ok(draft_encode(&draft, &image, pointer));
    assert_int_equal(image.data[0], LAYOUT_COLUMNS | LAYOUT_PACKED_SUFFIXES | LAYOUT_PACKED_ROWS);
    add_block(sapling, buffer_bytes(&image), pointer->data);
    buffer_free(&image);
    draft_free(&draft);
}

/* What a tier does with key number n: nothing, or else it adds, replaces or erases it. */
static bool is_in_tier(unsigned tier, unsigned number)
{
    return tier == 0 ? number % 4 != 3 : number % (tier + 2) == 1;
}

static bool is_live_below(unsigned tier, unsigned number)
{
    while (tier-- > 0)
        if (is_in_tier(tier, number))
            return tier == 0 || !is_live_below(tier, number) || number / 4 % 2 == tier % 2;
    return false;
}

static enum known_change change_in(unsigned tier, unsigned number)
{
    if (!is_live_below(tier, number))
        return CHANGE_ADD;
    return is_live_below(tier + 1, number) ? CHANGE_REPLACE : CHANGE_ERASE;
}

static struct full_key numbered_key(enum tree_kind kind, unsigned number, char key[16])
{
    snprintf(key, 16, "k%02u", number / (kind == TREE_PAIRS ? 3 : 1));
    return (struct full_key){text(key), kind == TREE_VALUES ? 0 : 9 * number};
}

/* A subtree of `tier` for `width` key numbers from `first` on. */
static void grow_tier(struct sapling *sapling, struct disktree *tier, unsigned level,
                      unsigned first, unsigned width, struct buffer *pointer)
{
    struct node_draft draft = {.kind = sapling->kind, .tier = tier->tier, .level = level};
    struct buffer value = {0};
    for (unsigned number = first; number < first + width; number += level ? width / 2 : 1) {
        char key[16];
        struct full_key full_key = numbered_key(sapling->kind, number, key);
        buffer_truncate(&value, 0);
        if (level > 0) {
            grow_tier(sapling, tier, level - 1, number, width / 2, &value);
        } else if (is_in_tier(tier->tier, number)) {
            const enum known_change change = change_in(tier->tier, number);
            if (tier->tier > 0)
                buffer_put_u8(&value, (uint8_t)change);
            if (sapling->kind == TREE_VALUES)
                buffer_put_u8(&value, VALUE_INLINE);
            if (sapling->kind == TREE_VALUES && change != CHANGE_ERASE)
                buffer_put_u8(&value, tier->tier);
            full_key.row += sapling->kind == TREE_UNIQUE ? tier->tier : 0;
            tier->entries++;
            tier->live += live_of_change(change);
        } else {
            continue;
        }
        assert_ok(draft_add(&draft, &full_key, buffer_bytes(&value)));
    }
    assert_ok(draft_encode(&draft, &value, pointer));
    add_block(sapling, buffer_bytes(&value), pointer->data);
    buffer_free(&value);
    draft_free(&draft);
}

/* `heights` has a digit for each tier, from the base up. */
static void make_seed_with_deltas(enum tree_kind kind, const char *heights, seed_sink *sink)
{
    enum { KEYS = 24 };
    struct sapling sapling = {.kind = kind};
    struct tiers tiers = {.count = strlen(heights)};
    struct full_key_copy hands[MAX_TIERS];
    struct buffer bytes = {0};
    for (uint8_t i = 0; i < (uint8_t)tiers.count; i++) {
        struct disktree *tier = &tiers.trees[i];
        *tier = (struct disktree){.kind = kind, .height = (uint8_t)(heights[i] - '0'), .tier = i};
        grow_tier(&sapling, tier, tier->height - 1U, 0, KEYS, &bytes);
        tier->root = block_ref_load(bytes.data);
        char key[16];
        const struct full_key hand = numbered_key(kind, 6U * i + 6, key);
        full_key_copy_set(&hands[i], &hand);
    }
    buffer_truncate(&bytes, 0);
    assert_ok(tier_list_encode(&tiers, hands, &bytes));
    add_block(&sapling, buffer_bytes(&bytes), (uint8_t[BLOCK_REF_SIZE]){0});
    assert_that(sapling.blocks.data);
    const struct disktree whole = tiers_sum(&tiers);
    buffer_truncate(&bytes, 0);
    buffer_put_u8(&bytes, (uint8_t)kind);
    buffer_put_u8(&bytes, whole.height | INPUT_HAS_DELTAS);
    buffer_put_varint(&bytes, whole.entries);
    buffer_put_varint(&bytes, (uint64_t)whole.live);
    buffer_put(&bytes, buffer_bytes(&sapling.blocks));
    sink(buffer_bytes(&bytes));
    buffer_free(&bytes);
    buffer_free(&sapling.blocks);
}

void make_node_seeds(seed_sink *sink)
{
    enum { PACKED = 9 };
    for (unsigned shape = 0; shape <= PACKED; shape++) {
        struct sapling sapling = {.kind = shape == PACKED ? TREE_PAIRS : shape % 3};
        const unsigned level = shape == PACKED ? 0 : shape / 3;
        struct buffer seed = {0};
        if (shape == PACKED)
            grow_packed(&sapling, &seed);
        else
            grow(&sapling, level, &seed);
        buffer_truncate(&seed, 0);
        buffer_put_u8(&seed, (uint8_t)sapling.kind);
        buffer_put_u8(&seed, (uint8_t)(level + 1));
        buffer_put_varint(&seed, sapling.entries);
        buffer_put(&seed, buffer_bytes(&sapling.blocks));
        sink(buffer_bytes(&seed));
        buffer_free(&seed);
        buffer_free(&sapling.blocks);
    }
    for (enum tree_kind kind = 0; kind <= TREE_VALUES; kind++) {
        make_seed_with_deltas(kind, "21", sink);
        make_seed_with_deltas(kind, kind == TREE_UNIQUE ? "331" : "322", sink);
    }
}
