/* The sorter. Records collect in one block until it is as large as the budget, and are then sorted
 * and spilled. The block keeps room after them for their references, which ordered input never
 * needs. */
#include "sort.h"

#include "spill.h"

enum {
    BLOCK_MIN_BYTES = 16 << 10,
    REF_ROOM = 2 * sizeof(struct record_ref), /* a reference, and a spare one for the sort */
    PREFETCH_AHEAD = 8,
};

/* The records that are in memory. */
struct memory_run {
    size_t size, count;
    size_t last_offset;      /* of the record that came last */
    bool disordered;         /* some record came before a lesser one */
    struct record_ref *refs; /* once it is sorted, if it was disordered */
    size_t taken, taken_bytes;
};

struct sorter {
    const struct io_file *beside;
    size_t budget_bytes;
    uint8_t *block;
    size_t capacity, capacity_limit;
    struct memory_run run;
    struct spill *spill; /* NULL while everything fits */
    bool reading;
};

dt_status sorter_create(const struct io_file *beside, size_t budget_bytes, struct sorter **sorter)
{
    *sorter = memory_alloc(sizeof **sorter);
    if (!*sorter)
        return DT_ERR_NOMEM;
    budget_bytes = max_size(budget_bytes, BLOCK_MIN_BYTES);
    **sorter = (struct sorter){.beside = beside,
                               .budget_bytes = budget_bytes,
                               .capacity_limit = budget_bytes - spill_chunk_bytes(budget_bytes)};
    return DT_OK;
}

void sorter_destroy(struct sorter *sorter)
{
    if (!sorter)
        return;
    spill_destroy(sorter->spill);
    memory_free(sorter->block);
    memory_free(sorter);
}

static void sort_memory_run(struct sorter *sorter)
{
    struct memory_run *run = &sorter->run;
    if (!run->disordered)
        return;
    run->refs = (void *)(sorter->block + round_up(run->size, sizeof *run->refs));
    const uint8_t *record = sorter->block;
    for (size_t i = 0; i < run->count; i++, record += record_size(record))
        run->refs[i].record = record;
    radix_sort(run->refs, run->refs + run->count, run->count);
}

/* The next record of the sorted run in memory, which must have one. */
static const uint8_t *take_record(struct sorter *sorter)
{
    struct memory_run *run = &sorter->run;
    const size_t number = run->taken++;
    if (!run->refs) {
        const uint8_t *record = sorter->block + run->taken_bytes;
        run->taken_bytes += record_size(record);
        return record;
    }
    if (number + PREFETCH_AHEAD < run->count)
        prefetch_bytes(run->refs[number + PREFETCH_AHEAD].record, CACHE_LINE);
    return run->refs[number].record;
}

static dt_status spill_memory_run(struct sorter *sorter)
{
    struct memory_run *run = &sorter->run;
    if (!sorter->spill)
        TRY(spill_create(sorter->beside, sorter->budget_bytes, &sorter->spill));
    sort_memory_run(sorter);
    TRY(spill_begin_run(sorter->spill, run->refs ? run->refs[0].record : sorter->block,
                        run->refs ? run->refs[run->count - 1].record
                                  : sorter->block + run->last_offset));
    while (run->taken < run->count)
        TRY(spill_put(sorter->spill, take_record(sorter)));
    *run = (struct memory_run){0};
    return DT_OK;
}

/* The size of block that the run needs with one more record, the references' alignment included. */
static size_t needed_with(const struct memory_run *run, size_t record_bytes)
{
    return run->size + record_bytes + sizeof *run->refs + (run->count + 1) * REF_ROOM;
}

static dt_status make_room(struct sorter *sorter, size_t record_bytes)
{
    if (sorter->run.count > 0 && needed_with(&sorter->run, record_bytes) > sorter->capacity_limit)
        TRY(spill_memory_run(sorter));
    const size_t needed = needed_with(&sorter->run, record_bytes);
    if (needed <= sorter->capacity)
        return DT_OK;
    /* Only a block of up to half the limit is ever moved, so it and its copy fit the budget. */
    size_t capacity = max_size(2 * needed, BLOCK_MIN_BYTES);
    if (capacity > sorter->capacity_limit / 2)
        capacity = max_size(needed, sorter->capacity_limit);
    uint8_t *block = memory_resize(sorter->block, capacity);
    if (!block)
        return DT_ERR_NOMEM;
    sorter->block = block;
    sorter->capacity = capacity;
    return DT_OK;
}

dt_status sorter_add(struct sorter *sorter, const struct full_key *full_key, dt_bytes value)
{
    if (unlikely(full_key->key.size > UINT32_MAX || value.size > UINT32_MAX))
        return FAIL(DT_ERR_TOO_BIG, "a key or value of 4 GiB or more cannot be sorted");
    struct memory_run *run = &sorter->run;
    const size_t size = RECORD_HEADER + full_key->key.size + value.size;
    if (unlikely(needed_with(run, size) > sorter->capacity))
        TRY(make_room(sorter, size));
    if (!run->disordered && run->count > 0) {
        const struct full_key last = record_key(sorter->block + run->last_offset);
        run->disordered = full_key_compare(TREE_PAIRS, &last, full_key) > 0;
    }
    record_write(sorter->block + run->size, full_key, value);
    run->last_offset = run->size;
    run->size += size;
    run->count++;
    return DT_OK;
}

static dt_status end_adding(struct sorter *sorter)
{
    sorter->reading = true;
    if (!sorter->spill) {
        sort_memory_run(sorter);
        return DT_OK;
    }
    TRY(spill_memory_run(sorter));
    assert(sorter->spill); /* so nothing more is taken from the block */
    memory_free(sorter->block);
    sorter->block = NULL;
    return spill_finish(sorter->spill);
}

dt_status sorter_next(struct sorter *sorter, struct entry *entry)
{
    if (unlikely(!sorter->reading))
        TRY(end_adding(sorter));
    const uint8_t *record;
    if (sorter->spill)
        TRY(spill_next(sorter->spill, &record));
    else if (sorter->run.taken < sorter->run.count)
        record = take_record(sorter);
    else
        return DT_END;
    *entry = (struct entry){.full_key = record_key(record), .value = record_value(record)};
    return DT_OK;
}
