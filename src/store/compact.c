/* Compaction: a row of checkpoints, each of which rewrites a bounded part of the trees.
 *
 * The first steps merge the deltas into their bases. The next pack what is sparse or scattered into
 * long runs of free space, which that very work opens up. The last move what lies past the data's
 * own size into the holes that are left. Each passes over what is as it should be. */
#include "checkpoint.h"
#include "compaction_mark.h"

enum {
    MOST_WASTE = 16, /* blocks stay if the holes among them are this many times smaller */
    LOST_OF_A_HOLE =
        2 * IO_PAGE, /* that is filled: its part pages, and room for less than a leaf */
    MOST_ROUNDS_OF_MOVING = 3,
};

struct compaction {
    struct core *core;
    uint64_t step_bytes;
    uint64_t least_run; /* packing passes over smaller holes, unless the file would grow */
    bool is_one_step;   /* the data is so small that it is all rewritten */
    bool has_just_resumed;
    uint64_t total_entries;      /* of the trees, at the last step */
    struct compaction_mark mark; /* while it is stale, another pass must follow this one */
    struct compaction_state state;
};

/* ---- What is out of place ---- */

/* The store's mutex or its checkpoint lock keeps them as they are. */
static const struct extents *holes_of(const struct compaction *compaction)
{
    return &compaction->core->store.disk_checkpoint->free;
}

static uint64_t end_of_last_block(const struct extents *holes)
{
    return holes->items[holes->count - 1].start;
}

static uint64_t data_bytes(const struct extents *holes)
{
    return end_of_last_block(holes) - extents_bytes(holes, end_of_last_block(holes));
}

/* What packing loses of a hole: all of one that is too small for it. */
static uint64_t waste_of(const struct compaction *compaction, const struct extent *hole)
{
    const uint64_t size = hole->end - hole->start;
    return size < compaction->least_run ? size : min_size(size, LOST_OF_A_HOLE);
}

static bool is_wasteful(const struct compaction *compaction)
{
    const struct extents *holes = holes_of(compaction);
    uint64_t waste = 0;
    for (size_t i = 0; i + 1 < holes->count; i++)
        waste += waste_of(compaction, &holes->items[i]);
    return MOST_WASTE * waste > data_bytes(holes);
}

static bool is_scattered(const void *context, struct block_ref ref)
{
    const struct compaction *compaction = context;
    const struct extents *holes = holes_of(compaction);
    const struct extent *after = extents_first_after(holes, ref.offset);
    if (after->start <= ref.offset) /* this checkpoint has written it */
        return false;
    const struct extent *before = after > holes->items ? after - 1 : &(struct extent){0};
    const uint64_t waste = waste_of(compaction, before) + waste_of(compaction, after);
    return compaction->is_one_step || compaction->state.packs_all ||
           (compaction->state.is_wasteful && after->start - before->end < MOST_WASTE * waste);
}

/* The lowest offset such that the holes before it have room for all that is after it. */
static uint64_t find_data_end(const struct extents *holes)
{
    uint64_t end = data_bytes(holes);
    for (size_t i = 0; i + 1 < holes->count && holes->items[i].start < end; i++)
        end += min_size(holes->items[i].end - holes->items[i].start, LOST_OF_A_HOLE);
    return end;
}

static bool is_past_data(const void *context, struct block_ref ref)
{
    return ref.offset + ref.stored_size > ((const struct compaction *)context)->state.data_end;
}

/* ---- Phases ---- */

static void begin_pass(struct compaction *compaction)
{
    memset(&compaction->state, 0, sizeof compaction->state);
    compaction->state.soft_end = compaction->core->file_bytes + 2 * compaction->step_bytes;
    compaction->mark.is_stale = compaction->has_just_resumed = false;
}

/* A round of moving that runs out of holes leaves its last blocks at the end of the file, and the
 * next round brings them into the space that it has freed. If that fails too, packing everything
 * joins the holes. What snapshots hold is no hole. */
