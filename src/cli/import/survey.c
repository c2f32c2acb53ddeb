/* The first pass. It finds where the table ends, hands each cell to what chooses the types, and
 * warns of rows that may be no data. */
#include <inttypes.h>
#include <stdlib.h>

#include "infer_types.h"
#include "literal_types.h"

enum { LABEL_COLUMNS = 3 }; /* in which a row of totals may say so */

struct survey {
    struct import *import;
    struct number_column *numbers; /* for each column, under the usual rules */
    struct column_stats *stats;    /* otherwise */
    uint64_t last_line;
    uint64_t joined_from, joined_to; /* the lines of the first record that may join rows */
    bool last_lacks_label;           /* the last row's first cell is empty */
    bool begins_with_data;           /* the first row has a number or a date */
    struct shown_cell marks;         /* the first row has nothing else, as where each unit is - */
    struct shown_cell total;         /* the last label that is just "Total" or the like */
    struct shown_cell last_total, note; /* these count only in the last row */
};

static void add_cell(struct survey *survey, const struct csv_record *record, size_t at)
{
    const struct import *import = survey->import;
    struct import_column *column = &import->columns[at];
    const dt_bytes cell = record->cells[at];
    if (import->rules == RULES_EXACT && record->is_quoted && record->is_quoted[at])
        column->has_value = survey->stats[at].needs_text = true;
    if (cell.size == 0)
        return;
    column->has_value = true;
    if (column->is_declared && column->type == DT_COLUMN_TIMESTAMP) {
        /* The first unambiguous date sets the order; a later one that differs is the error. */
        const enum date_order shown =
            column->date_orders ? EITHER_FIRST : date_order_shown(cell_trimmed(cell));
        column->date_orders |= shown == EITHER_FIRST ? 0 : shown;
    } else if (import->rules != RULES_USUAL) {
        column_stats_add(&survey->stats[at], column, cell);
    } else if (!column->is_declared || type_is_number(column->type)) {
        number_column_add(&survey->numbers[at], import, cell, record->line);
    }
}

/* ---- Odd rows ---- */

static void note_odd_row(struct survey *survey, const struct csv_record *record)
{
    size_t at = 0;
    while (at + 1 < record->count && at + 1 < LABEL_COLUMNS && record->cells[at].size == 0)
        at++;
    const dt_bytes label = cell_trimmed(record->cells[at]);
    const bool is_after_only_gap =
        record->empty_before > 0 && record->empty_before == survey->import->empty_rows;
    survey->last_lacks_label = at > 0;
    if (cell_names_total(label, false))
        *(cell_names_total(label, true) ? &survey->total : &survey->last_total) =
            show_cell(label, record->line);
    if (record->count > 1 && record->cells[1].size == 0 && record_used_cells(record) == 1 &&
        (is_after_only_gap || cell_is_prose(label)))
        survey->note = show_cell(label, record->line);
    if (record->may_join_rows && survey->joined_from == 0) {
        survey->joined_from = record->line;
        survey->joined_to = record->last_line;
    }
}

/* Its cell is the only text in each column of numbers in which it has one. */
static const struct shown_cell *find_units(const struct survey *survey)
{
    const struct import *import = survey->import;
    const struct shown_cell *units = NULL;
    for (size_t i = 0; i < import->column_count; i++) {
        const struct number_column *numbers = &survey->numbers[i];
        const struct obstacle *misfit = &numbers->readings[WITH_POINT].misfit;
        if (is_mostly_numbers(numbers) && survey->marks.line > 0)
            return &survey->marks;
        if (!units && is_mostly_numbers(numbers) && numbers->others == 1 &&
            misfit->kind == OBSTACLE_NO_NUMBER && misfit->cell.line == import->first_row_line)
            units = &misfit->cell;
    }
    return survey->begins_with_data ? NULL : units;
}

static bool ends_with_sums(const struct survey *survey)
{
    size_t sums = 0;
    for (size_t i = 0; i < survey->import->column_count; i++) {
        const struct number_column *numbers = &survey->numbers[i];
        const bool is_sum = number_column_ends_with_sum(numbers, survey->last_line,
                                                        survey->last_lacks_label ? 2 : 3);
        if (i == 0 && !is_sum && numbers->readings[WITH_POINT].last_line == survey->last_line)
            return false; /* it has an id or a year, like the others */
        sums += is_sum;
    }
    return sums > 0;
}

