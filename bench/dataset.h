/* The entries of a shape. They are the same in every run. */
#ifndef BENCH_DATASET_H
#define BENCH_DATASET_H

#include "shapes.h"

/* Entries whose keys lie one after another in memory, so that walking them misses no cache. */
struct list {
    dt_bytes *keys;
    dt_row_id *rows;
    size_t count;
    char *bytes; /* what the keys point into; NULL in a slice */
};

struct dataset {
    const struct shape *shape;
    struct list sorted;  /* in the index's order */
    struct list arrival; /* the same entries in the order of loading */
    struct list absent;  /* at least a tenth as many others; with other keys, if unique */
};

struct dataset dataset_create(const struct shape *shape, size_t entries);
void dataset_free(struct dataset *data);

/* A copy of the entries at `places`, in that order. */
struct list list_gather(const struct list *from, const size_t *places, size_t count);

/* A view of the entries from `begin` up to `end`. It is not freed. */
struct list list_slice(const struct list *list, size_t begin, size_t end);

void list_free(struct list *list);

#endif
