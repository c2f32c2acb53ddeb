#include "draft.h"

enum {
    INNER_TARGET = 48 << 10,
    INNER_CHILDREN = 256,
    FILTERED_CHILDREN = NODE_SAMPLES, /* filters make these nodes large, and costly to rewrite */
    DRAFT_KEY_BYTES = 1 << 20,        /* bounds a draft whose keys are nearly all prefix */
};

static size_t size_limit(const struct node_draft *draft)
{
    return draft->level == 0 ? LEAF_TARGET : INNER_TARGET;
}

static size_t count_limit(const struct node_draft *draft)
{
    if (draft->level == 0)
        return NODE_MAX_ENTRIES;
    return level_has_values(draft->kind, draft->tier, draft->level) ? FILTERED_CHILDREN
                                                                    : INNER_CHILDREN;
}

HOT_INLINE size_t encoded_size(const struct node_draft *draft, const struct draft_shape *shape)
{
    const size_t starts = 2 * (shape->key_count + 1);
    const size_t saved = draft->level == 0 && draft->tier > 0 /* by packing the changes */
                             ? shape->count - changes_size(draft->tier, 0, shape->count)
                             : 0;
    return NODE_HEADER_SIZE + shape->key_bytes - (shape->key_count - 1) * shape->prefix_size +
           (shape->sizes_vary ? starts : 0) + (shape->key_count < shape->count ? starts : 0) +
           (shape->count * row_bits(shape) + 7) / 8 + shape->value_bytes - saved +
           (level_has_values(draft->kind, draft->tier, draft->level) ? 2 * (shape->count + 1) : 0);
}

size_t draft_size(const struct node_draft *draft)
{
    return encoded_size(draft, &draft->shape);
}

bool draft_is_under(const struct node_draft *draft, size_t divisor)
{
    return draft->shape.count < count_limit(draft) / divisor &&
           draft->shape.key_bytes < DRAFT_KEY_BYTES / divisor &&
           draft_size(draft) < size_limit(draft) / divisor;
}

/* Whether an item adds no more than its own bytes: the prefix, the rows' width and the set of
 * columns all stay as they are. */
HOT_INLINE bool keeps_layout(const struct node_draft *draft, const struct full_key *full_key,
                             bool repeats_key)
{
    const struct draft_shape *shape = &draft->shape;
    if (full_key->row - shape->lowest_row > draft->row_spread || full_key->row < shape->lowest_row)
        return false;
    if (repeats_key)
        return shape->key_count < shape->count;
    return (shape->sizes_vary || full_key->key.size == draft->items[0].key_size) &&
           padded_compare_prefix(full_key->key, bytes_of(draft->keys.data, shape->prefix_size)) ==
               0;
}

HOT_INLINE void count_item(struct draft_shape *shape, const struct full_key *full_key,
                           size_t value_size, bool repeats_key)
{
    shape->count++;
    shape->key_count += !repeats_key;
    shape->key_bytes += repeats_key ? 0 : full_key->key.size;
    shape->value_bytes += value_size;
    shape->highest_row = full_key->row > shape->highest_row ? full_key->row : shape->highest_row;
}

/* Works out the size with one more item, and takes that on if it fits: otherwise DT_END. */
static dt_status reshape(struct node_draft *draft, const struct full_key *full_key,
                         size_t value_size, bool repeats_key)
{
    struct draft_shape shape = draft->shape;
    if (shape.count == 0) {
        shape.prefix_size = full_key->key.size;
        shape.lowest_row = full_key->row;
    } else {
        shape.prefix_size =
            bytes_shared(bytes_of(draft->keys.data, shape.prefix_size), full_key->key);
        shape.sizes_vary |= full_key->key.size != draft->items[0].key_size;
        shape.lowest_row = full_key->row < shape.lowest_row ? full_key->row : shape.lowest_row;
    }
    count_item(&shape, full_key, value_size, repeats_key);
    const size_t size = encoded_size(draft, &shape);
    if (shape.count > 1 && (shape.count > count_limit(draft) || shape.key_bytes > DRAFT_KEY_BYTES ||
                            size > size_limit(draft)))
        return DT_END;
    TRY(ARRAY_RESERVE(draft->items, draft->capacity, shape.count));
    draft->shape = shape;
    draft->row_spread = packed_mask(row_bits(&shape));
    draft->sure_bytes = min_size(size_limit(draft) - min_size(size, size_limit(draft)),
                                 DRAFT_KEY_BYTES - shape.key_bytes);
    draft->sure_count = min_size(count_limit(draft), draft->capacity);
    /* With eight bytes more, since the prefix is compared as a padded string. */
    const size_t key_room = full_key->key.size + draft->sure_bytes + 8;
    if (!buffer_extend(&draft->keys, key_room))
        return DT_ERR_NOMEM;
    draft->keys.size -= key_room;
    return DT_OK;
}

