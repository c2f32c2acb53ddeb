/* The entries are ordered by hash, and then by id. They are an array if that fits in the budget.
 * Otherwise the sorter puts them in a temporary file, and memory has the first hash of each page.
 */
#include "transient_index.h"

/* A hash has only as many bits as three passes of a radix sort take. */
enum { PAGE_ENTRIES = 255, DIGIT_BITS = 11, HASH_BITS = 3 * DIGIT_BITS };

struct hash_entry {
    uint64_t hash;
    int64_t id;
};

struct page {
    uint64_t checksum; /* in the file */
    uint64_t count;
    struct hash_entry entries[PAGE_ENTRIES];
};

struct transient_index {
    struct hash_entry *entries;
    size_t entry_count;
    struct io_file *file; /* or else NULL, and the rest of these are unused */
    uint64_t *first_hashes;
    size_t page_count, loaded_page;
    struct page page;
    /* The seek's: */
    uint64_t hash;
    size_t next_page;
    const struct hash_entry *next, *end;
};

void transient_index_destroy(struct transient_index *index)
{
    if (!index)
        return;
    io_close(index->file);
    memory_free(index->entries);
    memory_free(index->first_hashes);
    memory_free(index);
}

/* Of a row's slots, or of the operands if that is NULL. */
static uint64_t hash_key(const struct request *request, const dt_value *row)
{
    uint64_t hash = 0;
    for (const struct condition *condition = request->conditions;
         condition < request->conditions + request->condition_count; condition++)
        if (condition->is_single)
            hash = value_hash(condition->comparison, row ? &row[condition->slot] : condition->list,
                              hash);
    return hash >> (64 - HASH_BITS);
}

/* ---- Building ---- */

struct building {
    const struct request *request;
    uint64_t key_columns;
    struct transient_index *index;
    size_t capacity;       /* of its entries */
    struct sorter *sorter; /* takes them in their place, or NULL */
};

static dt_status add_row(void *context, const struct entry *entry)
{
    struct building *building = context;
    const struct request *request = building->request;
    struct transient_index *index = building->index;
    int64_t id;
    TRY(row_id_of_key(entry->full_key.key, &id));
    TRY(row_decode_some(request->table, id, entry->value, request->slots, building->key_columns));
    request->slots[request->id_slot] = dt_int(id);
    const uint64_t hash = hash_key(request, request->slots);
    if (index->entry_count == building->capacity)
        return FAIL(DT_ERR_CORRUPT, "table %s has more rows than it counts",
                    request->table->info.name);
    if (!building->sorter) {
        index->entries[index->entry_count++] = (struct hash_entry){hash, id};
        return DT_OK;
    }
    uint8_t key[sizeof hash];
    store_be64(key, hash);
    index->entry_count++;
    return sorter_add(building->sorter, &(struct full_key){{key, sizeof key}, row_number(id)},
                      bytes_of(NULL, 0));
}

/* A stable sort. Three passes leave the result in `spare`. */
static void sort_by_hash(struct hash_entry *entries, struct hash_entry *spare, size_t count)
{
    for (unsigned shift = 0; shift < HASH_BITS; shift += DIGIT_BITS) {
        size_t starts[(1 << DIGIT_BITS) + 1] = {0};
        for (size_t i = 0; i < count; i++)
            starts[(entries[i].hash >> shift) % (1 << DIGIT_BITS) + 1]++;
        for (size_t digit = 1; digit < 1 << DIGIT_BITS; digit++)
            starts[digit] += starts[digit - 1];
        for (size_t i = 0; i < count; i++)
            spare[starts[(entries[i].hash >> shift) % (1 << DIGIT_BITS)]++] = entries[i];
        struct hash_entry *sorted = spare;
        spare = entries;
        entries = sorted;
    }
}

static dt_status fill_array(struct building *building, dt_index *rows)
{
    struct transient_index *index = building->index;
    const size_t size = (building->capacity + 1) * sizeof *index->entries;
    if (!(index->entries = memory_alloc(size)))
        return DT_ERR_NOMEM;
    TRY(index_each(rows, add_row, building));
    struct hash_entry *sorted = memory_alloc(size);
    if (!sorted)
        return DT_ERR_NOMEM;
    sort_by_hash(index->entries, sorted, index->entry_count);
    memory_free(index->entries);
    index->entries = sorted;
    return DT_OK;
}

static uint64_t checksum_of_page(const struct page *page, size_t number)
{
    return hash_bytes(bytes_of(&page->count, sizeof *page - sizeof page->checksum), number);
}

