/* Validating a node as it is loaded. After this no read of it can leave its frame. */
#include "directory.h"
#include "hint.h"
#include "packing.h"
#include "tier_list.h"

static_assert(sizeof(struct node_view) <= FRAME_VIEW_SIZE, "the view fits its frame");

struct reading {
    struct frame *frame;
    size_t at;
    const char *fault; /* the first one found */
};

static void reject(struct reading *reading, const char *fault)
{
    if (!reading->fault)
        reading->fault = fault;
}

static uint16_t take_column(struct reading *reading, size_t size)
{
    const size_t start = reading->at;
    if (size > reading->frame->raw_size - start)
        reject(reading, "a column runs past its end");
    else
        reading->at += size;
    return (uint16_t)start;
}

/* The file has a zero and then each item's size, all low bytes before all high bytes, which lz4
 * packs well. They become starts here. Returns their sum. */
static size_t take_starts(struct reading *reading, size_t count, size_t smallest, size_t largest,
                          uint16_t *column)
{
    *column = take_column(reading, 2 * (count + 1));
    if (reading->fault)
        return 0;
    uint8_t *bytes = reading->frame->bytes + *column;
    uint8_t sizes[2 * (NODE_MAX_ENTRIES + 1)];
    memcpy(sizes, bytes, 2 * (count + 1));
    size_t sum = 0, widest = 0; /* of the sizes less the smallest, so one below that wraps */
    store_le16(bytes, 0);
    for (size_t i = 1; i <= count; i++) {
        const size_t size = sizes[i] | (size_t)sizes[count + 1 + i] << 8;
        widest = max_size(widest, size - smallest);
        sum += size;
        store_le16(bytes + 2 * i, (uint16_t)sum);
    }
    if (sizes[0] != 0 || sizes[count + 1] != 0 || widest > largest - smallest || sum > UINT16_MAX)
        reject(reading, "a size in it is out of range");
    return sum;
}

static const char *read_header(const struct frame *frame, struct node_view *view)
{
    const uint8_t *header = frame->bytes;
    if (frame->raw_size < NODE_HEADER_SIZE ||
        (header[0] & ~(LAYOUT_PACKED_SUFFIXES | LAYOUT_PACKED_ROWS | LAYOUT_TIER)) !=
            LAYOUT_COLUMNS)
        return "it is not a node";
    *view = (struct node_view){
        .kind = header[1],
        .level = header[2],
        .tier = (header[0] & LAYOUT_TIER) >> LAYOUT_TIER_SHIFT,
        .row_bits = header[3],
        .count = load_le16(header + 4),
        .key_count = load_le16(header + 6),
        .prefix_size = load_le16(header + 8),
        .suffix_size = load_le16(header + 10),
        .row_base = load_le64(header + 12),
    };
    const size_t fixed_size = view->suffix_size == SUFFIXES_VARY ? 0 : view->suffix_size;
    const bool sound = view->kind <= TREE_VALUES && view->level < DISKTREE_MAX_HEIGHT &&
                       view->tier < MAX_TIERS && (view->row_bits <= 56 || view->row_bits == 64) &&
                       view->key_count >= 1 && view->key_count <= view->count &&
                       view->count <= NODE_MAX_ENTRIES &&
                       (view->key_count == view->count || view->kind == TREE_PAIRS) &&
                       view->prefix_size + fixed_size <= DT_MAX_KEY_SIZE;
    return sound ? NULL : "its header is impossible";
}

static void read_columns(struct reading *reading, struct node_view *view)
{
    take_column(reading, view->prefix_size);
    size_t suffix_bytes = (size_t)view->key_count * view->suffix_size;
    if (view->suffix_size == SUFFIXES_VARY)
        suffix_bytes =
            take_starts(reading, view->key_count, 0, (size_t)DT_MAX_KEY_SIZE - view->prefix_size,
                        &view->suffix_starts);
    view->suffixes = take_column(reading, suffix_bytes);
    if (view->key_count < view->count &&
        take_starts(reading, view->key_count, 1, view->count, &view->run_starts) != view->count)
        reject(reading, "its runs do not add up");
    view->rows = take_column(reading, ((size_t)view->count * view->row_bits + 7) / 8);
    if (view->level > 0)
        view->children = take_column(reading, (size_t)view->count * CHILD_SIZE);
    if (view->tier > 0)
        view->changes = take_column(reading, changes_size(view->tier, view->level, view->count));
    if (level_has_values(view->kind, view->tier, view->level))
        view->values = take_column(
            reading, take_starts(reading, view->count, 1, UINT16_MAX, &view->value_starts));
    if (reading->at != reading->frame->raw_size)
        reject(reading, "it has bytes left over");
}

static bool stored_value_is_sound(dt_bytes stored)
{
    const uint8_t *bytes = stored.data;
    if (bytes[0] == VALUE_INLINE)
        return true;
    struct block_ref ref;
    return stored.size == 1 + BLOCK_REF_SIZE && value_overflows(stored, &ref) &&
           block_ref_is_plausible(ref) && ref.raw_size <= VALUE_MAX_SIZE;
}

