/* Packs blocks end to end into claimed pages, and writes them while the next ones are compressed.
 */
#include "block_writer.h"

enum { FIRST_LOAD = 64 << 10, FULL_LOAD = 1 << 20 };

static dt_status await_load(struct write_load *load)
{
    dt_status status = DT_OK;
    if (load->in_flight) {
        io_finish(&load->batch);
        for (size_t i = 0; status == DT_OK && i < load->batch.count; i++)
            status = io_result(&load->batch, &load->requests[i], load->requests[i].size);
    }
    load->in_flight = false;
    load->size = load->batch.count = 0;
    return status;
}

/* Pads the growing request to whole pages. The rest of its last page stays unused. */
void edit_end_page(struct edit *edit)
{
    struct write_load *load = &edit->loads[edit->filling];
    if (!edit->has_open_request)
        return;
    const size_t padding = round_up(load->size, IO_PAGE) - load->size;
    memset(load->pages + load->size, 0, padding);
    load->size += padding;
    load->requests[load->batch.count - 1].size += padding;
    edit->run.start += padding;
    edit->has_open_request = false;
}

static dt_status send_load(struct edit *edit)
{
    struct write_load *load = &edit->loads[edit->filling];
    edit_end_page(edit);
    if (edit->core->is_broken)
        return error_restore(&edit->core->breakage);
    load->in_flight = true;
    io_start(&load->batch);
    edit->filling = 1 - edit->filling;
    return await_load(&edit->loads[edit->filling]);
}

dt_status edit_flush(struct edit *edit)
{
    TRY(send_load(edit));
    return await_load(&edit->loads[1 - edit->filling]);
}

dt_status edit_finish(struct edit *edit)
{
    TRY(edit_flush(edit));
    TRY(space_give_back(&edit->core->space, &edit->claims, edit->run));
    edit->run = (struct extent){0};
    return DT_OK;
}

/* Makes room in the filling load for at least one more page. */
static dt_status make_room(struct edit *edit)
{
    struct write_load *load = &edit->loads[edit->filling];
    const bool is_full = load->size == load->capacity ||
                         (!edit->has_open_request && load->batch.count == IO_BATCH_MAX);
    if (!is_full)
        return DT_OK;
    /* A small edit takes little memory, and a large one soon makes large writes. */
    const size_t wanted = load->capacity ? min_size(4 * load->capacity, FULL_LOAD) : FIRST_LOAD;
    if (load->size > 0)
        TRY(send_load(edit));
    load = &edit->loads[edit->filling];
    if (load->capacity < wanted) {
        io_pages_give(load->batch.file, load->pages, load->capacity);
        load->pages = io_pages_take(load->batch.file, wanted);
        load->capacity = load->pages ? wanted : 0;
    }
    return load->pages ? DT_OK : DT_ERR_NOMEM;
}

/* A block may go on in the next load: a full one ends on a page boundary. */
static dt_status append(struct edit *edit, dt_bytes bytes)
{
    while (bytes.size > 0) {
        TRY(make_room(edit));
        struct write_load *load = &edit->loads[edit->filling];
        if (!edit->has_open_request)
            load->requests[load->batch.count++] =
                (struct io_request){.buffer = load->pages + load->size, .offset = edit->run.start};
        edit->has_open_request = true;
        const size_t size = min_size(bytes.size, load->capacity - load->size);
        memcpy(load->pages + load->size, bytes.data, size);
        load->size += size;
        load->requests[load->batch.count - 1].size += size;
        edit->run.start += size;
        bytes = bytes_after(bytes, size);
    }
    return DT_OK;
}

static dt_status find_place(struct edit *edit, size_t size)
{
    const size_t room = edit->run.end - edit->run.start;
    if (size <= room)
        return DT_OK;
    struct extent run = edit->run;
    TRY(space_claim(&edit->core->space, &edit->claims, size, size - room, &run));
    if (run.start != edit->run.end) {
        edit_end_page(edit);
        edit->run.start = run.start;
    }
    edit->run.end = run.end;
    return DT_OK;
}

