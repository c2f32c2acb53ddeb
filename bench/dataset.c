#include "dataset.h"

#include <endian.h>
#include <stdlib.h>
#include <string.h>

#define ROWS_PER_KEY 100

struct draft {
    uint64_t head; /* the key's first bytes, which spare the sort most of its cache misses */
    dt_bytes key;
    dt_row_id row;
};

static int compare_drafts(const void *left, const void *right)
{
    const struct draft *a = left, *b = right;
    if (a->head != b->head)
        return a->head < b->head ? -1 : 1;
    int order = memcmp(a->key.data, b->key.data, smaller(a->key.size, b->key.size));
    if (order)
        return order;
    if (a->key.size != b->key.size)
        return a->key.size < b->key.size ? -1 : 1;
    return (a->row > b->row) - (a->row < b->row);
}

static struct list list_create(size_t count, size_t key_bytes)
{
    return (struct list){allocate(count, sizeof(dt_bytes)), allocate(count, sizeof(dt_row_id)), 0,
                         allocate(key_bytes, 1)};
}

/* Distinct keys in order, or for a non-unique shape distinct pairs. */
static struct list draw_sorted(const struct shape *shape, size_t draws, size_t entries)
{
    struct list list = list_create(draws, draws * MAX_KEY_BYTES);
    struct draft *drafts = allocate(draws, sizeof *drafts);
    bool unique = shape->kind == DT_UNIQUE;
    uint64_t random = 1;
    char *key = list.bytes;
    for (size_t i = 0; i < draws; i++) {
        size_t size =
            shape->make_key(unique ? i : random_below(&random, entries / ROWS_PER_KEY), key);
        uint64_t head = 0;
        memcpy(&head, key, smaller(size, sizeof head));
        drafts[i] = (struct draft){be64toh(head), {key, size}, unique ? 0 : i};
        key += size;
    }
    qsort(drafts, draws, sizeof *drafts, compare_drafts);
    for (size_t i = 0; i < draws; i++) {
        if (i > 0 && compare_drafts(&drafts[i - 1], &drafts[i]) == 0)
            continue;
        list.keys[list.count] = drafts[i].key;
        list.rows[list.count++] = drafts[i].row;
    }
    free(drafts);
    return list;
}

/* The numbers below `count`, in an order of arrival. */
static size_t *arrival_order(const struct shape *shape, size_t count, uint64_t seed)
{
    size_t *order = allocate(count, sizeof *order);
    for (size_t i = 0; i < count; i++) {
        size_t other = shape->ascending ? i : random_below(&seed, i + 1);
        order[i] = order[other];
        order[other] = i;
    }
    return order;
}

/* Holding some of the drawn entries back gives absent ones that look just like the rest. */
static void split(struct dataset *data, const struct list *drawn, size_t entries)
{
    size_t *places = allocate(drawn->count, sizeof *places);
    size_t kept = 0, held = entries;
    uint64_t random = 2;
    for (size_t i = 0; i < drawn->count; i++) {
        size_t lot = data->shape->ascending ? 0 : random_below(&random, drawn->count - i);
        places[lot < entries - kept ? kept++ : held++] = i;
    }
    data->sorted = list_gather(drawn, places, entries);
    data->absent = list_gather(drawn, places + entries, drawn->count - entries);
    free(places);
}

struct dataset dataset_create(const struct shape *shape, size_t entries)
{
    struct dataset data = {.shape = shape};
    struct list drawn = draw_sorted(shape, entries + entries / 5, entries);
    if (drawn.count < entries + entries / 10)
        fail("shape %s has too few distinct keys for %zu entries", shape->name, entries);
    if (shape->kind == DT_UNIQUE) {
        size_t *rows = arrival_order(shape, drawn.count, 3);
        for (size_t i = 0; i < drawn.count; i++)
            drawn.rows[i] = rows[i];
        free(rows);
    }
    split(&data, &drawn, entries);
    list_free(&drawn);

    size_t *order = arrival_order(shape, entries, 4);
    data.arrival = list_gather(&data.sorted, order, entries);
    free(order);
    return data;
}

void dataset_free(struct dataset *data)
{
    list_free(&data->sorted);
    list_free(&data->arrival);
    list_free(&data->absent);
}

struct list list_gather(const struct list *from, const size_t *places, size_t count)
{
    size_t key_bytes = 0;
    for (size_t i = 0; i < count; i++)
        key_bytes += from->keys[places[i]].size;
    struct list list = list_create(count, key_bytes);
    for (char *next = list.bytes; list.count < count; list.count++) {
        size_t place = places[list.count];
        dt_bytes key = from->keys[place];
        list.keys[list.count] = (dt_bytes){memcpy(next, key.data, key.size), key.size};
        list.rows[list.count] = from->rows[place];
        next += key.size;
    }
    return list;
}

struct list list_slice(const struct list *list, size_t begin, size_t end)
{
    return (struct list){list->keys + begin, list->rows + begin, end - begin, NULL};
}

void list_free(struct list *list)
{
    free(list->keys);
    free(list->rows);
    free(list->bytes);
}
