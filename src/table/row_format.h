/* Rows as their tree holds them, and the keys that they have in indexes. */
#ifndef TABLE_ROW_FORMAT_H
#define TABLE_ROW_FORMAT_H

#include "schema.h"

enum { ROW_KEY_SIZE = 8 };

/* A row id as the trees hold it, in the same order: an index entry's row, and as eight big-endian
 * bytes the row's key. */
static inline dt_row_id row_number(int64_t id)
{
    return (uint64_t)id ^ (uint64_t)1 << 63;
}

static inline int64_t row_id_of(dt_row_id number)
{
    return (int64_t)(number ^ (uint64_t)1 << 63);
}

static inline struct full_key row_key(int64_t id, uint8_t key[ROW_KEY_SIZE])
{
    store_be64(key, row_number(id));
    return (struct full_key){{key, ROW_KEY_SIZE}, 0};
}

/* DT_ERR_CORRUPT unless the key is a row's. */
static inline dt_status row_id_of_key(dt_bytes key, int64_t *id)
{
    if (unlikely(key.size != ROW_KEY_SIZE))
        return FAIL(DT_ERR_CORRUPT, "a row's key has %zu bytes", key.size);
    *id = row_id_of(load_be64(key.data));
    return DT_OK;
}

/* The type of a column's values, if it is not mixed. */
dt_type column_value_type(dt_column_type type);

bool column_holds(const dt_column *column, dt_type type);

/* What counts against DT_MAX_ROW_SIZE. */
static inline size_t value_size_in_row(const dt_value *value)
{
    return value->type == DT_TEXT || value->type == DT_BYTES ? value->as.bytes.size : 0;
}

/* Makes `value` one that the column holds, if that loses nothing. NULL always passes. */
bool value_convert(const dt_column *column, dt_value *value);

/* value_convert() and NOT NULL, with an error that names the column. */
dt_status value_check(const char *table, const dt_column *column, dt_value *value);

/* Appends a value of a column's type, or NULL. Its first byte tells its type. */
void value_encode(struct buffer *to, const dt_value *value);

/* Text and bytes point into the input. Malformed input fails the parser. */
void value_decode(struct parser *parser, dt_value *value);

/* Appends a row whose values have all passed value_check(). */
void row_encode(const struct table *table, const dt_value *values, struct buffer *to);

/* Gives the first `count` columns, with the defaults of those that were added since, and the id in
 * a DT_ROW_ID column. Text and bytes point into `stored` or the table. DT_ERR_CORRUPT: malformed.
 */
dt_status row_decode(const struct table *table, int64_t id, dt_bytes stored, dt_value *values,
                     size_t count);

/* A set of columns has a bit for each position. The last bit stands for all later ones too. */
static inline uint64_t column_bit(size_t position)
{
    return UINT64_C(1) << min_size(position, 63);
}

/* As row_decode(), but only for a set of columns. The other values are left in any state. */
dt_status row_decode_some(const struct table *table, int64_t id, dt_bytes stored, dt_value *values,
                          uint64_t columns);

/* A row's key in an index: the tuple of its columns' key forms, each in its direction. In a unique
 * index, a key with a NULL in it ends with the row id, ascending, so that it collides with no
 * other. */
dt_status index_key(const struct table_index *index, const dt_value *values, int64_t id,
                    dt_key *key);

/* Adds the column at this position of the index. The statuses are those of key_append(). */
dt_status index_key_append(const struct table_index *index, size_t position, const dt_value *value,
                           dt_key *key);

#endif