static dt_status write_block(struct block_sink *sink, dt_bytes raw, frame_prepare *prepare,
                             enum block_use use, struct block_ref *ref)
{
    struct edit *edit = (struct edit *)sink;
    if (raw.size > BLOCK_MAX_SIZE)
        return FAIL(DT_ERR_TOO_BIG, "a block of %zu bytes is over the limit", raw.size);
    buffer_truncate(&edit->packed, 0);
    uint8_t *stored = buffer_extend(&edit->packed, BLOCK_LABEL_SIZE + raw.size);
    if (!stored)
        return DT_ERR_NOMEM;
    *ref = block_pack(
        raw, (struct block_origin){prepare ? edit->origin.tree : 0, edit->origin.checkpoint},
        stored);
    TRY(find_place(edit, ref->stored_size));
    ref->offset = edit->run.start;
    TRY(extents_add(&edit->used, ref->offset, ref->offset + ref->stored_size));
    TRY(append(edit, bytes_of(stored, ref->stored_size)));
    if (prepare)
        bufpool_offer(edit->core->store.host.pool, *ref, raw.data, prepare, use);
    return DT_OK;
}

static dt_status release_block(struct block_sink *sink, struct block_ref ref)
{
    struct edit *edit = (struct edit *)sink;
    TRY(ARRAY_RESERVE(edit->released, edit->released_capacity, edit->released_count + 1));
    edit->released[edit->released_count++] = ref;
    return DT_OK;
}

struct tree_release {
    struct edit *edit;
    bool incomplete;
};

static dt_status release_visited(void *context, struct block_ref ref)
{
    return release_block(&((struct tree_release *)context)->edit->sink, ref);
}

/* A read error may pass, so it fails the checkpoint. Damage will not. */
static dt_status note_damage(void *context, const struct disk_loss *loss)
{
    ((struct tree_release *)context)->incomplete = true;
    return loss->status == DT_ERR_CORRUPT ? DT_OK : loss->status;
}

dt_status edit_release_tree(struct edit *edit, const struct disktree *tree, bool *incomplete)
{
    struct tree_release release = {edit, false};
    const struct disk_visitor visitor = {&release, release_visited, NULL, note_damage};
    const dt_status status = disk_walk(edit->core->facts.file, tree, &visitor);
    *incomplete |= release.incomplete;
    return status;
}

dt_status edit_begin(dt_store *store, enum edit_placement placement, struct edit **edit)
{
    TRY(require_writable(store));
    struct edit *begun = memory_zeroed(1, sizeof *begun);
    if (!begun)
        return DT_ERR_NOMEM;
    begun->sink = (struct block_sink){write_block, release_block};
    begun->core = store->core;
    begun->origin.checkpoint = (uint32_t)store_checkpoint_number(store);
    begun->claims.placement = placement;
    for (struct write_load *load = begun->loads; load < begun->loads + 2; load++)
        load->batch =
            (struct io_batch){store->core->facts.file, IO_WRITING, load->requests, 0, NULL};
    space_join(&store->core->space, &begun->claims);
    *edit = begun;
    return DT_OK;
}

dt_status edit_writer(struct edit *edit, uint64_t tree_id, const struct disktree *old,
                      struct disk_writer **writer)
{
    edit->origin.tree = (uint32_t)tree_id;
    return disk_writer_open(edit->core->store.host.pool, &edit->sink, old, writer);
}

void edit_end(struct edit *edit)
{
    if (!edit)
        return;
    for (struct write_load *load = edit->loads; load < edit->loads + 2; load++) {
        if (load->in_flight)
            io_finish(&load->batch); /* the kernel must be done with the pages */
        io_pages_give(load->batch.file, load->pages, load->capacity);
    }
    space_leave(&edit->core->space, &edit->claims);
    extents_free(&edit->used);
    memory_free(edit->released);
    buffer_free(&edit->packed);
    memory_free(edit);
}
