/* Formatting values as text. command/literal.h parses the same forms. */
#ifndef CLI_OUTPUT_VALUE_H
#define CLI_OUTPUT_VALUE_H

#include "text.h"

/* Text as it is, not escaped; a blob as x'00ff'; a real with the fewest digits that give it back;
 * a tuple as ("a", 1 desc). */
void value_format(struct text *to, const dt_value *value);

void value_format_json(struct text *to, const dt_value *value);

/* ISO 8601 text in `storage`, or the number itself outside the years 0 to 9999. */
dt_value value_of_timestamp(int64_t microseconds, struct text *storage);

/* Escaped text in `storage` that cannot be taken for a tuple. */
dt_value value_of_opaque(dt_bytes bytes, struct text *storage);

static inline bool value_is_number(const dt_value *value)
{
    return value->type == DT_INT || value->type == DT_UINT || value->type == DT_FLOAT ||
           value->type == DT_DOUBLE;
}

#endif
