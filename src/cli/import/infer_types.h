/* A column gets the type that a person reading the file would give it, and any doubt is said. */
#ifndef CLI_IMPORT_INFER_TYPES_H
#define CLI_IMPORT_INFER_TYPES_H

#include "number_column.h"

/* Takes what has been gathered of each column. It fails if a declared type leaves a cell's value in
 * doubt. */
enum exit_code infer_types(struct import *import, const struct number_column *numbers,
                           uint64_t last_line);

#endif
