/* Compaction: a row of checkpoints, each of which rewrites a bounded part of the trees.
 *
 * The first steps merge the deltas into their bases. The next rewrite what is sparse or scattered
 * into long runs of free space, which that very work opens up. The last move what lies past the
 * data's own size into the holes that are left. Each goes by what it finds in the file, so a
 * compaction that was cancelled loses nothing, and the next one passes over its work. */
#include "checkpoint.h"

enum { SMALLEST_STEP = 32 << 10, LARGEST_STEP = 16 << 20, MOST_ROUNDS_OF_MOVING = 3 };

enum phase { MERGING, PACKING, MOVING, DONE };

struct compaction {
    struct core *core;
    uint64_t step_bytes;
    uint64_t least_run; /* of used bytes; a block in a shorter one is scattered */
    uint64_t soft_end;  /* of the file, while packing */
    uint64_t data_end;  /* where the file would end without holes, while moving */
    unsigned rounds;

    /* How far it has come: */
    enum phase phase;
    bool has_ended_phase;
    size_t slot;
    uint64_t tree_id;
    uint64_t entries, total_entries; /* of this phase */
    struct compaction_cursor cursor;
};

/* Only a checkpoint changes it. */
static const struct extents *free_space_of(const struct compaction *compaction)
{
    return &compaction->core->store.disk_checkpoint->free;
}

static bool is_scattered(const void *context, struct block_ref ref)
{
    const struct compaction *compaction = context;
    const struct extents *free_space = free_space_of(compaction);
    const struct extent *after = extents_first_after(free_space, ref.offset);
    return after->start > ref.offset && /* otherwise this checkpoint has written it */
           after->start - (after > free_space->items ? after[-1].end : 0) < compaction->least_run;
}

static bool is_past_data(const void *context, struct block_ref ref)
{
    return ref.offset + ref.stored_size > ((const struct compaction *)context)->data_end;
}

static dt_status produce_drained(void *step, struct disk_writer *writer)
{
    return disk_writer_drain(writer, step);
}

static dt_status produce_repacked(void *step, struct disk_writer *writer)
{
    return disk_writer_repack(writer, step);
}

static void begin_phase(struct compaction *compaction, enum phase phase)
{
    compaction->phase = phase;
    compaction->has_ended_phase = false;
    compaction->slot = compaction->tree_id = compaction->entries = 0;
}

static dt_status work_on_trees(struct compaction *compaction, struct checkpoint *checkpoint)
{
    struct compaction_step step = {&compaction->cursor,
                                   compaction->step_bytes,
                                   compaction->entries,
                                   compaction->phase == PACKING,
                                   compaction->phase == PACKING ? is_scattered : is_past_data,
                                   compaction};
    for (; compaction->slot < checkpoint->slot_count; compaction->slot++) {
        const dt_index *tree = checkpoint->trees[compaction->slot].index;
        if (!tree)
            continue;
        if (step.bytes_left == 0)
            break;
        if (tree->id != compaction->tree_id)
            memset(step.cursor, 0, offsetof(struct compaction_cursor, next.key));
        compaction->tree_id = tree->id;
        TRY(checkpoint_rewrite(checkpoint, tree,
                               compaction->phase == MERGING ? produce_drained : produce_repacked,
                               &step));
        if (!step.cursor->is_done)
            break;
    }
    compaction->entries = step.entries;
    compaction->has_ended_phase = compaction->slot >= checkpoint->slot_count;
    return DT_OK;
}

static dt_status run_step(void *context, struct checkpoint *checkpoint)
{
    struct compaction *compaction = context;
    bool has_deltas = false;
    compaction->total_entries = 0;
    for (size_t slot = 0; slot < checkpoint->slot_count; slot++) {
        compaction->total_entries += checkpoint->trees[slot].disk.entries;
        has_deltas |= checkpoint->trees[slot].disk.has_deltas;
    }
    if (compaction->phase == MERGING && !has_deltas)
        begin_phase(compaction, PACKING);
    checkpoint->flags |= CHECKPOINT_SHRINK;
    if (compaction->phase != MOVING) {
        checkpoint->blocks->claims.least_run = compaction->least_run;
        checkpoint->blocks->claims.soft_end = compaction->soft_end;
    }
    return work_on_trees(compaction, checkpoint);
}

