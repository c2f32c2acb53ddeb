#include "infer_types.h"

static const char MARKS[READINGS] = {[WITH_POINT] = '.', [WITH_COMMA] = ','};

struct inference {
    const struct import *import;
    uint64_t last_line;
    bool shows[READINGS]; /* some column of numbers can be read only so */
};

/* The one reading that fits the column, or READINGS. */
static size_t only_reading(const struct number_column *numbers)
{
    const bool fits_point = reading_fits(&numbers->readings[WITH_POINT]);
    if (fits_point == reading_fits(&numbers->readings[WITH_COMMA]))
        return READINGS;
    return fits_point ? WITH_POINT : WITH_COMMA;
}

/* ---- Warnings ---- */

static void add_declaration(struct text *to, const struct import_column *column, const char *type)
{
    struct text word = {0};
    text_printf(&word, "%s=%s", column->name.data, type);
    text_add_string(to, "--type ");
    if (strspn(column->name.data,
               "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789_") ==
        column->name.size)
        text_add_string(to, word.data);
    else
        escape_shell(to, word.data);
    text_free(&word);
}

static const char *problem_of(enum obstacle_kind kind)
{
    static const char *const PROBLEMS[] = {
        [OBSTACLE_NO_NUMBER] = "is not a number",
        [OBSTACLE_OTHER_MARK] = "has its decimals or thousands marked in another way",
        [OBSTACLE_UNSETTLED_MARK] = "could have decimals or thousands",
        [OBSTACLE_LEADING_ZERO] = "would lose its leading zero",
        [OBSTACLE_PHONE_NUMBER] = "could be a phone number",
        [OBSTACLE_CODE] = "could be a code",
        [OBSTACLE_GROUPED_CODE] = "could be a code or an address, like all the column's cells",
        [OBSTACLE_VERSION] = "could be a version, and would equal an earlier cell",
        [OBSTACLE_DIGITS] = "would lose digits",
        [OBSTACLE_CURRENCIES] = "has another unit than an earlier cell",
        [OBSTACLE_PERCENT] = "would lose its percent sign",
        [OBSTACLE_NEGATIVE] = "need not be negative",
        [OBSTACLE_LIST] = "could be a list",
        [OBSTACLE_ODD_MARK] = "has another decimal mark than other columns",
    };
    return PROBLEMS[kind];
}

static void add_thousands_advice(struct text *to, const char *cell)
{
    const char *mark = strchr(cell, '.') ? "point" : "comma";
    text_printf(to, "choose with --thousands %s or --decimal %s", mark, mark);
}

static void add_advice(struct text *to, const struct inference *inference,
                       const struct import_column *column, const struct reading *reading,
                       const struct obstacle *obstacle)
{
    if (obstacle->kind == OBSTACLE_UNSETTLED_MARK) {
        add_thousands_advice(to, obstacle->cell.text);
        return;
    }
    if (obstacle->kind == OBSTACLE_NO_NUMBER) {
        text_add_string(to, "if it marks a missing number, list it in --null");
        if (obstacle->cell.line == inference->last_line)
            text_add_string(to, "; if its line is no row, use --skip-footer 1");
    } else if (obstacle->kind == OBSTACLE_OTHER_MARK) {
        text_add_string(to, "see --decimal and --thousands");
    } else if (obstacle->kind != OBSTACLE_CURRENCIES &&
               (obstacle->kind != OBSTACLE_DIGITS ||
                (reading->needs_real && reading->large.line == 0))) {
        add_declaration(to, column, reading->needs_real ? "real" : "integer");
        text_add_string(to, " makes numbers all the same");
    }
    text_add_string(to, to->size > 0 ? "; " : "");
    add_declaration(to, column, "text");
    text_add_string(to, " says that text is meant");
}

static void warn_of_text(const struct inference *inference, const struct import_column *column,
                         const struct reading *reading, const struct obstacle *obstacle)
{
    struct text advice = {0};
    add_advice(&advice, inference, column, reading, obstacle);
    print_warning_at(&inference->import->file, obstacle->cell.line,
                     "column %s stays text, because '%s' %s; %s", column->name.data,
                     obstacle->cell.text, problem_of(obstacle->kind), advice.data);
    text_free(&advice);
}