static void warn_of_odd_rows(const struct survey *survey)
{
    static const char ADVICE[] = "it is imported as a row; --skip-footer leaves out last lines";
    const struct import *import = survey->import;
    const struct csv_file *file = &import->file;
    bool has_any_numbers = false;
    for (size_t i = 0; i < import->column_count; i++)
        has_any_numbers |= is_mostly_numbers(&survey->numbers[i]);
    const struct shown_cell *units = find_units(survey);
    const struct shown_cell *total =
        survey->last_total.line == survey->last_line ? &survey->last_total : &survey->total;
    if (units)
        print_warning_at(file, units->line,
                         "this looks like a row of units, such as '%s'; to leave it out, use "
                         "--skip %" PRIu64 " --no-header and name the --columns",
                         units->text, units->line);
    if (total->line > 0 && has_any_numbers && import->rows > 1)
        print_warning_at(file, total->line, "'%s' looks like a row of totals, and %s", total->text,
                         ADVICE);
    else if (ends_with_sums(survey))
        print_warning_at(file, survey->last_line,
                         "this has the sum of the rows above, as a row of totals does, and %s",
                         ADVICE);
    else if (survey->note.line > 0 && survey->note.line == survey->last_line && import->rows > 1)
        print_warning_at(file, survey->note.line, "'%s' looks like a notice, and %s",
                         survey->note.text, ADVICE);
    if (survey->joined_from > 0 && !import->overrides.quotes)
        print_warning_at(file, survey->joined_from,
                         "quotes make one row of this line and those up to line %" PRIu64
                         ", though each could be a row; if quotes are plain text in this file, use "
                         "--quote none",
                         survey->joined_to);
    if (import->footer.line > 0)
        print_warning_at(file, import->footer.line,
                         "'%s' and what follows is left out, as a notice below the table; "
                         "if it is a row, use --skip-footer 0",
                         import->footer.text);
}

/* ---- The pass ---- */

static bool ends_table(struct import *import, const struct csv_record *record)
{
    if ((record->count == import->row_width && record->empty_before == 0) || import->rows == 0 ||
        import->rules != RULES_USUAL || import->is_footer_given ||
        !csv_begins_notice(&import->file, import->dialect, record, import->row_width,
                           import->empty_rows > 0))
        return false;
    import->footer = show_cell(record->cells[0], record->line);
    import->dialect.skipped_bytes = import->file.opened.st_size - record->start;
    return true;
}

static void begin_rows(struct survey *survey, const struct csv_record *first)
{
    import_set_width(survey->import, first);
    bool has_only_marks = first->count > 1;
    for (size_t i = 0; i < record_cells(first); i++) {
        const enum cell_kind kind = cell_kind_of(first->cells[i]);
        survey->begins_with_data |= kind == CELL_NUMBER || kind == CELL_DATE;
        has_only_marks &= kind == CELL_EMPTY;
    }
    if (has_only_marks)
        survey->marks = show_cell(first->cells[0], first->line);
}

static enum exit_code read_rows(struct survey *survey)
{
    struct import *import = survey->import;
    struct csv_reader *reader = import_open_rows(import, "choosing types");
    for (const struct csv_record *record;
         (record = csv_reader_next(reader)) && !ends_table(import, record); import->rows++) {
        if (import->rows == 0)
            begin_rows(survey, record);
        if (import_check_width(import, record) != SUCCESS) {
            csv_reader_free(reader);
            return FAILURE;
        }
        import->empty_rows += record->empty_before;
        survey->last_line = record->line;
        for (size_t i = 0; i < import_cell_count(import); i++)
            add_cell(survey, record, i);
        note_odd_row(survey, record);
    }
    return csv_reader_finish(reader);
}

enum exit_code import_survey(struct import *import)
{
    struct survey survey = {
        .import = import,
        .numbers = require_memory(calloc(import->column_count, sizeof *survey.numbers)),
        .stats = require_memory(calloc(import->column_count, sizeof *survey.stats))};
    import->row_width = import->column_count;
    enum exit_code code = read_rows(&survey);
    if (code == SUCCESS && import->rules == RULES_USUAL) {
        warn_of_odd_rows(&survey);
        code = infer_types(import, survey.numbers, survey.last_line);
    } else if (code == SUCCESS) {
        code = choose_literal_types(import, survey.stats);
    }
    for (size_t i = 0; i < import->column_count; i++) {
        struct import_column *column = &import->columns[i];
        column->is_dropped = column->is_unnamed && !column->has_value;
        column->date_order = import->date_order == EITHER_FIRST && column->date_orders
                                 ? (enum date_order)column->date_orders
                                 : import->date_order;
        number_column_free(&survey.numbers[i]);
    }
    free(survey.numbers);
    free(survey.stats);
    return code;
}
