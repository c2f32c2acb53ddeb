/* Sorted entries into a tree, for index builds and bulk loads. */
#ifndef TABLE_SORTED_INSERT_H
#define TABLE_SORTED_INSERT_H

#include "row_format.h"
#include "sort/sort.h"

/* Sorted entries on their way into a tree. They must all be new. */
struct sorted_input {
    struct sorter *sorter;
    const struct table *table;
    const struct table_index *index; /* NULL for rows */
    struct progress_meter *meter;
};

/* A change_producer, whose context is a sorted_input. DT_DUPLICATE: two entries collide, or one
 * does with the old tree's. */
dt_status insert_sorted(void *context, struct disk_writer *writer);

#endif