static dt_status write_page(struct transient_index *index, struct sorter *sorter, size_t number)
{
    struct page *page = &index->page;
    dt_status status = DT_OK;
    struct entry entry;
    page->count = 0;
    while (page->count < PAGE_ENTRIES && (status = sorter_next(sorter, &entry)) == DT_OK)
        page->entries[page->count++] =
            (struct hash_entry){load_be64(entry.full_key.key.data), row_id_of(entry.full_key.row)};
    index->first_hashes[number] = page->entries[0].hash;
    page->checksum = checksum_of_page(page, number);
    return status < 0 ? status : io_write(index->file, page, sizeof *page, number * sizeof *page);
}

static dt_status fill_file(struct building *building, dt_index *rows, dt_db *db)
{
    struct transient_index *index = building->index;
    const struct io_file *beside = store_info(db_store(db))->file;
    TRY(sorter_create(beside, db_options(db)->sort_bytes / 2, &building->sorter));
    TRY(index_each(rows, add_row, building));
    index->page_count = (index->entry_count + PAGE_ENTRIES - 1) / PAGE_ENTRIES;
    index->loaded_page = SIZE_MAX;
    TRY(io_open(beside->path, IO_WRITE | IO_TEMPORARY, beside->counters, &index->file));
    if (!(index->first_hashes = memory_zeroed(index->page_count, sizeof(uint64_t))))
        return DT_ERR_NOMEM;
    for (size_t number = 0; number < index->page_count; number++)
        TRY(write_page(index, building->sorter, number));
    return DT_OK;
}

static dt_status fill(struct building *building, const struct version *version)
{
    const struct request *request = building->request;
    dt_index *rows = tree_in(version->snapshot, request->table->rows);
    uint64_t count;
    TRY(index_count(rows, &SPAN_ALL, true, &count));
    building->capacity = count;
    for (size_t i = 0; i < request->condition_count; i++)
        if (request->conditions[i].is_single && request->conditions[i].slot != request->id_slot)
            building->key_columns |= column_bit(request->conditions[i].slot);
    return count < db_options(version->db)->sort_bytes / (2 * sizeof(struct hash_entry))
               ? fill_array(building, rows)
               : fill_file(building, rows, version->db);
}

dt_status transient_index_build(const struct request *request, const struct version *version,
                                struct transient_index **built)
{
    struct transient_index *index = memory_zeroed(1, sizeof *index);
    struct building building = {.request = request, .index = index};
    const dt_status status = index ? fill(&building, version) : DT_ERR_NOMEM;
    sorter_destroy(building.sorter);
    if (status == DT_OK)
        *built = index;
    else
        transient_index_destroy(index);
    return status;
}

/* ---- Reading ---- */

/* How many of the ascending hashes, which lie `stride` words apart, are below `hash`. */
static size_t count_below(const uint64_t *hashes, size_t stride, size_t count, uint64_t hash)
{
    size_t below = 0;
    for (; count > 1; count -= count / 2)
        below += hashes[(below + count / 2 - 1) * stride] < hash ? count / 2 : 0;
    return below + (count > 0 && hashes[below * stride] < hash);
}

uint64_t transient_index_seek(struct transient_index *index, const struct request *request)
{
    const uint64_t hash = index->hash = hash_key(request, NULL);
    if (!index->file) {
        const size_t before = count_below(&index->entries->hash, 2, index->entry_count, hash);
        const size_t left = index->entry_count - before;
        index->next = index->entries + before;
        index->end = index->next + left;
        return left <= PAGE_ENTRIES || index->next[PAGE_ENTRIES].hash != hash
                   ? 0
                   : count_below(&index->next->hash, 2, left, hash + 1);
    }
    const size_t before = count_below(index->first_hashes, 1, index->page_count, hash);
    const size_t through = count_below(index->first_hashes, 1, index->page_count, hash + 1);
    index->next_page = before - (before > 0);
    index->next = index->end = NULL;
    return through > before ? (through - before - 1) * PAGE_ENTRIES : 0;
}

static dt_status read_page(struct transient_index *index, size_t number)
{
    if (index->loaded_page == number)
        return DT_OK;
    index->loaded_page = SIZE_MAX;
    TRY(io_read(index->file, &index->page, sizeof(struct page), number * sizeof(struct page)));
    if (index->page.checksum != checksum_of_page(&index->page, number))
        return FAIL(DT_ERR_IO, "the temporary file of a transient index is damaged");
    index->loaded_page = number;
    return DT_OK;
}

dt_status transient_index_next(struct transient_index *index, int64_t *id)
{
    while (index->next == index->end) {
        const size_t number = index->next_page;
        if (number == index->page_count || index->first_hashes[number] > index->hash)
            return DT_END;
        TRY(read_page(index, number));
        const struct page *page = &index->page;
        index->next_page++;
        index->next =
            page->entries + count_below(&page->entries[0].hash, 2, page->count, index->hash);
        index->end = page->entries + page->count;
    }
    if (index->next->hash != index->hash)
        return DT_END;
    *id = index->next++->id;
    return DT_OK;
}
