/* The model that both trees are tested against: a sorted list of all the full keys that a test may
 * use, and a stamp for each. A stamp of 0 means absent; any other decides the row and the value. */
#ifndef TESTS_TREE_MODEL_H
#define TESTS_TREE_MODEL_H

#include "base/base.h"
#include "support/support.h"

enum key_shape { KEYS_SHORT, KEYS_LONG, KEYS_MAXIMUM, KEYS_SPOILING, KEY_SHAPES };
enum { MODEL_MAX_KEYS = 40000, MODEL_MAX_VALUE = 70000, MODEL_CASES = 3 * KEY_SHAPES };

struct tree_model {
    enum tree_kind kind;
    uint64_t random;
    size_t count;
    struct full_key full_keys[MODEL_MAX_KEYS];
    uint32_t stamps[MODEL_MAX_KEYS];
    uint8_t noise[MODEL_MAX_VALUE + 256]; /* values are cut from this */
};

/* A run of one byte and a tail from a small alphabet, so that keys are prefixes of each other. */
static inline dt_bytes model_key(uint64_t *random, enum key_shape shape)
{
    const size_t runs[] = {0, 100, DT_MAX_KEY_SIZE - 11,
                           random_below(random, 40) ? 600 : random_below(random, 600)};
    const size_t size = runs[shape] + random_below(random, 12);
    uint8_t *key = malloc(size + 1);
    assert_that(key);
    memset(key, 'a', size);
    for (size_t i = runs[shape]; i < size; i++)
        key[i] = (uint8_t) "\0\1ab\xff"[random_below(random, 5)];
    if (shape == KEYS_MAXIMUM && random_below(random, 4) == 0)
        key[0] = (uint8_t)random_next(random);
    return bytes_of(key, size);
}

static inline int model_order(const void *a, const void *b)
{
    return full_key_compare(TREE_PAIRS, a, b);
}

/* `number` is below MODEL_CASES, and picks the kind of tree and the shape of its keys. */
static inline struct tree_model *model_create(unsigned number)
{
    const enum key_shape shape = (enum key_shape)(number / 3);
    const size_t wanted = (size_t[]){MODEL_MAX_KEYS, 4000, 400, 2000}[shape];
    struct tree_model *model = calloc(1, sizeof *model);
    assert_that(model);
    model->kind = (enum tree_kind[]){TREE_UNIQUE, TREE_PAIRS, TREE_VALUES}[number % 3];
    model->random = test_seed() + number;
    for (size_t i = 0; i < sizeof model->noise; i++)
        model->noise[i] = (uint8_t)random_below(&model->random, i < 3000 ? 256 : 2);
    const size_t count = model->kind == TREE_VALUES ? wanted / 4 : wanted;
    for (size_t i = 0; i < count; i++) {
        const dt_row_id row = random_next(&model->random) >> (i % 64);
        model->full_keys[i] = (struct full_key){model_key(&model->random, shape),
                                                model->kind == TREE_PAIRS ? row : 0};
    }
    qsort(model->full_keys, count, sizeof(struct full_key), model_order);
    for (size_t i = 0; i < count; i++) {
        if (i > 0 && model_order(&model->full_keys[model->count - 1], &model->full_keys[i]) == 0)
            free((void *)model->full_keys[i].key.data);
        else
            model->full_keys[model->count++] = model->full_keys[i];
    }
    return model;
}

static inline void model_free(struct tree_model *model)
{
    for (size_t i = 0; i < model->count; i++)
        free((void *)model->full_keys[i].key.data);
    free(model);
}

static inline size_t model_pick(struct tree_model *model)
{
    return random_below(&model->random, model->count);
}

static inline uint32_t model_new_stamp(struct tree_model *model)
{
    return 1 + (uint32_t)random_below(&model->random, UINT32_MAX);
}

static inline struct entry model_entry(const struct tree_model *model, size_t at, uint32_t stamp)
{
    struct entry entry = {.full_key = model->full_keys[at]};
    const size_t limit = stamp % 512 == 0 ? MODEL_MAX_VALUE : stamp % 8 == 0 ? 3000 : 60;
    if (model->kind == TREE_UNIQUE)
        entry.full_key.row = stamp * 0x9e3779b97f4a7c15 >> (at / 500 * 7 % 64);
    if (model->kind == TREE_VALUES)
        entry.value = bytes_of(model->noise + stamp % 251, stamp / 512 % limit);
    return entry;
}

static inline void model_expect(const struct tree_model *model, size_t at, uint32_t stamp,
                                const struct entry *got)
{
    const struct entry expected = model_entry(model, at, stamp);
    assert_that(stamp != 0 && model_order(&got->full_key, &expected.full_key) == 0);
    assert_that(bytes_equal(got->value, expected.value));
}

/* A scan in progress: the span that is left, and the full keys [low, high) that it covers. */
struct model_scan {
    struct span span;
    size_t low, high;
    bool reverse;
};

static inline struct model_scan model_whole_scan(const struct tree_model *model, bool reverse)
{
    return (struct model_scan){SPAN_ALL, 0, model->count, reverse};
}

static inline struct model_scan model_random_scan(struct tree_model *model)
{
    const size_t a = model_pick(model), b = model_pick(model);
    const size_t low = min_size(a, b), high = max_size(a, b);
    const uint64_t bits = random_next(&model->random);
    const bool after_low = (bits & 1) && low < high, after_high = bits & 2;
    return (struct model_scan){{{after_low ? CUT_AFTER : CUT_BEFORE, model->full_keys[low]},
                                {after_high ? CUT_AFTER : CUT_BEFORE, model->full_keys[high]}},
                               low + after_low,
                               high + after_high,
                               bits & 4};
}

static inline size_t model_count(const uint32_t *stamps, const struct model_scan *scan)
{
    size_t count = 0;
    for (size_t at = scan->low; at < scan->high; at++)
        count += stamps[at] != 0;
    return count;
}

/* Checks the scan's next batch and moves past it. Returns whether more is to come. */
static inline bool model_take_batch(const struct tree_model *model, const uint32_t *stamps,
                                    struct model_scan *scan, const struct batch *batch)
{
    assert_that(batch->count <= batch->wanted && (batch->count > 0 || batch->last));
    for (size_t i = 0; i < batch->count;) {
        assert_that(scan->low < scan->high);
        const size_t at = scan->reverse ? --scan->high : scan->low++;
        if (stamps[at])
            model_expect(model, at, stamps[at], &batch->entries[i++]);
        *(scan->reverse ? &scan->span.high : &scan->span.low) =
            (struct cut){scan->reverse ? CUT_BEFORE : CUT_AFTER, model->full_keys[at]};
    }
    assert_that(!batch->last || model_count(stamps, scan) == 0);
    return !batch->last;
}

#endif
