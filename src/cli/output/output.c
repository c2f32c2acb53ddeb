/* Writes results to standard output as a table, CSV or JSON, and remembers a failed write. */
#include "output.h"

#include <errno.h>
#include <stdlib.h>
#include <strings.h>
#include <unistd.h>

#include "grid.h"

enum { FLUSH_BYTES = 1 << 16 };

struct result {
    struct style style;
    size_t column_count;
    bool has_rows;
    bool is_on_terminal;
    struct grid *grid; /* of a table */
    struct text *keys; /* of JSON, each quoted and with its colon */
    bool *is_mixed;    /* for each column, or NULL */
    struct text unsent, formatted, escaped;
};

static int write_error; /* the first errno; nothing is written after it */

void output_text(struct text *text)
{
    if (isatty(STDOUT_FILENO))
        progress_clear();
    if (write_error == 0 && !text_flush(text, stdout))
        write_error = errno;
    text->size = 0;
}

void output_line(const char *format, ...)
{
    struct text line = {0};
    va_list arguments;
    va_start(arguments, format);
    escape_line(&line, format, arguments);
    va_end(arguments);
    output_text(&line);
    text_free(&line);
}

enum exit_code output_close(enum exit_code code)
{
    progress_clear();
    if (fclose(stdout) != 0 && write_error == 0)
        write_error = errno;
    if (write_error == 0)
        return code;
    if (write_error == EINTR)
        return report_status(DT_ERR_CANCELLED);
    if (write_error == EPIPE) /* as after `| head`, where a message would be noise */
        return FAILURE;
    return print_error(FAILURE, "cannot write to standard output: %s", strerror(write_error));
}

void result_set_mixed(struct result *result, size_t column)
{
    if (!result->is_mixed)
        result->is_mixed = require_memory(calloc(result->column_count, sizeof(bool)));
    result->is_mixed[column] = true;
}

static bool looks_like_other_value(const dt_value *value)
{
    if (value->type != DT_TEXT || value->as.bytes.size == 0)
        return false;
    const char *text = value->as.bytes.data;
    const size_t sign = *text == '+' || *text == '-', size = value->as.bytes.size - sign;
    return dt_numeric(*value).type != DT_TEXT ||
           (size >= 3 &&
            (strncasecmp(text, "x'", 2) == 0 || strncasecmp(text + sign, "inf", 3) == 0));
}

static void add_csv_field(struct result *result, size_t column, const dt_value *value)
{
    text_repeat(&result->unsent, ',', column > 0);
    if (value_is_number(value)) {
        value_format(&result->unsent, value);
    } else if (value->type != DT_NULL) {
        result->formatted.size = result->escaped.size = 0;
        value_format(&result->formatted, value);
        if (result->is_on_terminal)
            escape_visibly(&result->escaped, text_bytes(&result->formatted), "");
        escape_csv(&result->unsent,
                   text_bytes(result->is_on_terminal ? &result->escaped : &result->formatted),
                   result->style.guards_formulas,
                   result->is_mixed && result->is_mixed[column] && looks_like_other_value(value));
    }
    if (column + 1 == result->column_count)
        text_add_string(&result->unsent, "\r\n");
}

static void add_json_object(struct result *result, const dt_value *values)
{
    text_add_string(&result->unsent, result->has_rows ? ",{" : "{");
    for (size_t i = 0; i < result->column_count; i++) {
        text_repeat(&result->unsent, ',', i > 0);
        text_add(&result->unsent, result->keys[i].data, result->keys[i].size);
        value_format_json(&result->unsent, &values[i]);
    }
    text_add_string(&result->unsent, "}");
}

struct result *result_begin(struct style style, const char *const *names, size_t column_count)
{
    struct result *result = require_memory(malloc(sizeof *result));
    *result = (struct result){
        .style = style, .column_count = column_count, .is_on_terminal = isatty(STDOUT_FILENO)};
    switch (style.format) {
    case FORMAT_TABLE:
        result->grid = grid_create(names, column_count);
        break;
    case FORMAT_CSV:
        for (size_t i = 0; i < column_count; i++) {
            const dt_value name = dt_text(names[i]);
            add_csv_field(result, i, &name);
        }
        break;
    case FORMAT_JSON:
        result->keys = require_memory(calloc(column_count, sizeof *result->keys));
        for (size_t i = 0; i < column_count; i++) {
            escape_json(&result->keys[i], string_bytes(names[i]));
            text_add_string(&result->keys[i], ":");
        }
        text_add_string(&result->unsent, "[");
        break;
    }
    return result;
}

bool result_add_row(struct result *result, const dt_value *values)
{
    switch (result->style.format) {
    case FORMAT_TABLE:
        grid_add_row(result->grid, values, &result->unsent);
        break;
    case FORMAT_CSV:
        for (size_t i = 0; i < result->column_count; i++)
            add_csv_field(result, i, &values[i]);
        break;
    case FORMAT_JSON:
        add_json_object(result, values);
        break;
    }
    result->has_rows = true;
    if (result->unsent.size >= FLUSH_BYTES)
        output_text(&result->unsent);
    return write_error == 0;
}

void result_end(struct result *result, bool is_whole)
{
    if (result->grid)
        grid_finish(result->grid, &result->unsent);
    if (result->keys) {
        text_add_string(&result->unsent, is_whole ? "]\n" : "\n");
        for (size_t i = 0; i < result->column_count; i++)
            text_free(&result->keys[i]);
    }
    output_text(&result->unsent);
    text_free(&result->unsent);
    text_free(&result->formatted);
    text_free(&result->escaped);
    free(result->keys);
    free(result->is_mixed);
    free(result);
}

static void list_fields(const struct field *fields, size_t count)
{
    int width = 0;
    for (size_t i = 0; i < count; i++)
        if ((int)strlen(fields[i].name) > width)
            width = (int)strlen(fields[i].name);
    for (size_t i = 0; i < count; i++) {
        struct text value = {0};
        value_format(&value, &fields[i].value);
        output_line("%-*s  %s", width, fields[i].name, value.data);
        text_free(&value);
    }
}

void output_record(struct style style, const struct field *fields, size_t count)
{
    if (style.format == FORMAT_TABLE) {
        list_fields(fields, count);
        return;
    }
    const char **names = require_memory(calloc(count, sizeof *names));
    dt_value *values = require_memory(calloc(count, sizeof *values));
    for (size_t i = 0; i < count; i++) {
        names[i] = fields[i].name;
        values[i] = fields[i].value;
    }
    struct result *result = result_begin(style, names, count);
    result_add_row(result, values);
    result_end(result, true);
    free(values);
    free(names);
}
