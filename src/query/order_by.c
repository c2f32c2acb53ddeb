#include "order_by.h"

enum {
    PIECE_SIZE = 1024,     /* fits in a key even if every byte needs escaping */
    KEPT_ROW_OVERHEAD = 32 /* its place in the heap, and the allocator's rounding */
};

struct kept_row {
    struct full_key full_key;
    dt_bytes values;
    uint8_t bytes[];
};

static void drop_rows(struct sort *sort)
{
    while (sort->heap_count > 0)
        memory_free(sort->heap[--sort->heap_count]);
    sort->heap_bytes = sort->handed_out = 0;
    sorter_destroy(sort->sorter);
    sort->sorter = NULL;
}

void sort_start(struct sort *sort, const struct request *request, dt_db *db, uint64_t wanted)
{
    drop_rows(sort);
    sort->request = request;
    sort->db = db;
    sort->wanted = wanted;
}

void sort_free(struct sort *sort)
{
    drop_rows(sort);
    memory_free(sort->heap);
    buffer_free(&sort->key);
    buffer_free(&sort->values);
    buffer_free(&sort->folded);
}

/* A string may be far longer than a key, so it goes in as full pieces and then a shorter one. Two
 * such sequences order as their strings do. */
static dt_status append_to_key(struct buffer *to, const dt_value *value, bool descending)
{
    dt_value piece = *value;
    for (size_t left = value_size_in_row(value);; left -= PIECE_SIZE) {
        if (value_size_in_row(value) >= PIECE_SIZE)
            piece.as.bytes =
                bytes_of(bytes_after(value->as.bytes, value->as.bytes.size - left).data,
                         min_size(left, PIECE_SIZE));
        dt_key key;
        key.size = 0;
        TRY(key_append(&key, &piece, descending));
        buffer_put(to, dt_key_bytes(&key));
        if (left < PIECE_SIZE)
            return buffer_status(to);
    }
}

/* A blob's tuple cannot be cut into pieces, so an empty one goes before the blob instead. */
static dt_status append_term(struct sort *sort, const dt_order *term)
{
    const dt_value *value = &sort->request->slots[term->column];
    const enum comparison comparison = request_comparison(sort->request, term->column);
    if (likely(comparison == COMPARE_PLAIN))
        return append_to_key(&sort->key, value, term->descending);
    const size_t capacity = comparison & COMPARE_NOCASE ? value_size_in_row(value) : 0;
    buffer_truncate(&sort->folded, 0);
    if (!buffer_extend(&sort->folded, capacity + 1))
        return DT_ERR_NOMEM;
    union key_form_room room;
    const dt_value form = key_form(comparison, value, &room, sort->folded.data, capacity);
    if (form.type == DT_TUPLE)
        TRY(append_to_key(&sort->key, &(dt_value){.type = DT_TUPLE}, term->descending));
    return append_to_key(&sort->key, form.type == DT_TUPLE ? value : &form, term->descending);
}

static dt_status encode_key(struct sort *sort, struct full_key *full_key)
{
    const struct request *request = sort->request;
    buffer_truncate(&sort->key, 0);
    for (const dt_order *term = request->order; term < request->order + request->order_count;
         term++)
        TRY(append_term(sort, term));
    *full_key = (struct full_key){buffer_bytes(&sort->key),
                                  row_number(request->slots[request->id_slot].as.integer)};
    return DT_OK;
}

static dt_status encode_values(struct sort *sort)
{
    buffer_truncate(&sort->values, 0);
    for (size_t i = 0; i < sort->request->column_count; i++)
        value_encode(&sort->values, &sort->request->output[i]);
    return buffer_status(&sort->values);
}

static bool comes_after(const struct full_key *a, const struct full_key *b)
{
    return full_key_compare(TREE_PAIRS, a, b) > 0;
}

/* Makes a heap of the first `count` rows, with `row` in place of the top one. */
static void sift_down(struct kept_row **heap, size_t count, struct kept_row *row)
{
    size_t at = 0;
    for (size_t child = 1; child < count; at = child, child = 2 * at + 1) {
        child +=
            child + 1 < count && comes_after(&heap[child + 1]->full_key, &heap[child]->full_key);
        if (!comes_after(&heap[child]->full_key, &row->full_key))
            break;
        heap[at] = heap[child];
    }
    heap[at] = row;
}