/* A round of moving that runs out of holes leaves its last blocks at the end of the file, and the
 * next round brings them into the space that it has freed. */
static void end_phase(struct compaction *compaction)
{
    if (compaction->phase == MERGING) {
        begin_phase(compaction, PACKING);
        return;
    }
    const uint64_t file_bytes = compaction->core->file_bytes;
    const uint64_t data_bytes = file_bytes - min_size(compaction->core->free_bytes, file_bytes);
    const bool is_tight = file_bytes <= data_bytes + data_bytes / 64 + 3 * (uint64_t)IO_PAGE;
    compaction->data_end = data_bytes;
    begin_phase(compaction,
                is_tight || compaction->rounds++ == MOST_ROUNDS_OF_MOVING ? DONE : MOVING);
}

/* A call that is still reading from the old roots holds the space that the next step should use.
 * One that is running or has been preempted is worth a short wait. A stopped one only leaves the
 * file larger, so each wait in vain halves the next. */
static void wait_for_old_readers(struct core *core, uint64_t *allowance_ns)
{
    const uint64_t start_ns = clock_ns();
    for (unsigned attempts = 0; core->retired_count > 0 && clock_ns() - start_ns < *allowance_ns;
         back_off(&attempts))
        layers_reclaim(&core->store.host);
    if (core->retired_count > 0)
        *allowance_ns /= 2;
}

static dt_status run_steps(struct compaction *compaction, const struct compaction_host *host,
                           const dt_progress *progress)
{
    static const char *const PHASES[] = {"merging deltas", "packing", "moving to the start"};
    uint64_t allowance_ns = NS_PER_SECOND / 4;
    while (compaction->phase != DONE) {
        TRY(progress_report(progress, PHASES[compaction->phase],
                            min_size(compaction->entries, compaction->total_entries),
                            compaction->total_entries));
        TRY(host->checkpoint(host->context, run_step, compaction));
        wait_for_old_readers(compaction->core, &allowance_ns);
        if (compaction->has_ended_phase)
            end_phase(compaction);
    }
    return DT_OK;
}

/* Cuts off the end of the file, as far as no snapshot needs it by now. */
static void trim(struct core *core)
{
    checkpoint_lock_take(core);
    if (!core->is_broken)
        space_trim(&core->space, core->info.file, core->file_bytes);
    checkpoint_lock_release(core);
}

dt_status store_compact(dt_store *store, const struct compaction_host *host,
                        const dt_progress *progress)
{
    struct compaction *compaction = memory_zeroed(1, sizeof *compaction);
    if (!compaction)
        return DT_ERR_NOMEM;
    compaction->core = store->core;
    compaction->step_bytes =
        max_size(min_size(store->host.overlay_budget, LARGEST_STEP), SMALLEST_STEP);
    compaction->least_run = compaction->step_bytes / 16;
    compaction->soft_end = store->core->file_bytes + 2 * compaction->step_bytes;
    const dt_status status = run_steps(compaction, host, progress);
    memory_free(compaction);
    if (status == DT_OK)
        trim(store->core);
    return status;
}

static dt_status checkpoint_with_step(void *store,
                                      dt_status (*step)(void *, struct checkpoint *checkpoint),
                                      void *compaction)
{
    struct checkpoint *checkpoint;
    TRY(checkpoint_begin(store, 0, &checkpoint));
    dt_status status = checkpoint_write_frozen(checkpoint);
    if (status == DT_OK)
        status = step(compaction, checkpoint);
    return checkpoint_end(checkpoint, status == DT_OK ? checkpoint_commit(checkpoint) : status);
}

dt_status dt_store_compact(dt_store *store, const dt_progress *progress)
{
    REQUIRE_HANDLE(store);
    TRY(require_writable(store));
    return store_compact(store, &(struct compaction_host){checkpoint_with_step, store}, progress);
}