/* Takes on an item whose shape has been counted, and whose key has room. */
HOT_INLINE void append_item(struct node_draft *draft, const struct full_key *full_key,
                            size_t value_size, bool repeats_key)
{
    struct draft_item *item = &draft->items[draft->shape.count - 1];
    *item = (struct draft_item){full_key->row,
                                repeats_key ? item[-1].key_at : (uint32_t)draft->keys.size,
                                (uint32_t)draft->values.size,
                                (uint16_t)full_key->key.size,
                                (uint16_t)value_size,
                                repeats_key};
    if (repeats_key)
        return;
    store_le64(bytes_copy(draft->keys.data + draft->keys.size, full_key->key), 0);
    draft->keys.size += full_key->key.size;
}

HOT_INLINE bool repeats_last_key(const struct node_draft *draft, const struct full_key *full_key)
{
    return draft->kind == TREE_PAIRS && draft->shape.count > 0 &&
           bytes_equal(draft_full_key(draft, draft->shape.count - 1).key, full_key->key);
}

/* Counts an item if it surely fits. */
HOT_INLINE bool count_if_sure(struct node_draft *draft, const struct full_key *full_key,
                              size_t value_size, bool repeats_key)
{
    enum { MOST_BESIDES = 8 + 3 * 2 }; /* a row, and an element in each column of sizes */
    const size_t most = (repeats_key ? 0 : full_key->key.size) + value_size + MOST_BESIDES;
    if (unlikely(draft->shape.count >= draft->sure_count || most > draft->sure_bytes ||
                 !keeps_layout(draft, full_key, repeats_key)))
        return false;
    draft->sure_bytes -= most;
    count_item(&draft->shape, full_key, value_size, repeats_key);
    return true;
}

dt_status draft_add(struct node_draft *draft, const struct full_key *full_key, dt_bytes value)
{
    const bool repeats_key = repeats_last_key(draft, full_key);
    if (!count_if_sure(draft, full_key, value.size, repeats_key))
        TRY(reshape(draft, full_key, value.size, repeats_key));
    append_item(draft, full_key, value.size, repeats_key);
    if (value.size == 0)
        return DT_OK;
    buffer_put(&draft->values, value);
    return buffer_status(&draft->values);
}

size_t draft_add_plain(struct node_draft *draft, const struct entry *entries, size_t count)
{
    struct node_draft own = *draft; /* a copy, which the keys' bytes cannot alias */
    size_t added = 0;
    for (; added < count && !entries[added].deleted; added++) {
        const struct full_key *full_key = &entries[added].full_key;
        const bool repeats_key = repeats_last_key(&own, full_key);
        if (!count_if_sure(&own, full_key, 0, repeats_key))
            break;
        append_item(&own, full_key, 0, repeats_key);
    }
    *draft = own;
    return added;
}

void draft_clear(struct node_draft *draft)
{
    draft->shape = (struct draft_shape){0};
    draft->sure_count = 0;
    buffer_truncate(&draft->keys, 0);
    buffer_truncate(&draft->values, 0);
}

void draft_free(struct node_draft *draft)
{
    buffer_free(&draft->keys);
    buffer_free(&draft->values);
    memory_free(draft->items);
}
