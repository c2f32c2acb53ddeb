#include "fixture.h"

static dt_status write_block(struct block_sink *sink, dt_bytes raw, frame_prepare *prepare,
                             enum block_use use, struct block_ref *ref)
{
    (void)use;
    static uint8_t stored[BLOCK_LABEL_SIZE + MODEL_MAX_VALUE];
    struct fixture *fixture = (struct fixture *)sink;
    assert_that(raw.size <= MODEL_MAX_VALUE && fixture->written < MAX_BLOCKS);
    *ref = block_pack(raw, (struct block_origin){0}, stored);
    fixture->offsets[fixture->written++] = ref->offset = fixture->end;
    fixture->end += ref->stored_size;
    fixture->live++;
    fixture->nodes_written += prepare != NULL;
    return io_write(fixture->file, stored, ref->stored_size, ref->offset);
}

static size_t find_live(const struct fixture *fixture, struct block_ref ref)
{
    const size_t at = search_sorted(fixture->offsets, fixture->written, ref.offset);
    assert_that(at < fixture->written && fixture->offsets[at] == ref.offset);
    assert_that(!fixture->released[at]);
    return at;
}

static dt_status release_block(struct block_sink *sink, struct block_ref ref)
{
    struct fixture *fixture = (struct fixture *)sink;
    fixture->released[find_live(fixture, ref)] = true;
    fixture->live--;
    return DT_OK;
}

void for_each_case(unsigned cases, void (*run)(struct fixture *))
{
    for (unsigned number = 0; number < cases; number++) {
        struct fixture *fixture = calloc(1, sizeof *fixture);
        assert_that(fixture);
        fixture->sink = (struct block_sink){write_block, release_block};
        fixture->model = model_create(number);
        fixture->tree.kind = fixture->model->kind;
        fixture->end = (uint64_t)2 * IO_PAGE;
        fixture->reader.guard = guard_of_thread();
        allocator_start();
        assert_ok(
            io_open(scratch_path(), IO_WRITE | IO_CREATE, &fixture->counters, &fixture->file));
        assert_ok(bufpool_create(fixture->file, 1 << 20, &fixture->reader.pool));
        run(fixture);
        bufpool_destroy(fixture->reader.pool);
        io_close(fixture->file);
        assert_int_equal(allocator_stop(), 0);
        model_free(fixture->model);
        free(fixture);
    }
}

dt_status see_block(void *fixture, struct block_ref ref)
{
    find_live(fixture, ref);
    ((struct fixture *)fixture)->walked_blocks++;
    return DT_OK;
}

void check_lookups(struct fixture *fixture)
{
    struct tree_model *model = fixture->model;
    struct disk_lookup lookups[DISK_FIND_MANY_MAX];
    size_t picks[DISK_FIND_MANY_MAX];
    for (size_t i = 0; i < DISK_FIND_MANY_MAX; i++) {
        picks[i] = model_pick(model);
        lookups[i].full_key = model->full_keys[picks[i]];
        lookups[i].hash = full_key_hash(TREE_UNIQUE, &lookups[i].full_key);
    }
    const bool has_many = model->kind == TREE_UNIQUE;
    if (has_many)
        assert_ok(disk_find_many(fixture->reader, &fixture->tree, lookups, DISK_FIND_MANY_MAX));
    for (size_t i = 0; i < DISK_FIND_MANY_MAX; i++) {
        const uint32_t stamp = model->stamps[picks[i]];
        struct buffer value = {0};
        dt_row_id row = 0;
        assert_status(disk_find(fixture->reader, &fixture->tree, &model->full_keys[picks[i]], &row,
                                model->kind == TREE_VALUES ? &value : NULL),
                      stamp ? DT_OK : DT_NOT_FOUND);
        if (has_many)
            assert_that(lookups[i].found == (stamp != 0) &&
                        (!stamp || lookups[i].full_key.row == row));
        if (stamp)
            model_expect(
                model, picks[i], stamp,
                &(struct entry){.full_key = lookups[i].full_key, .value = buffer_bytes(&value)});
        buffer_free(&value);
    }
}

dt_status see_live_entry(void *context, const struct entry *entry)
{
    struct fixture *fixture = context;
    size_t at = fixture->walked_entries;
    while (at + 1 < fixture->model->count && !fixture->model->stamps[at])
        at++;
    model_expect(fixture->model, at, fixture->model->stamps[at], entry);
    fixture->walked_entries = at + 1;
    return DT_OK;
}