static void end_phase(struct compaction *compaction)
{
    struct compaction_state *state = &compaction->state;
    uint64_t held;
    if (space_held_bytes(&compaction->core->space, &held) != DT_OK)
        held = 0;
    pthread_mutex_lock(&compaction->core->mutex);
    const uint64_t end = end_of_last_block(holes_of(compaction));
    state->data_end = find_data_end(holes_of(compaction)) + held;
    state->is_wasteful = is_wasteful(compaction);
    pthread_mutex_unlock(&compaction->core->mutex);
    const bool is_tight = end <= state->data_end + state->data_end / 128 + IO_PAGE;
    const bool is_stuck = state->rounds == MOST_ROUNDS_OF_MOVING - 1 && !state->packs_all &&
                          end > state->data_end + state->data_end / MOST_WASTE;
    state->packs_all |= is_stuck;
    if (state->phase == MERGING || is_stuck) {
        state->phase = PACKING;
        state->rounds = 0;
    } else {
        state->phase = is_tight || state->rounds++ >= MOST_ROUNDS_OF_MOVING ? DONE : MOVING;
    }
    state->has_ended_phase = false;
    state->tree_id = state->entries = 0;
    if (state->phase == DONE && compaction->mark.is_stale)
        begin_pass(compaction);
}

/* A step is a small part of the data, so that the file grows little. But each leaves some pages
 * unused, and keeps a checkpoint that is due waiting, which bounds it on either side. */
static void size_steps(struct compaction *compaction, uint64_t data_bytes)
{
    enum { PARTS = 32, SMALL_STEP = 1 << 20, LARGEST_STEP = 16 << 20, OVERLAYS = 8 };
    const uint64_t overlay_bytes =
        min_size(max_size(compaction->core->store.host.overlay_budget, IO_PAGE), LARGEST_STEP);
    compaction->step_bytes = min_size(max_size(data_bytes / PARTS, SMALL_STEP),
                                      min_size(OVERLAYS * overlay_bytes, LARGEST_STEP));
    compaction->least_run = min_size(min_size(compaction->step_bytes, SMALL_STEP), data_bytes) / 4;
    compaction->is_one_step = data_bytes <= compaction->step_bytes / 2;
}

/* Goes on where the last compaction stopped, unless that one was finished. Moving is worth nothing
 * once the trees have changed. */
static void begin_or_resume(struct compaction *compaction)
{
    struct core *core = compaction->core;
    struct compaction_state *state = &compaction->state;
    pthread_mutex_lock(&core->mutex);
    compaction->mark = core->store.disk_checkpoint->header.compaction;
    size_steps(compaction, data_bytes(holes_of(compaction)));
    for (size_t slot = 0; slot < core->store.slot_count; slot++)
        if (core->store.trees[slot])
            compaction->total_entries += current_layers(core)->slots[slot].disk.entries;
    pthread_mutex_unlock(&core->mutex);
    compaction->has_just_resumed = true;
    if (!compaction_mark_decode(&compaction->mark, state))
        state->phase = DONE;
    else if (state->has_ended_phase)
        end_phase(compaction);
    if (state->phase == DONE || (state->phase == MOVING && compaction->mark.is_stale))
        begin_pass(compaction);
}

/* ---- Steps ---- */

static dt_status produce_drained(void *step, struct disk_writer *writer)
{
    return disk_writer_drain(writer, step);
}

static dt_status produce_repacked(void *step, struct disk_writer *writer)
{
    return disk_writer_repack(writer, step);
}

/* The slot of the tree with this id, or 0 if that has been dropped. */
static size_t slot_of(const struct checkpoint *checkpoint, uint64_t tree_id)
{
    for (size_t slot = 0; slot < checkpoint->slot_count; slot++)
        if (checkpoint->trees[slot].index && checkpoint->trees[slot].index->id == tree_id)
            return slot;
    return 0;
}