static void sift_up(struct kept_row **heap, size_t at, struct kept_row *row)
{
    for (; at > 0 && comes_after(&row->full_key, &heap[(at - 1) / 2]->full_key); at = (at - 1) / 2)
        heap[at] = heap[(at - 1) / 2];
    heap[at] = row;
}

static size_t footprint(const struct full_key *full_key, dt_bytes values)
{
    return sizeof(struct kept_row) + KEPT_ROW_OVERHEAD + full_key->key.size + values.size;
}

static dt_status keep(struct sort *sort, const struct full_key *full_key, dt_bytes values)
{
    TRY(memory_grow(&sort->heap, &sort->heap_capacity, sort->heap_count + 1,
                    sizeof(struct kept_row *)));
    struct kept_row *row = memory_alloc(sizeof *row + full_key->key.size + values.size);
    if (!row)
        return DT_ERR_NOMEM;
    row->full_key = (struct full_key){{row->bytes, full_key->key.size}, full_key->row};
    row->values = bytes_of(row->bytes + full_key->key.size, values.size);
    bytes_copy(bytes_copy(row->bytes, full_key->key), values);
    sort->heap_bytes += footprint(full_key, values);
    if (sort->heap_count < sort->wanted) {
        sift_up(sort->heap, sort->heap_count++, row);
        return DT_OK;
    }
    struct kept_row *last = sort->heap[0];
    sort->heap_bytes -= footprint(&last->full_key, last->values);
    sift_down(sort->heap, sort->heap_count, row);
    memory_free(last);
    return DT_OK;
}

static dt_status move_to_sorter(struct sort *sort)
{
    TRY(sorter_create(store_info(db_store(sort->db))->file, db_options(sort->db)->sort_bytes,
                      &sort->sorter));
    while (sort->heap_count > 0) {
        struct kept_row *row = sort->heap[--sort->heap_count];
        const dt_status status = sorter_add(sort->sorter, &row->full_key, row->values);
        memory_free(row);
        TRY(status);
    }
    return DT_OK;
}

dt_status sort_add(struct sort *sort)
{
    struct full_key full_key;
    TRY(encode_key(sort, &full_key));
    assert(full_key.key.data);
    if (sort->heap_count == sort->wanted && comes_after(&full_key, &sort->heap[0]->full_key))
        return DT_OK;
    TRY(encode_values(sort));
    const dt_bytes values = buffer_bytes(&sort->values);
    assert(values.data || values.size == 0);
    /* The heap gets half of the budget, as its rows exist twice while they move. */
    if (!sort->sorter &&
        (sort->request->wanted_rows == UINT64_MAX ||
         sort->heap_bytes + footprint(&full_key, values) > db_options(sort->db)->sort_bytes / 2))
        TRY(move_to_sorter(sort));
    return sort->sorter ? sorter_add(sort->sorter, &full_key, values)
                        : keep(sort, &full_key, values);
}

static dt_status next_of_heap(struct sort *sort, struct entry *entry)
{
    if (sort->handed_out == sort->heap_count)
        return DT_END;
    for (size_t count = sort->heap_count; sort->handed_out == 0 && count > 1; count--) {
        struct kept_row *last = sort->heap[0];
        sift_down(sort->heap, count - 1, sort->heap[count - 1]);
        sort->heap[count - 1] = last;
    }
    const struct kept_row *row = sort->heap[sort->handed_out++];
    *entry = (struct entry){.full_key = row->full_key, .value = row->values};
    return DT_OK;
}

dt_status sort_next(struct sort *sort, int64_t *id)
{
    struct entry entry;
    TRY(sort->sorter ? sorter_next(sort->sorter, &entry) : next_of_heap(sort, &entry));
    struct parser parser = parser_of(entry.value);
    for (size_t i = 0; i < sort->request->column_count; i++)
        value_decode(&parser, &sort->request->output[i]);
    assert(parser_done(&parser));
    *id = row_id_of(entry.full_key.row);
    return DT_OK;
}