/* A file with both decimal marks may have lists like 1,5 or dates like 24.12. */
static struct obstacle find_doubt(const struct inference *inference,
                                  const struct number_column *numbers, size_t chosen)
{
    const char delimiter = inference->import->dialect.delimiter;
    const struct reading *reading = &numbers->readings[chosen];
    const struct shown_cell *telling = &numbers->readings[!chosen].misfit.cell;
    const bool is_told = !inference->import->decimal_mark && telling->line > 0;
    if (is_told && inference->shows[!chosen] &&
        chosen == (delimiter == ';' ? WITH_POINT : WITH_COMMA))
        return (struct obstacle){OBSTACLE_ODD_MARK, *telling};
    if (is_told && chosen == WITH_COMMA && delimiter != ';' && reading->needs_real &&
        reading->has_bare_integer && !reading->unit)
        return (struct obstacle){OBSTACLE_LIST, *telling};
    return reading->versions.repeat.line > 0
               ? (struct obstacle){OBSTACLE_VERSION, reading->versions.repeat}
               : reading->doubt;
}

static void warn_of_doubt(const struct import *import, const struct import_column *column,
                          struct obstacle doubt)
{
    if (doubt.cell.line == 0)
        return;
    struct text advice = {0};
    add_declaration(&advice, column, "text");
    text_add_string(&advice, " or ");
    add_declaration(&advice, column, dt_column_type_name(column->type));
    print_warning_at(&import->file, doubt.cell.line,
                     "in column %s, '%s' is read as a number, though it %s; choose with %s",
                     column->name.data, doubt.cell.text, problem_of(doubt.kind), advice.data);
    text_free(&advice);
}

/* Returns `chosen`. */
static size_t warn_of_reading(const struct import *import, const struct import_column *column,
                              const struct number_column *numbers, size_t chosen)
{
    struct text advice = {0};
    add_thousands_advice(&advice, numbers->ambiguous.text);
    print_warning_at(&import->file, numbers->ambiguous.line,
                     "in column %s, '%s' is read as having %s; %s", column->name.data,
                     numbers->ambiguous.text,
                     numbers->readings[chosen].needs_real ? "decimals" : "thousands", advice.data);
    text_free(&advice);
    return chosen;
}

static void warn_of_day_counts(const struct import *import, const struct import_column *column,
                               const struct reading *reading)
{
    const char *name = column->name.data;
    if (!reading->has_no_day_count &&
        (strcasestr(name, "dat") || strcasestr(name, "day") || strcasestr(name, "time")))
        print_warning_at(&import->file, reading->last_line,
                         "column %s could be of dates that a spreadsheet saved as counts of days; "
                         "if so, format them as dates there, and if not, declare its --type",
                         name);
}

/* ---- Choosing ---- */

/* For a column with cells like 1.234 or 3,505 and none that tells more. READINGS: nothing settles
 * it. */
static size_t settle(const struct inference *inference, const struct import_column *column,
                     const struct number_column *numbers)
{
    const struct import *import = inference->import;
    const char delimiter = import->dialect.delimiter;
    /* The reading under which its mark is a decimal one. */
    const size_t decimal = numbers->readings[WITH_POINT].needs_real ? WITH_POINT : WITH_COMMA;
    const struct reading *reading = &numbers->readings[decimal];
    if (inference->shows[WITH_POINT] && !inference->shows[WITH_COMMA])
        return WITH_POINT;
    /* Latitudes may keep their points in a file whose other numbers have commas. */
    if (inference->shows[WITH_COMMA] && !inference->shows[WITH_POINT])
        return delimiter == ',' || (decimal == WITH_POINT && !reading->has_bare_integer)
                   ? warn_of_reading(import, column, numbers, WITH_COMMA)
                   : WITH_COMMA;
    /* Spreadsheets write semicolons where the comma is the decimal mark. */
    const bool is_usual_mark = (decimal == WITH_COMMA) == (delimiter == ';');
    if (column->is_declared && column->type != DT_COLUMN_REAL) {
        if (!is_usual_mark || (reading->has_fraction && delimiter == ';'))
            return !decimal;
        return reading->has_fraction ? decimal : warn_of_reading(import, column, numbers, decimal);
    }
    /* Prices seldom have three decimals. */
    if (is_usual_mark && decimal == WITH_POINT)
        return reading->unit && reading->unit != PERCENT ? READINGS : WITH_POINT;
    if (inference->shows[WITH_POINT])
        return READINGS;
    if (is_usual_mark)
        return warn_of_reading(import, column, numbers, WITH_COMMA);
    return delimiter == ',' ? WITH_POINT : READINGS;
}