static dt_status work_on_trees(struct compaction *compaction, struct checkpoint *checkpoint)
{
    struct compaction_state *state = &compaction->state;
    struct compaction_step step = {&state->cursor,
                                   compaction->step_bytes,
                                   state->entries,
                                   state->phase == PACKING,
                                   state->phase == PACKING ? is_scattered : is_past_data,
                                   compaction};
    size_t slot = slot_of(checkpoint, state->tree_id);
    for (; slot < checkpoint->slot_count; slot++) {
        const dt_index *tree = checkpoint->trees[slot].index;
        if (!tree)
            continue;
        if (tree->id != state->tree_id)
            memset(step.cursor, 0, offsetof(struct compaction_cursor, next.key));
        state->tree_id = tree->id;
        if (step.bytes_left == 0)
            break;
        TRY(checkpoint_rewrite(
            checkpoint, tree, state->phase == MERGING ? produce_drained : produce_repacked, &step));
        if (!step.cursor->is_done)
            break;
    }
    state->entries = step.entries;
    state->has_ended_phase = slot == checkpoint->slot_count;
    return DT_OK;
}

/* A phase that has had nothing to write gives its step to the next, as the holes are still those of
 * the last checkpoint. */
static dt_status run_step(void *context, struct checkpoint *checkpoint)
{
    struct compaction *compaction = context;
    struct compaction_state *state = &compaction->state;
    struct claims *claims = &checkpoint->blocks->claims;
    /* A database's step has absorbed what was committed since the last one. */
    compaction->mark.is_stale |=
        compaction->has_just_resumed && !checkpoint_changes_nothing(checkpoint);
    compaction->has_just_resumed = false;
    compaction->total_entries = 0;
    for (size_t slot = 0; slot < checkpoint->slot_count; slot++)
        compaction->total_entries += checkpoint->trees[slot].disk.entries;
    do {
        claims->soft_end = state->soft_end;
        claims->least_run = state->phase == MOVING ? 0 : compaction->least_run;
        TRY(work_on_trees(compaction, checkpoint));
        if (!state->has_ended_phase || state->phase == MOVING ||
            !checkpoint_changes_nothing(checkpoint))
            break;
        end_phase(compaction);
    } while (state->phase != DONE);
    claims->least_run = 0; /* any hole will do for the manifest */
    checkpoint->flags |= CHECKPOINT_SHRINK;
    checkpoint->mark = &compaction->mark;
    return compaction_mark_encode(state, &compaction->mark);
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
    while (compaction->state.phase != DONE) {
        TRY(progress_report(progress, PHASES[compaction->state.phase],
                            min_size(compaction->state.entries, compaction->total_entries),
                            compaction->total_entries));
        TRY(host->checkpoint(host->context, run_step, compaction));
        wait_for_old_readers(compaction->core, &allowance_ns);
        if (compaction->state.has_ended_phase)
            end_phase(compaction);
    }
    return DT_OK;
}

/* Cuts off the end of the file, as far as no snapshot needs it. One from before the last step that
 * only a short read or a commit in flight holds is worth waiting for. */
static void trim(struct core *core)
{
    enum { LONGEST_WAIT_NS = 100 * NS_PER_MS };
    for (const uint64_t start_ns = clock_ns();; sleep_ns(NS_PER_MS)) {
        checkpoint_lock_take(core);
        const bool is_cut =
            core->is_broken || space_trim(&core->space, core->info.file, core->file_bytes);
        checkpoint_lock_release(core);
        if (is_cut || clock_ns() - start_ns > LONGEST_WAIT_NS)
            return;
    }
}

dt_status store_compact(dt_store *store, const struct compaction_host *host,
                        const dt_progress *progress)
{
    struct compaction *compaction = memory_zeroed(1, sizeof *compaction);
    if (!compaction)
        return DT_ERR_NOMEM;
    compaction->core = store->core;
    begin_or_resume(compaction);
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
