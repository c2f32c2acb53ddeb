/* Copying trees: within the file to compact it, or into another. */
#include "core.h"

static dt_status copy_entry(void *context, const struct entry *entry)
{
    const struct tree_copy *copy = context;
    TRY(meter_tick(copy->meter));
    return disk_writer_apply(copy->writer, entry);
}

dt_status produce_copy(void *context, struct disk_writer *writer)
{
    struct tree_copy *copy = context;
    copy->writer = writer;
    return disk_walk(copy->file, &copy->tree,
                     &(struct disk_visitor){.context = copy, .entry = copy_entry});
}

/* The first pass empties the start of the file, and the second moves everything there. */
unsigned compaction_flags(const struct compaction_pass *pass)
{
    return pass->number == 0 ? CHECKPOINT_AT_END : CHECKPOINT_SHRINK;
}

dt_status compaction_rewrite(void *context, struct checkpoint *checkpoint)
{
    const struct compaction_pass *pass = context;
    struct meter meter = {pass->progress,
                          pass->number == 0 ? "copying to the end" : "copying to the start", 0, 0};
    return checkpoint_rewrite(checkpoint, &meter);
}

static dt_status run_pass(struct checkpoint *checkpoint, struct compaction_pass *pass)
{
    TRY(checkpoint_write_frozen(checkpoint));
    TRY(compaction_rewrite(pass, checkpoint));
    return checkpoint_commit(checkpoint);
}

/* A call that is still on the old roots keeps the space that the next pass should use. One that is
 * running or has been preempted is worth a short wait; a stopped one only leaves the file larger.
 */
static void let_calls_pass(struct core *core)
{
    const uint64_t deadline_ns = clock_ns() + NS_PER_SECOND / 4;
    for (unsigned attempts = 0; core->retired_count > 0 && clock_ns() < deadline_ns;
         back_off(&attempts))
        layers_reclaim(&core->store.host);
}

dt_status dt_store_compact(dt_store *store, const dt_progress *progress)
{
    REQUIRE_HANDLE(store);
    for (struct compaction_pass pass = {0, progress}; pass.number < COMPACTION_PASSES;
         pass.number++) {
        struct checkpoint *checkpoint;
        TRY(checkpoint_begin(store, compaction_flags(&pass), &checkpoint));
        TRY(checkpoint_end(checkpoint, run_pass(checkpoint, &pass)));
        let_calls_pass(store->core);
    }
    store_trim(store);
    return DT_OK;
}

void store_trim(dt_store *store)
{
    struct core *core = store->core;
    checkpoint_turn_take(core);
    if (!core->is_broken)
        space_trim(&core->space, core->facts.file, store->durable->header.file_size);
    checkpoint_turn_give(core);
}

dt_status store_stage_copy(dt_store *source, const char *destination, uint64_t features,
                           dt_store **copy)
{
    struct core *from = source->core;
    TRY(io_require_absent(destination));
    const struct store_config config = {
        .options = {.flags = from->facts.file->direct ? 0 : DT_OPEN_BUFFERED,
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

/* The copy is new, so its slots are in the manifest's order. */
static dt_status write_listed_trees(struct io_file *file, const struct manifest *manifest,
                                    dt_store *copy, struct checkpoint *checkpoint,
                                    const dt_progress *progress)
{
    struct meter meter = {progress, "copying", 0, 0};
    for (size_t i = 0; i < manifest->tree_count; i++)
        meter.total += manifest->trees[i].disk.entries;
    TRY(checkpoint_write_frozen(checkpoint));
    for (size_t i = 0; i < manifest->tree_count; i++)
        TRY(checkpoint_change(checkpoint, store_tree_at(copy, i), true, produce_copy,
                              &(struct tree_copy){file, manifest->trees[i].disk, &meter, NULL}));
    checkpoint_set_position(checkpoint, manifest->position);
    return checkpoint_commit(checkpoint);
}

static dt_status copy_listed_trees(struct io_file *file, const struct manifest *manifest,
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
                          write_listed_trees(file, manifest, copy, checkpoint, progress));
}

/* The snapshot's own list has the indexes that were created or dropped since, so the checkpoint's
 * is read from the file. */
dt_status store_copy_checkpoint(dt_store *snapshot, dt_store *copy, const dt_progress *progress)
{
    struct io_file *file = snapshot->core->facts.file;
    const struct header *header = &snapshot->durable->header;
    struct manifest manifest = {.next_id = 1};
    struct buffer raw = {0};
    dt_status status = DT_OK;
    if (header->checkpoint > 0 && (status = manifest_read(file, header, &raw)) == DT_OK)
        status = manifest_decode(buffer_bytes(&raw), &manifest);
    if (status == DT_OK)
        status = copy_listed_trees(file, &manifest, copy, progress);
    manifest_free(&manifest);
    buffer_free(&raw);
    return status;
}
