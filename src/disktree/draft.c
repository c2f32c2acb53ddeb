#include "draft.h"

enum {
    LEAF_TARGET = 8 << 10,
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
    return level_has_values(draft->kind, draft->level) ? FILTERED_CHILDREN : INNER_CHILDREN;
}

static unsigned row_bits(const struct draft_shape *shape)
{
    const uint64_t spread = shape->highest_row - shape->lowest_row;
    const unsigned bits = spread ? 64 - (unsigned)__builtin_clzll(spread) : 0;
    return bits > 56 ? 64 : bits;
}

HOT_INLINE size_t encoded_size(const struct node_draft *draft, const struct draft_shape *shape)
{
    const size_t starts = 2 * (shape->key_count + 1);
    return NODE_HEADER_SIZE + shape->key_bytes - (shape->key_count - 1) * shape->prefix_size +
           (shape->sizes_vary ? starts : 0) + (shape->key_count < shape->count ? starts : 0) +
           (shape->count * row_bits(shape) + 7) / 8 + shape->value_bytes +
           (level_has_values(draft->kind, draft->level) ? 2 * (shape->count + 1) : 0);
}

bool draft_is_under(const struct node_draft *draft, size_t divisor)
{
    return draft->shape.count < count_limit(draft) / divisor &&
           draft->shape.key_bytes < DRAFT_KEY_BYTES / divisor &&
           encoded_size(draft, &draft->shape) < size_limit(draft) / divisor;
}

/* Whether an item adds no more than its own bytes: the prefix, the rows' width and the set of
 * columns all stay as they are. */
HOT_INLINE bool keeps_layout(const struct node_draft *draft, const struct place *place,
                             bool repeats_key)
{
    const struct draft_shape *shape = &draft->shape;
    if (place->row - shape->lowest_row > draft->row_spread || place->row < shape->lowest_row)
        return false;
    if (repeats_key)
        return shape->key_count < shape->count;
    return (shape->sizes_vary || place->key.size == draft->items[0].key_size) &&
           padded_compare_prefix(place->key, bytes_of(draft->keys.data, shape->prefix_size)) == 0;
}

HOT_INLINE void count_item(struct draft_shape *shape, const struct place *place, size_t value_size,
                           bool repeats_key)
{
    shape->count++;
    shape->key_count += !repeats_key;
    shape->key_bytes += repeats_key ? 0 : place->key.size;
    shape->value_bytes += value_size;
    shape->highest_row = place->row > shape->highest_row ? place->row : shape->highest_row;
}

/* Works out the size with one more item, and takes that on if it fits: otherwise DT_END. */
static dt_status reshape(struct node_draft *draft, const struct place *place, size_t value_size,
                         bool repeats_key)
{
    struct draft_shape shape = draft->shape;
    if (shape.count == 0) {
        shape.prefix_size = place->key.size;
        shape.lowest_row = place->row;
    } else {
        shape.prefix_size = bytes_shared(bytes_of(draft->keys.data, shape.prefix_size), place->key);
        shape.sizes_vary |= place->key.size != draft->items[0].key_size;
        shape.lowest_row = place->row < shape.lowest_row ? place->row : shape.lowest_row;
    }
    count_item(&shape, place, value_size, repeats_key);
    const size_t size = encoded_size(draft, &shape);
    if (shape.count > 1 && (shape.count > count_limit(draft) || shape.key_bytes > DRAFT_KEY_BYTES ||
                            size > size_limit(draft)))
        return DT_END;
    TRY(ARRAY_RESERVE(draft->items, draft->capacity, shape.count));
    draft->shape = shape;
    draft->row_spread = packed_of(NULL, row_bits(&shape), 0).mask;
    draft->sure_bytes = min_size(size_limit(draft) - min_size(size, size_limit(draft)),
                                 DRAFT_KEY_BYTES - shape.key_bytes);
    draft->sure_count = min_size(count_limit(draft), draft->capacity);
    return DT_OK;
}

dt_status draft_add(struct node_draft *draft, const struct place *place, dt_bytes value)
{
    enum { MOST_BESIDES = 8 + 3 * 2 }; /* a row, and an element in each column of sizes */
    const size_t count = draft->shape.count;
    const bool repeats_key = draft->kind == TREE_PAIRS && count > 0 &&
                             bytes_equal(draft_place(draft, count - 1).key, place->key);
    const size_t most = (repeats_key ? 0 : place->key.size) + value.size + MOST_BESIDES;
    if (likely(count < draft->sure_count && most <= draft->sure_bytes &&
               keeps_layout(draft, place, repeats_key))) {
        draft->sure_bytes -= most;
        count_item(&draft->shape, place, value.size, repeats_key);
    } else {
        TRY(reshape(draft, place, value.size, repeats_key));
    }
    draft->items[count] = (struct draft_item){place->row,
                                              repeats_key ? draft->items[count - 1].key_at
                                                          : (uint32_t)draft->keys.size,
                                              (uint32_t)draft->values.size,
                                              (uint16_t)place->key.size,
                                              (uint16_t)value.size,
                                              repeats_key};
    if (!repeats_key) {
        uint8_t *key = buffer_extend(&draft->keys, place->key.size + 8);
        if (!key)
            return DT_ERR_NOMEM;
        store_le64(bytes_copy(key, place->key), 0); /* the prefix is compared as a padded string */
        draft->keys.size -= 8;
    }
    if (value.size == 0)
        return DT_OK;
    buffer_put(&draft->values, value);
    return buffer_status(&draft->values);
}

