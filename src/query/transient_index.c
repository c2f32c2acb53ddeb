/* The entries are sorted into pages. Those stay in memory if they fit in half of the budget, and
 * otherwise go to a temporary file. Memory then has only the first hash of each. */
#include "transient_index.h"

enum { PAGE_ENTRIES = 255 };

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
    uint64_t *first_hashes;
    size_t page_count;
    struct page *pages;   /* all of them, or with a file the one that was read last */
    struct io_file *file; /* or NULL */
    size_t loaded_page;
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
    memory_free(index->pages);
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
    return hash;
}

/* ---- Building ---- */

struct building {
    const struct request *request;
    struct sorter *sorter;
    size_t rows;
};

static dt_status sort_row(void *context, const struct entry *entry)
{
    struct building *building = context;
    const struct request *request = building->request;
    int64_t id;
    uint8_t key[sizeof(uint64_t)];
    TRY(row_id_of_key(entry->full_key.key, &id));
    TRY(row_decode(request->table, id, entry->value, request->slots, request->decoded_count));
    request->slots[request->id_slot] = dt_int(id);
    store_be64(key, hash_key(request, request->slots));
    building->rows++;
    return sorter_add(building->sorter, &(struct full_key){{key, sizeof key}, row_number(id)},
                      bytes_of(NULL, 0));
}

static uint64_t checksum_of_page(const struct page *page, size_t number)
{
    return hash_bytes(bytes_of(&page->count, sizeof *page - sizeof page->checksum), number);
}

static dt_status write_page(struct transient_index *index, struct sorter *sorter, size_t number)
{
    struct page *page = &index->pages[index->file ? 0 : number];
    dt_status status = DT_OK;
    struct entry entry;
    page->count = 0;
    while (page->count < PAGE_ENTRIES && (status = sorter_next(sorter, &entry)) == DT_OK)
        page->entries[page->count++] =
            (struct hash_entry){load_be64(entry.full_key.key.data), row_id_of(entry.full_key.row)};
    index->first_hashes[number] = page->entries[0].hash;
    if (status < 0 || !index->file)
        return status < 0 ? status : DT_OK;
    page->checksum = checksum_of_page(page, number);
    return io_write(index->file, page, sizeof *page, number * sizeof *page);
}

static dt_status fill(struct transient_index *index, struct building *building,
                      const struct version *version)
{
    const struct io_file *beside = store_info(db_store(version->db))->file;
    const size_t half_budget = db_options(version->db)->sort_bytes / 2;
    TRY(sorter_create(beside, half_budget, &building->sorter));
    TRY(index_each(tree_in(version->snapshot, building->request->table->rows), sort_row, building));
    index->page_count = (building->rows + PAGE_ENTRIES - 1) / PAGE_ENTRIES;
    index->loaded_page = SIZE_MAX;
    if (index->page_count * (sizeof(struct page) + sizeof(uint64_t)) > half_budget)
        TRY(io_open(beside->path, IO_WRITE | IO_TEMPORARY, beside->counters, &index->file));
    if (!(index->pages = memory_zeroed(index->file ? 1 : index->page_count, sizeof(struct page))) ||
        !(index->first_hashes = memory_zeroed(index->page_count, sizeof(uint64_t))))
        return DT_ERR_NOMEM;
    for (size_t number = 0; number < index->page_count; number++)
        TRY(write_page(index, building->sorter, number));
    return DT_OK;
}

dt_status transient_index_build(const struct request *request, const struct version *version,
                                struct transient_index **built)
{
    struct transient_index *index = memory_zeroed(1, sizeof *index);
    struct building building = {.request = request};
    const dt_status status = index ? fill(index, &building, version) : DT_ERR_NOMEM;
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
    const size_t before = count_below(index->first_hashes, 1, index->page_count, hash);
    index->next_page = before - (before > 0);
    index->next = index->end = NULL;
    if (before == index->page_count || index->first_hashes[before] != hash)
        return 0;
    const size_t through = count_below(index->first_hashes, 1, index->page_count, hash + 1);
    return through > before ? (through - before - 1) * PAGE_ENTRIES : 0;
}

static dt_status read_page(struct transient_index *index, size_t number)
{
    if (index->loaded_page == number)
        return DT_OK;
    index->loaded_page = SIZE_MAX;
    TRY(io_read(index->file, index->pages, sizeof(struct page), number * sizeof(struct page)));
    if (index->pages->checksum != checksum_of_page(index->pages, number))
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
        if (index->file)
            TRY(read_page(index, number));
        const struct page *page = &index->pages[index->file ? 0 : number];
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
