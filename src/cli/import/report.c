/* The final report: how the file was read, and what was converted in each column. */
#include <inttypes.h>

#include "import.h"

static void add_count(struct text *to, const char *before, uint64_t count, const char *noun)
{
    text_printf(to, "%s%" PRIu64 " %s%s", before, count, noun, count == 1 ? "" : "s");
}

/* Gives what goes before the next item in parentheses. */
static const char *next_item(const char **separator)
{
    const char *current = *separator;
    *separator = ", ";
    return current;
}

static void describe_conversions(const struct conversions *done, struct text *to)
{
    static const struct {
        unsigned forms;
        const char *name;
    } FORMS[] = {{FORM_COMMAS, "thousands with commas"},
                 {FORM_POINTS, "thousands with points"},
                 {FORM_SPACES, "thousands with spaces"},
                 {FORM_APOSTROPHES, "thousands with apostrophes"},
                 {FORM_UNICODE, "Unicode signs or digits"},
                 {FORM_ACCOUNTING, "negatives as in accounts"},
                 {FORM_INFINITE, "infinities"}};
    const size_t before = to->size;
    const char *separator = " [";
    for (size_t i = 0; i < COUNT_OF(FORMS); i++)
        if (done->forms & FORMS[i].forms)
            text_printf(to, "%s%s", next_item(&separator), FORMS[i].name);
    if (done->has_decimal_commas)
        text_printf(to, "%sdecimal commas", next_item(&separator));
    if (done->has_padding)
        text_printf(to, "%sspaces removed", next_item(&separator));
    if (done->unit)
        text_printf(to, "%s%s removed", next_item(&separator), done->unit);
    if (done->missing > 0)
        text_printf(to, "%s%" PRIu64 " NULL for %s'%s'", next_item(&separator), done->missing,
                    done->missing > 1 ? "marks such as " : "", done->first_missing.text);
    text_add_string(to, to->size > before ? "]" : "");
}

static void describe_file(const struct import *import, struct text *to)
{
    const struct csv_dialect *dialect = &import->dialect;
    const char *delimiter = csv_delimiter_name(dialect->delimiter);
    if (delimiter)
        text_printf(to, "%s, %s", import->file.encoding, delimiter);
    else
        text_printf(to, "%s, delimiter '%c'", import->file.encoding, dialect->delimiter);
    bool has_commas = import->decimal_mark == ',';
    for (size_t i = 0; i < import->column_count; i++)
        has_commas |= import->columns[i].conversions.has_decimal_commas;
    text_add_string(to, has_commas ? ", decimal commas" : "");
    text_add_string(to, dialect->has_plain_quotes ? ", quotes as plain text" : "");
    text_add_string(to, dialect->trims ? ", spaces trimmed" : "");
    if (import->has_header)
        text_printf(to, ", header on line %" PRIu64, import->first_line);
    else if (!import->is_header_given)
        text_add_string(to, ", no header");
    if (import->rules == RULES_USUAL && dialect->skipped_lines > 0) {
        add_count(to, ", left out ", import->first_line - 1, "line");
        text_add_string(to, " at the top");
    }
    if (import->empty_rows > 0)
        add_count(to, ", left out ", import->empty_rows, "empty row");
    if (import->footer.line > 0)
        text_printf(to, ", left out a notice from line %" PRIu64, import->footer.line);
    if (import->footer_lines > 0) {
        add_count(to, ", left out ", import->footer_lines, "line");
        text_add_string(to, " at the end");
    }
    if (import->row_width != import->column_count)
        text_printf(to, ", a trailing delimiter on the %s",
                    import->row_width > import->column_count ? "rows" : "header");
}

static void describe_columns(const struct import *import, struct text *to)
{
    const char *separator = "; ";
    for (size_t i = 0; i < import->column_count; i++) {
        const struct import_column *column = &import->columns[i];
        if (column->is_dropped)
            continue;
        text_printf(to, "%s%s %s", next_item(&separator), column->name.data,
                    dt_column_type_name(column->type));
        if (column->date_orders)
            text_add_string(to, column->date_order == DAY_FIRST ? " dmy" : " mdy");
        describe_conversions(&column->conversions, to);
    }
}

void import_report(const struct import *import)
{
    struct text detected = {0}, rows = {0};
    describe_file(import, &detected);
    describe_columns(import, &detected);
    add_count(&rows, "", import->rows, "row");
    const struct field fields[] = {{"table", dt_text(import->table)},
                                   {"created", dt_bool(import->is_new_table)},
                                   {"rows", dt_uint(import->rows)},
                                   {"detected", dt_text(detected.data)}};
    if (import->arguments->style.format == FORMAT_TABLE)
        output_line("%s %s %s %s (%s)", import->is_new_table ? "imported" : "appended", rows.data,
                    import->is_new_table ? "into" : "to", import->table, detected.data);
    else
        output_record(import->arguments->style, fields, COUNT_OF(fields));
    text_free(&detected);
    text_free(&rows);
}