/* The one that fits, or else the one that came furthest. */
static size_t choose_reading(const struct inference *inference, const struct import_column *column,
                             const struct number_column *numbers)
{
    const struct reading *point = &numbers->readings[WITH_POINT],
                         *comma = &numbers->readings[WITH_COMMA];
    if (inference->import->decimal_mark)
        return inference->import->decimal_mark == '.' ? WITH_POINT : WITH_COMMA;
    if (only_reading(numbers) != READINGS)
        return only_reading(numbers);
    if (!reading_fits(point))
        return comma->misfit.cell.line > point->misfit.cell.line ? WITH_COMMA : WITH_POINT;
    return numbers->ambiguous.line > 0 ? settle(inference, column, numbers) : WITH_POINT;
}

static enum exit_code refuse_unsettled(const struct import *import,
                                       const struct import_column *column,
                                       const struct shown_cell *cell)
{
    struct text advice = {0};
    add_thousands_advice(&advice, cell->text);
    print_error_at(&import->file, cell->line, "in column %s, '%s' %s; %s", column->name.data,
                   cell->text, problem_of(OBSTACLE_UNSETTLED_MARK), advice.data);
    text_free(&advice);
    return FAILURE;
}

static enum exit_code infer_column(const struct inference *inference, struct import_column *column,
                                   const struct number_column *numbers)
{
    const struct import *import = inference->import;
    const size_t chosen = choose_reading(inference, column, numbers);
    const bool is_settled = chosen != READINGS;
    const struct reading *reading = &numbers->readings[is_settled ? chosen : WITH_POINT];
    column->decimal_mark = MARKS[is_settled ? chosen : WITH_POINT];
    if (column->is_declared)
        return is_settled ? SUCCESS : refuse_unsettled(import, column, &numbers->ambiguous);
    struct obstacle obstacle = reading_obstacle(reading);
    if (obstacle.kind == OBSTACLE_GROUPED_CODE && import->separators != FORM_SEPARATORS)
        obstacle.cell.line = 0;
    if (obstacle.cell.line == 0 && !is_settled)
        obstacle = (struct obstacle){OBSTACLE_UNSETTLED_MARK, numbers->ambiguous};
    if (numbers->numbers > 0 && obstacle.cell.line == 0) {
        column->type = reading->needs_real ? DT_COLUMN_REAL : DT_COLUMN_INTEGER;
        warn_of_doubt(import, column, find_doubt(inference, numbers, chosen));
        warn_of_day_counts(import, column, reading);
    } else if (is_mostly_numbers(numbers)) {
        warn_of_text(inference, column, reading, &obstacle);
    }
    return SUCCESS;
}

enum exit_code infer_types(struct import *import, const struct number_column *numbers,
                           uint64_t last_line)
{
    struct inference inference = {.import = import, .last_line = last_line};
    for (size_t i = 0; i < import->column_count; i++) {
        const size_t only = only_reading(&numbers[i]);
        if (only != READINGS && (import->columns[i].is_declared ||
                                 reading_obstacle(&numbers[i].readings[only]).cell.line == 0))
            inference.shows[only] = true;
    }
    for (size_t i = 0; i < import->column_count; i++)
        if (infer_column(&inference, &import->columns[i], &numbers[i]) != SUCCESS)
            return FAILURE;
    return SUCCESS;
}
