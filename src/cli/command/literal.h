/* Lists as users type them, for keys and for columns: Paris, "a, b", (1, 2.5) desc */
#ifndef CLI_COMMAND_LITERAL_H
#define CLI_COMMAND_LITERAL_H

#include "cli/output/output.h"

struct literal {
    enum { LITERAL_WORD, LITERAL_QUOTED, LITERAL_LIST } kind;
    bool descending;
    struct text text; /* a word trimmed, or quoted text with its escapes resolved */
    struct literal *items;
    size_t count;
    dt_value *values; /* room for the items' values */
};

/* Adds the comma-separated items of `source` to `list`, which starts as all zero. Returns NULL, or
 * what is wrong. Either way the caller frees the list. */
const char *literal_parse(const char *source, struct literal *list);

void literal_free(struct literal *literal);

/* Adds `source` to `to` with the escapes of escape_visibly() resolved. False if one is malformed.
 */
bool literal_unescape(const char *source, struct text *to);

/* The value, of the type that the spelling suggests. It lasts as long as the literal. */
dt_value literal_value(struct literal *literal);

/* The value for a column of this type, or false if it is none. */
bool literal_value_as(struct literal *literal, dt_column_type type, dt_value *value);

/* The items as the columns of an index. Returns NULL, or what is wrong. */
const char *literal_columns(const struct literal *list,
                            dt_index_column columns[DT_MAX_INDEX_COLUMNS]);

/* Decimal digits and nothing else. */
bool parse_unsigned(const char *word, uint64_t *number);

#endif
