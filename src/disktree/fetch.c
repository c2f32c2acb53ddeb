#include "fetch.h"

/* Children that are read together. */
struct group {
    size_t count;
    uint64_t entries; /* of all but the first */
    struct wanted_block blocks[IO_BATCH_MAX];
};

/* Takes the first of the siblings, and as many more as the limits allow. */
static void take_group(struct siblings *siblings, uint64_t most_entries, size_t most_bytes,
                       struct group *group)
{
    group->count = group->entries = 0;
    for (size_t bytes = 0; siblings->parent && group->count < IO_BATCH_MAX;) {
        const struct child child = node_child(siblings->parent, siblings->first);
        if (group->count > 0) {
            bytes += frame_extra_at(child.ref.raw_size);
            if (child.entries > most_entries - group->entries || bytes > most_bytes)
                return;
            group->entries += child.entries;
        }
        group->blocks[group->count++] = (struct wanted_block){child.ref, PIN_SCRATCH, NULL};
        if (siblings->first == siblings->last)
            siblings->parent = NULL;
        else
            siblings->first += siblings->first < siblings->last ? 1 : (size_t)-1;
    }
}

dt_status fetch_with_siblings(struct pool_reader reader, const struct readahead_plan *ahead,
                              enum block_use use, const struct frame **node)
{
    const size_t budget = ahead->entries ? bufpool_readahead_bytes(reader.pool) : 0;
    struct siblings rest = ahead->these;
    struct group now, next;
    take_group(&rest, ahead->entries, budget, &now);
    if (ahead->entries >= LONG_SCAN && budget > 0) {
        rest = rest.parent ? rest : ahead->then;
        take_group(&rest, ahead->entries, budget, &next);
        bufpool_start_readahead(reader, next.blocks, next.count, node_prepare);
    }
    const struct node_view *parent = view_of(ahead->these.parent);
    now.blocks[0].pin = PIN_PATH + parent->level - 1U;
    TRY(bufpool_load(reader, now.blocks, now.count, node_prepare, use));
    *node = now.blocks[0].frame;
    return node_expect(reader.pool->file, *node, now.blocks[0].ref, parent->kind,
                       parent->level - 1U);
}

dt_status fetch_value(struct pool_reader reader, dt_bytes stored, enum block_use use, uint8_t *to)
{
    struct block_ref ref;
    if (!value_overflows(stored, &ref)) {
        bytes_copy(to, bytes_after(stored, 1));
        return DT_OK;
    }
    if (ref.raw_size > FRAME_MAX_RAW_SIZE)
        return block_read(reader.pool->file, ref, to);
    const struct frame *frame;
    TRY(bufpool_get(reader, PIN_OFF_PATH, ref, NULL, use, &frame));
    memcpy(to, frame->bytes, ref.raw_size);
    return DT_OK;
}