static const char *check_items(const struct frame *node)
{
    const struct node_view *view = view_of(node);
    for (size_t i = 0; view->children && i < view->count; i++) {
        const struct child child = node_child(node, i);
        if (!block_ref_is_plausible(child.ref) || child.ref.raw_size > FRAME_MAX_RAW_SIZE ||
            child.entries == 0)
            return "a pointer in it is impossible";
    }
    const size_t change_bytes = view->level == 0 ? changes_size(view->tier, 0, view->count) : 0;
    for (const uint8_t *at = node->bytes + view->changes, *end = at + change_bytes; at < end; at++)
        if (*at & *at >> 1 & 0x55) /* both bits of one change */
            return "a change in it is unknown";
    for (size_t i = 0; view->values && i < view->count; i++) {
        const dt_bytes value = node_value(node, i);
        if (view->level == 0 ? !stored_value_is_sound(value)
                             : !filter_size_is_sound(view->kind, value.size))
            return "a value or filter in it is malformed";
    }
    return NULL;
}

static void build_directory(struct frame *leaf)
{
    static_assert(4 * NODE_MAX_ENTRIES <= FRAME_MAX_EXTRA, "a directory fits its frame");
    const size_t count = view_of(leaf)->count, slot_count = directory_slots(count);
    uint8_t *slots = (uint8_t *)leaf + frame_extra_at(leaf->raw_size);
    leaf->extra_size = (uint16_t)(2 * slot_count);
    memset(slots, 0xff, leaf->extra_size);
    /* Keys are put together several at a time: reading bytes that were just written in other pieces
     * would stall. */
    enum { GROUP_BYTES = 2 * DT_MAX_KEY_SIZE };
    uint8_t keys[GROUP_BYTES + DT_MAX_KEY_SIZE];
    const dt_bytes prefix = node_prefix(leaf);
    for (size_t done = 0, copied = 0; done < count;) {
        for (uint8_t *to = keys; copied < count && to < keys + GROUP_BYTES; copied++)
            to = bytes_copy(bytes_copy(to, prefix), node_suffix(leaf, copied));
        for (const uint8_t *from = keys; done < copied; done++) {
            const struct full_key full_key = {{from, prefix.size + node_suffix(leaf, done).size},
                                              0};
            const uint64_t hash = full_key_hash(TREE_UNIQUE, &full_key);
            size_t slot = directory_home(count, hash);
            while (load_le16(slots + 2 * slot) != DIRECTORY_EMPTY)
                slot = slot + 1 == slot_count ? 0 : slot + 1;
            store_le16(slots + 2 * slot, (uint16_t)(directory_tag(hash) * NODE_MAX_ENTRIES + done));
            from += full_key.key.size;
        }
    }
}

const char *node_prepare(struct frame *frame)
{
    if (frame->bytes[0] == LAYOUT_TIER_LIST)
        return tier_list_prepare(frame);
    struct node_view *view = (struct node_view *)frame->view;
    struct reading reading = {frame, NODE_HEADER_SIZE, read_header(frame, view)};
    if (!reading.fault)
        read_columns(&reading, view);
    if (reading.fault)
        return reading.fault;
    if (((frame->bytes[0] & LAYOUT_PACKED_SUFFIXES) && !unpack_suffixes(frame)) ||
        ((frame->bytes[0] & LAYOUT_PACKED_ROWS) && !unpack_rows(frame)))
        return "a packed column in it is malformed";
    view->stride = (uint16_t)((view->key_count + NODE_SAMPLES - 1) / NODE_SAMPLES);
    for (size_t i = 0; i < NODE_SAMPLES; i++) {
        const size_t key = i * view->stride;
        view->samples[i] = key < view->key_count ? node_head(frame, key) : UINT64_MAX;
        view->sample_starts[i] = (uint16_t)node_suffix_start(frame, min_size(key, view->key_count));
    }
    view->mean_suffix_size =
        (uint16_t)((node_suffix_start(frame, view->key_count) << MEAN_SIZE_SHIFT) /
                   view->key_count);
    if (view->kind == TREE_UNIQUE && view->level == 0 && frame->wants_extras)
        build_directory(frame);
    frame->has_hints =
        view->level == 1 && frame->wants_extras && view->count <= FRAME_MAX_EXTRA / HINT_SIZE;
    if (frame->has_hints)
        frame->extra_size = (uint16_t)(view->count * HINT_SIZE);
    return check_items(frame);
}

void node_copy_key(const struct frame *node, size_t position, struct full_key_copy *copy)
{
    const uint8_t *end = bytes_copy(bytes_copy(copy->key, node_prefix(node)),
                                    node_suffix(node, node_key_at(node, position)));
    copy->full_key = (struct full_key){{copy->key, (size_t)(end - copy->key)},
                                       packed_at(node_rows(node), position)};
}

size_t node_cut(const struct frame *node, const struct cut *cut)
{
    const struct node_view *view = view_of(node);
    if (cut->side == CUT_FIRST || cut->side == CUT_LAST)
        return cut->side == CUT_FIRST ? 0 : view->count - (size_t)(view->level > 0);
    bool exact;
    const size_t position = node_search(node, &cut->full_key, &exact);
    if (view->level > 0)
        return position - (!exact && position > 0);
    return position + (exact && cut->side == CUT_AFTER);
}
