/* A row in the form in which a write needs it. */
#ifndef TABLE_ROW_IMAGE_H
#define TABLE_ROW_IMAGE_H

#include "row_format.h"

struct row_image {
    int64_t id;
    struct buffer stored;
    dt_value values[DT_MAX_COLUMNS];
    struct buffer keys; /* in each index, end to end; empty in one that has no tree */
    size_t key_starts[DT_MAX_TABLE_INDEXES + 1];
};

/* Reads a row with its values, or gives DT_NOT_FOUND. */
dt_status image_fetch(struct row_image *image, dt_store *store, const struct table *table,
                      int64_t id);

/* Takes a caller's values, with the rest from `old` or, if that is NULL, the defaults. `has_id`
 * says whether the row names its own id. */
dt_status image_take(struct row_image *image, const struct table *table, const dt_row *row,
                     unsigned flags, const struct row_image *old, bool *has_id);

/* Once the id is settled: the stored form of a taken row, and the keys of any. */
dt_status image_encode(struct row_image *image, const struct table *table);
dt_status image_make_keys(struct row_image *image, const struct table *table);

static inline dt_bytes image_key(const struct row_image *image, size_t index)
{
    return bytes_of(image->keys.data + image->key_starts[index],
                    image->key_starts[index + 1] - image->key_starts[index]);
}

void image_free(struct row_image *image);

#endif
