/* The arguments of CREATE VIRTUAL TABLE ... USING dualtree(...). */
#ifndef SQL_ARGUMENTS_H
#define SQL_ARGUMENTS_H

#include "sql/internal.h"

struct arguments {
    char *path;
    char *table; /* NULL if none is named */
    dt_db_options options;
    char *create_table; /* NULL if no columns are given */
    char **create_indexes;
    size_t index_count;
};

/* `given` is as xCreate has it. Free the arguments whatever the result. */
int arguments_parse(int count, const char *const *given, struct arguments *arguments, char **error);
void arguments_free(struct arguments *arguments);

#endif
