/* Turning a draft into the bytes of a node, and of the pointer to it. */
#include "packing.h"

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

static uint8_t *encode_suffix_sizes(const struct node_draft *draft, uint8_t *to)
{
    if (!draft->shape.sizes_vary)
        return to;
    struct size_column sizes;
    to = begin_sizes(&sizes, to, draft->shape.key_count);
    for (size_t i = 0; i < draft->shape.count; i++)
        if (!draft->items[i].repeats_key)
            put_size(&sizes, draft->items[i].key_size - draft->shape.prefix_size);
    return to;
}

static uint8_t *encode_suffixes(const struct node_draft *draft, uint8_t *to, uint8_t *layout)
{
    const struct draft_shape shape = draft->shape;
    const size_t size = shape.key_bytes - shape.key_count * shape.prefix_size;
    if (pack_suffixes(draft, to, size)) {
        *layout |= LAYOUT_PACKED_SUFFIXES;
        return to + size;
    }
    const uint8_t *keys = draft->keys.data + shape.prefix_size;
    for (const struct draft_item *item = draft->items, *end = item + shape.count; item < end;
         item++)
        if (!item->repeats_key)
            to = bytes_copy(to, bytes_of(keys + item->key_at, item->key_size - shape.prefix_size));
    return to;
}

static uint8_t *encode_runs(const struct node_draft *draft, uint8_t *to)
{
    const size_t count = draft->shape.count;
    if (draft->shape.key_count == count)
        return to;
    struct size_column sizes;
    to = begin_sizes(&sizes, to, draft->shape.key_count);
    for (size_t i = 1, start = 0; i <= count; i++) {
        if (i == count || !draft->items[i].repeats_key) {
            put_size(&sizes, i - start);
            start = i;
        }
    }
    return to;
}

/* Writes up to eight bytes past the column. */
static uint8_t *encode_rows(const struct node_draft *draft, uint8_t *to, uint8_t *layout)
{
    const unsigned width = row_bits(&draft->shape);
    const size_t count = draft->shape.count, size = (count * width + 7) / 8;
    if (pack_rows(draft, to, size)) {
        *layout |= LAYOUT_PACKED_ROWS;
        return to + size;
    }
    const dt_row_id base = draft->shape.lowest_row;
    struct bit_writer writer = {.to = to};
    for (const struct draft_item *item = draft->items, *end = item + count; item < end; item++)
        bits_put(&writer, item->row - base, width);
    return to + size;
}

static const uint8_t *lead_of(const struct node_draft *draft, size_t position)
{
    return draft->values.data + draft->items[position].value_at;
}

static uint8_t *encode_children(const struct node_draft *draft, uint8_t *to)
{
    for (size_t i = 0; draft->level > 0 && i < draft->shape.count; i++)
        to = bytes_copy(to, bytes_of(lead_of(draft, i), CHILD_SIZE));
    return to;
}

/* Writes up to eight bytes past the column. */
static uint8_t *encode_changes(const struct node_draft *draft, uint8_t *to)
{
    struct bit_writer writer = {.to = to};
    for (size_t i = 0; draft->tier > 0 && i < draft->shape.count; i++) {
        if (draft->level > 0)
            memcpy(to + i * LIVE_SIZE, lead_of(draft, i) + CHILD_SIZE, LIVE_SIZE);
        else
            bits_put(&writer, *lead_of(draft, i), CHANGE_BITS);
    }
    return to + changes_size(draft->tier, draft->level, draft->shape.count);
}

static uint8_t *encode_values(const struct node_draft *draft, uint8_t *to)
{
    if (!level_has_values(draft->kind, draft->tier, draft->level))
        return to;
    const size_t count = draft->shape.count, lead_size = draft_lead_size(draft);
    struct size_column sizes;
    to = begin_sizes(&sizes, to, count);
    for (size_t i = 0; i < count; i++) {
        const dt_bytes value =
            bytes_of(lead_of(draft, i) + lead_size, draft->items[i].value_size - lead_size);
        put_size(&sizes, value.size);
        to = bytes_copy(to, value);
    }
    return to;
}

/* `filter` is all zeros. */
static void encode_filter(const struct node_draft *leaf, uint8_t *filter, size_t size)
{
    const struct node_draft draft = *leaf; /* a copy, which the filter's bytes cannot alias */
    if (draft.kind == TREE_PAIRS)
        store_le64(filter, draft.shape.highest_row);
    for (size_t i = 0; i < draft.shape.count; i++) {
        const struct full_key full_key = draft_full_key(&draft, i);
        const uint64_t hash = full_key_hash(draft.kind, &full_key);
        filter_add(filter, size, FILTER_FULL_KEY, hash);
        if (draft.kind != TREE_PAIRS)
            filter_add(filter, size, FILTER_KEY, hash);
        else if (!draft.items[i].repeats_key)
            filter_add(filter, size, FILTER_KEY, full_key_hash(TREE_UNIQUE, &full_key));
    }
}

/* Modulo 2^64. */
static uint64_t count_live(const struct node_draft *delta)
{
    uint64_t live = 0;
    for (size_t i = 0; i < delta->shape.count; i++)
        live += delta->level > 0 ? load_le64(lead_of(delta, i) + CHILD_SIZE)
                                 : (uint64_t)live_of_change(*lead_of(delta, i));
    return live;
}

static dt_status encode_pointer(const struct node_draft *draft, struct buffer *pointer)
{
    const size_t count = draft->shape.count;
    const size_t lead_size = CHILD_SIZE + (draft->tier > 0 ? LIVE_SIZE : 0);
    const size_t filter_bytes =
        level_has_values(draft->kind, draft->tier, draft->level + 1)
            ? filter_size(draft->kind, draft->tier, draft->shape.key_count, count)
            : 0;
    buffer_truncate(pointer, 0);
    uint8_t *to = buffer_extend(pointer, lead_size + filter_bytes);
    if (!to)
        return DT_ERR_NOMEM;
    memset(to, 0, pointer->size);
    uint64_t entries = draft->level == 0 ? count : 0;
    for (size_t i = 0; draft->level > 0 && i < count; i++)
        entries += load_le64(lead_of(draft, i) + BLOCK_REF_SIZE);
    store_le64(to + BLOCK_REF_SIZE, entries);
    if (draft->tier > 0)
        store_le64(to + CHILD_SIZE, count_live(draft));
    if (filter_bytes > 0)
        encode_filter(draft, to + lead_size, filter_bytes);
    return DT_OK;
}

dt_status draft_encode(const struct node_draft *draft, struct buffer *image, struct buffer *pointer)
{
    const struct draft_shape *shape = &draft->shape;
    const size_t size = draft_size(draft);
    assert(shape->count > 0 && size <= FRAME_MAX_RAW_SIZE);
    buffer_truncate(image, 0);
    uint8_t *header = buffer_extend(image, size + 8);
    if (!header)
        return DT_ERR_NOMEM;
    header[0] = (uint8_t)(LAYOUT_COLUMNS | draft->tier << LAYOUT_TIER_SHIFT);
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
    uint8_t *to =
        bytes_copy(header + NODE_HEADER_SIZE, bytes_of(draft->keys.data, shape->prefix_size));
    to = encode_suffix_sizes(draft, to);
    to = encode_suffixes(draft, to, &header[0]);
    to = encode_runs(draft, to);
    to = encode_rows(draft, to, &header[0]);
    to = encode_children(draft, to);
    to = encode_changes(draft, to);
    image->size = (size_t)(encode_values(draft, to) - header);
    assert(image->size == size);
    return encode_pointer(draft, pointer);
}
