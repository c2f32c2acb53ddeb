/* The table format: collects a page of rows, measures its columns, and pads the cells to align. */
#include "grid.h"

#include <stdlib.h>

#include "allocation.h"
#include "escape.h"
#include "value.h"

enum {
    PAGE_CELLS = 1 << 14,
    PAGE_BYTES = 1 << 20,
    WIDEST_COLUMN = 80, /* a wider cell sticks out, or every row would be padded to match it */
    GAP = 2,
};

struct cell {
    size_t start, size; /* in the grid's `contents` */
    size_t width;
};

struct column {
    size_t width;
    bool has_numbers, has_others;
};

struct grid {
    struct column *columns;
    size_t column_count;
    struct cell *cells; /* the heading, and then the page's rows */
    size_t cell_count;
    struct text contents, scratch;
    size_t heading_bytes;
    bool needs_heading, has_begun;
};

static void add_cell(struct grid *grid, struct column *column, const dt_value *value)
{
    grid->scratch.size = 0;
    value_format(&grid->scratch, value);
    const size_t start = grid->contents.size;
    const size_t width = escape_visibly(&grid->contents, text_bytes(&grid->scratch), "");
    grid->cells[grid->cell_count++] = (struct cell){start, grid->contents.size - start, width};
    if (width > column->width && width <= WIDEST_COLUMN) {
        column->width = width;
        grid->needs_heading = true;
    }
}

struct grid *grid_create(const char *const *names, size_t column_count)
{
    struct grid *grid = require_memory(calloc(1, sizeof *grid));
    grid->columns = require_memory(calloc(column_count, sizeof *grid->columns));
    grid->cells = require_memory(malloc((PAGE_CELLS + 2 * column_count) * sizeof *grid->cells));
    grid->column_count = column_count;
    text_add_string(&grid->contents, "");
    for (size_t i = 0; i < column_count; i++) {
        const dt_value name = dt_text(names[i]);
        add_cell(grid, &grid->columns[i], &name);
    }
    grid->heading_bytes = grid->contents.size;
    grid->needs_heading = true;
    return grid;
}

static void lay_out_row(const struct grid *grid, const struct cell *cells, struct text *to)
{
    size_t pending_spaces =
        0; /* spaces are written only before something, so no line ends in them */
    for (size_t i = 0; i < grid->column_count; i++) {
        const struct column *column = &grid->columns[i];
        const size_t padding = column->width > cells[i].width ? column->width - cells[i].width : 0;
        const size_t before = column->has_numbers && !column->has_others ? padding : 0;
        pending_spaces += before;
        if (cells[i].size > 0) {
            text_repeat(to, ' ', pending_spaces);
            text_add(to, grid->contents.data + cells[i].start, cells[i].size);
            pending_spaces = 0;
        }
        pending_spaces += padding - before + GAP;
    }
    text_add_string(to, "\n");
}

static void lay_out_page(struct grid *grid, struct text *to)
{
    if (grid->needs_heading) {
        text_repeat(to, '\n', grid->has_begun);
        lay_out_row(grid, grid->cells, to);
        for (size_t i = 0; i < grid->column_count; i++) {
            text_repeat(to, ' ', i > 0 ? GAP : 0);
            text_repeat(to, '-', grid->columns[i].width);
        }
        text_add_string(to, "\n");
    }
    for (size_t at = grid->column_count; at < grid->cell_count; at += grid->column_count)
        lay_out_row(grid, grid->cells + at, to);
    grid->cell_count = grid->column_count;
    grid->contents.size = grid->heading_bytes;
    grid->needs_heading = false;
    grid->has_begun = true;
}

void grid_add_row(struct grid *grid, const dt_value *values, struct text *to)
{
    for (size_t i = 0; i < grid->column_count; i++) {
        struct column *column = &grid->columns[i];
        add_cell(grid, column, &values[i]);
        if (value_is_number(&values[i]))
            column->has_numbers = true;
        else if (values[i].type != DT_NULL)
            column->has_others = true;
    }
    if (grid->cell_count >= PAGE_CELLS || grid->contents.size >= PAGE_BYTES)
        lay_out_page(grid, to);
}

void grid_finish(struct grid *grid, struct text *to)
{
    lay_out_page(grid, to);
    text_free(&grid->contents);
    text_free(&grid->scratch);
    free(grid->cells);
    free(grid->columns);
    free(grid);
}
