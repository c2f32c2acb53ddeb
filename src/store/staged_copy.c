/* A copy of a store in a new file, which has no name until it is whole. */
#include "core.h"

dt_status store_stage_copy(dt_store *source, const char *destination, uint64_t features,
                           dt_store **copy)
{
    struct core *from = source->core;
    TRY(io_require_absent(destination));
    const struct store_config config = {
        .options = {.flags = from->info.file->direct ? 0 : DT_OPEN_BUFFERED,
                    .pool_bytes = 16 << 20,
                    .overlay_bytes = SIZE_MAX},
        .features = features,
        .staged = true,
        .original = source,
    };
    TRY(store_open(destination, &config, copy));
    pthread_mutex_lock(&from->mutex);
    (*copy)->core->next_id = from->next_id;
    pthread_mutex_unlock(&from->mutex);
    return DT_OK;
}

struct tree_copy {
    const dt_store *source;
    const struct disktree *tree;
    struct progress_meter *meter;
    struct disk_writer *writer;
};

static dt_status copy_entry(void *context, const struct entry *entry)
{
    const struct tree_copy *copy = context;
    TRY(progress_meter_tick(copy->meter));
    return disk_writer_apply(copy->writer, entry);
}

static dt_status produce_copy(void *context, struct disk_writer *writer)
{
    struct tree_copy *copy = context;
    copy->writer = writer;
    return disktree_each(&copy->source->host, copy->tree, copy_entry, copy);
}

/* The copy is new, so its slots are in the manifest's order. */
static dt_status write_listed_trees(const dt_store *source, const struct manifest *manifest,
                                    dt_store *copy, struct checkpoint *checkpoint,
                                    const dt_progress *progress)
{
    struct progress_meter meter = {progress, "copying", 0, 0};
    for (size_t i = 0; i < manifest->tree_count; i++)
        meter.total += (uint64_t)manifest->trees[i].disk.live;
    TRY(checkpoint_write_frozen(checkpoint));
    for (size_t i = 0; i < manifest->tree_count; i++)
        TRY(checkpoint_replace(
            checkpoint, store_tree_at(copy, i), produce_copy,
            &(struct tree_copy){source, &manifest->trees[i].disk, &meter, NULL}));
    checkpoint_set_position(checkpoint, manifest->position);
    return checkpoint_commit(checkpoint);
}

static dt_status copy_listed_trees(const dt_store *source, const struct manifest *manifest,
                                   dt_store *copy, const dt_progress *progress)
{
    dt_status status = DT_OK;
    pthread_mutex_lock(&copy->core->mutex);
    copy->core->next_id = manifest->next_id;
    for (size_t i = 0; status == DT_OK && i < manifest->tree_count; i++) {
        const struct manifest_tree *listed = &manifest->trees[i];
        dt_index *tree;
        status = tree_add(copy->core, listed->id, listed->name,
                          &(struct disktree){.kind = listed->disk.kind}, &tree);
    }
    pthread_mutex_unlock(&copy->core->mutex);
    TRY(status);
    struct checkpoint *checkpoint;
    TRY(checkpoint_begin(copy, 0, &checkpoint));
    return checkpoint_end(checkpoint,
                          write_listed_trees(source, manifest, copy, checkpoint, progress));
}

/* The snapshot's own list has the indexes that were created or dropped since, so the checkpoint's
 * is read from the file. */
dt_status store_copy_checkpoint(dt_store *snapshot, dt_store *copy, const dt_progress *progress)
{
    struct io_file *file = snapshot->core->info.file;
    const struct header *header = &snapshot->disk_checkpoint->header;
    struct manifest manifest = {.next_id = 1};
    struct buffer raw = {0};
    dt_status status = DT_OK;
    if (header->checkpoint > 0 && (status = manifest_read(file, header, &raw)) == DT_OK)
        status = manifest_decode(buffer_bytes(&raw), &manifest);
    if (status == DT_OK)
        status = copy_listed_trees(snapshot, &manifest, copy, progress);
    manifest_free(&manifest);
    buffer_free(&raw);
    return status;
}
