/* Aligned columns for people. Rows are held back and laid out a page at a time, so memory is
 * bounded. Columns only grow, and the heading is repeated when one does. */
#ifndef CLI_OUTPUT_GRID_H
#define CLI_OUTPUT_GRID_H

#include "text.h"

struct grid;

struct grid *grid_create(const char *const *names, size_t column_count);

/* Takes one value for each column, and may add a page to `to`. */
void grid_add_row(struct grid *grid, const dt_value *values, struct text *to);

/* Adds the rest to `to`, and frees the grid. */
void grid_finish(struct grid *grid, struct text *to);

#endif