/* A column of sizes as node_prepare() reads it. */
struct size_column {
    uint8_t *low, *high;
};

static uint8_t *begin_sizes(struct size_column *column, uint8_t *to, size_t count)
{
    to[0] = to[count + 1] = 0;
    *column = (struct size_column){to + 1, to + count + 2};
    return to + 2 * (count + 1);
}

static void put_size(struct size_column *column, size_t size)
{
    *column->low++ = (uint8_t)size;
    *column->high++ = (uint8_t)(size >> 8);
}

static uint8_t *encode_keys(const struct node_draft *draft, uint8_t *to)
{
    const struct draft_shape shape = draft->shape;
    struct size_column sizes = {0};
    to = bytes_copy(to, bytes_of(draft->keys.data, shape.prefix_size));
    if (shape.sizes_vary)
        to = begin_sizes(&sizes, to, shape.key_count);
    for (size_t i = 0; i < shape.count; i++) {
        if (draft->items[i].repeats_key)
            continue;
        const dt_bytes suffix = bytes_after(draft_place(draft, i).key, shape.prefix_size);
        if (shape.sizes_vary)
            put_size(&sizes, suffix.size);
        to = bytes_copy(to, suffix);
    }
    if (shape.key_count == shape.count)
        return to;
    to = begin_sizes(&sizes, to, shape.key_count);
    for (size_t i = 1, start = 0; i <= shape.count; i++) {
        if (i == shape.count || !draft->items[i].repeats_key) {
            put_size(&sizes, i - start);
            start = i;
        }
    }
    return to;
}

/* Writes up to eight bytes past the column. */
static uint8_t *encode_rows(const struct node_draft *draft, uint8_t *to)
{
    const unsigned width = row_bits(&draft->shape);
    const size_t count = draft->shape.count;
    const dt_row_id base = draft->shape.lowest_row;
    const struct draft_item *items = draft->items;
    uint64_t pending = 0;
    unsigned pending_bits = 0;
    for (size_t i = 0; i < count; i++) {
        pending |= (items[i].row - base) << pending_bits;
        pending_bits += width;
        store_le64(to, pending);
        to += pending_bits / 8;
        pending = pending_bits == 64 ? 0 : pending >> (pending_bits & ~7U);
        pending_bits %= 8;
    }
    return to + (pending_bits > 0);
}

static uint8_t *encode_values(const struct node_draft *draft, uint8_t *to)
{
    const size_t count = draft->shape.count, child_size = draft->level > 0 ? CHILD_SIZE : 0;
    for (size_t i = 0; child_size && i < count; i++)
        to = bytes_copy(to, bytes_of(draft->values.data + draft->items[i].value_at, CHILD_SIZE));
    if (!level_has_values(draft->kind, draft->level))
        return to;
    struct size_column sizes;
    to = begin_sizes(&sizes, to, count);
    for (size_t i = 0; i < count; i++) {
        const struct draft_item *item = &draft->items[i];
        put_size(&sizes, item->value_size - child_size);
        to = bytes_copy(to, bytes_of(draft->values.data + item->value_at + child_size,
                                     item->value_size - child_size));
    }
    return to;
}

static dt_status encode_pointer(const struct node_draft *draft, struct buffer *pointer)
{
    const size_t count = draft->shape.count;
    const size_t filter_bytes =
        level_has_values(draft->kind, draft->level + 1) ? filter_size(count) : 0;
    buffer_truncate(pointer, 0);
    uint8_t *to = buffer_extend(pointer, CHILD_SIZE + filter_bytes);
    if (!to)
        return DT_ERR_NOMEM;
    memset(to, 0, pointer->size);
    uint64_t entries = draft->level == 0 ? count : 0;
    for (size_t i = 0; draft->level > 0 && i < count; i++)
        entries += load_le64(draft->values.data + draft->items[i].value_at + BLOCK_REF_SIZE);
    store_le64(to + BLOCK_REF_SIZE, entries);
    for (size_t i = 0; filter_bytes && i < count; i++) {
        const struct place place = draft_place(draft, i);
        filter_add(to + CHILD_SIZE, filter_bytes, filter_hash(draft->kind, &place));
    }
    return DT_OK;
}

dt_status draft_encode(const struct node_draft *draft, struct buffer *image, struct buffer *pointer)
{
    const struct draft_shape *shape = &draft->shape;
    const size_t size = encoded_size(draft, shape);
    assert(shape->count > 0 && size <= FRAME_MAX_RAW_SIZE);
    buffer_truncate(image, 0);
    uint8_t *header = buffer_extend(image, size + 8);
    if (!header)
        return DT_ERR_NOMEM;
    header[0] = NODE_LAYOUT;
    header[1] = (uint8_t)draft->kind;
    header[2] = (uint8_t)draft->level;
    header[3] = (uint8_t)row_bits(shape);
    store_le16(header + 4, (uint16_t)shape->count);
    store_le16(header + 6, (uint16_t)shape->key_count);
    store_le16(header + 8, (uint16_t)shape->prefix_size);
    store_le16(header + 10,
               (uint16_t)(shape->sizes_vary ? SUFFIXES_VARY
                                            : draft->items[0].key_size - shape->prefix_size));
    store_le64(header + 12, shape->lowest_row);
    const uint8_t *end =
        encode_values(draft, encode_rows(draft, encode_keys(draft, header + NODE_HEADER_SIZE)));
    image->size = (size_t)(end - header);
    assert(image->size == size);
    return encode_pointer(draft, pointer);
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
