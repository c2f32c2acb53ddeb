/* The free space that a checkpoint leaves, and the manifest that records it. */
#include <inttypes.h>

#include "checkpoint.h"

static dt_status add_block(void *set, struct block_ref ref)
{
    return extents_add_block(set, ref);
}

/* When damage hides which blocks a dropped tree had, the free space is what the others leave. If
 * they are damaged too, it stays as it is, and the hidden blocks stay out of use. */
static dt_status recount_free_space(struct checkpoint *checkpoint, struct extents *free_space)
{
    struct extents used = {0};
    const struct disk_visitor visitor = {.context = &used, .block = add_block};
    dt_status status = block_writer_flush(checkpoint->blocks);
    for (size_t slot = 0; status == DT_OK && slot < checkpoint->slot_count; slot++)
        status = disk_walk(checkpoint->core->info.file, &checkpoint->trees[slot].disk, &visitor);
    extents_coalesce(&used, &(uint64_t){0});
    uint64_t size = 0;
    if (status == DT_OK)
        status = io_size(checkpoint->core->info.file, &size);
    /* The walk does not read leaves, so it takes their pointers on trust. */
    if (status == DT_OK && used.count > 0 && used.items[used.count - 1].end > size)
        status = FAIL(DT_ERR_CORRUPT, "a block lies past the end of the file");
    if (status == DT_OK) {
        free_space->count = 0;
        status = extents_add(free_space, HEADERS_SIZE, EXTENT_INFINITY);
    }
    if (status == DT_OK)
        status = extents_subtract(free_space, &used);
    extents_free(&used);
    return status == DT_ERR_CORRUPT ? DT_OK : status;
}

dt_status checkpoint_free_space(struct checkpoint *checkpoint, struct extents *free_space)
{
    struct core *core = checkpoint->core;
    struct block_writer *blocks = checkpoint->blocks;
    uint64_t overlap = 0;
    extents_coalesce(&blocks->used, &overlap);
    struct extents unused = {0};
    dt_status status = extents_add_all(&unused, &core->store.disk_checkpoint->free);
    if (status == DT_OK)
        status = extents_subtract(&unused, &blocks->used);
    if (status == DT_OK)
        status = extents_add_all(free_space, &unused);
    extents_free(&unused);
    TRY(status);
    for (size_t i = 0; i < blocks->released_count; i++)
        TRY(add_block(free_space, blocks->released[i]));
    if (!extents_coalesce(free_space, &overlap) || free_space->items[0].start < HEADERS_SIZE)
        return FAIL(DT_ERR_CORRUPT, "%s is damaged: the block at offset %" PRIu64 " has two owners",
                    core->info.path, overlap);
    return DT_OK;
}

/* That of a checkpoint with a header of its own, which needs neither the last one's manifest nor
 * the dropped trees. */
static dt_status next_free_space(struct checkpoint *checkpoint, struct extents *free_space)
{
    struct core *core = checkpoint->core;
    for (size_t i = 0; i < core->dropped_count; i++)
        TRY(block_writer_release_tree(checkpoint->blocks, &core->dropped[i],
                                      &checkpoint->lost_track));
    for (size_t i = 0; i < MANIFEST_COPIES; i++)
        TRY(add_block(free_space, core->store.disk_checkpoint->header.manifests[i]));
    TRY(checkpoint_free_space(checkpoint, free_space));
    return checkpoint->lost_track ? recount_free_space(checkpoint, free_space) : DT_OK;
}

static uint64_t features_of(const struct checkpoint *checkpoint, uint64_t old_features)
{
    bool has_deltas = false;
    for (size_t slot = 0; slot < checkpoint->slot_count; slot++)
        has_deltas |= checkpoint->trees[slot].disk.has_deltas;
    return (old_features & ~(uint64_t)FEATURE_DELTAS) | (has_deltas ? FEATURE_DELTAS : 0) |
           checkpoint->core->added_features;
}

static dt_status encode_manifest(const struct checkpoint *checkpoint,
                                 const struct extents *free_space, struct buffer *raw)
{
    struct manifest manifest = {
        .next_id = checkpoint->next_id,
        .position = {checkpoint->position.bytes, checkpoint->position.size},
        .trees = memory_zeroed(checkpoint->slot_count, sizeof(struct manifest_tree)),
        .free = *free_space,
    };
    if (!manifest.trees)
        return DT_ERR_NOMEM;
    for (size_t slot = 0; slot < checkpoint->slot_count; slot++) {
        const struct planned_tree *tree = &checkpoint->trees[slot];
        if (tree->index)
            manifest.trees[manifest.tree_count++] = (struct manifest_tree){
                tree->index->id, bytes_of_text(tree->index->name), tree->disk};
    }
    const dt_status status = manifest_encode(&manifest, raw);
    memory_free(manifest.trees);
    return status;
}

dt_status checkpoint_write_manifest(struct checkpoint *checkpoint, struct disk_checkpoint *next)
{
    struct block_writer *blocks = checkpoint->blocks;
    const struct header *old = &checkpoint->core->store.disk_checkpoint->header;
    if (old->checkpoint == UINT64_MAX)
        return FAIL(DT_ERR_TOO_BIG, "%s: no number is left for a checkpoint",
                    checkpoint->core->info.path);
    struct header *header = &next->header;
    *header = (struct header){.required_features = features_of(checkpoint, old->required_features),
                              .identity = old->identity,
                              .checkpoint = old->checkpoint + 1};
    header->compaction = checkpoint->mark ? *checkpoint->mark : old->compaction;
    header->compaction.is_stale |=
        !checkpoint->mark && old->compaction.size > 0 &&
        (!checkpoint_changes_nothing(checkpoint) || checkpoint->core->durable);
    next->position = checkpoint->position;
    TRY(next_free_space(checkpoint, &next->free));
    struct buffer raw = {0};
    dt_status status = encode_manifest(checkpoint, &next->free, &raw);
    for (size_t i = 0; status == DT_OK && i < MANIFEST_COPIES; i++) {
        if (i > 0)
            block_writer_end_page(blocks);
        status = blocks->sink.write(&blocks->sink, buffer_bytes(&raw), NULL, USE_SCAN,
                                    &header->manifests[i]);
    }
    buffer_free(&raw);
    TRY(status);
    TRY(disk_checkpoint_exclude_manifest(next));

    /* A little free space at the end is kept: the next checkpoint would only add it again. */
    enum { KEPT_SLACK = 1 << 20 };
    const uint64_t needed = round_up(next->free.items[next->free.count - 1].start, IO_PAGE);
    const bool shrink = (checkpoint->flags & CHECKPOINT_SHRINK) ||
                        old->file_size > needed + needed / 4 + KEPT_SLACK;
    header->file_size = shrink ? needed : max_size(needed, old->file_size);
    return block_writer_flush(blocks);
}
void checkpoint_forget_released(const struct checkpoint *checkpoint)
{
    for (size_t i = 0; i < checkpoint->blocks->released_count; i++)
        bufpool_forget(checkpoint->core->store.host.pool, checkpoint->blocks->released[i]);
}
