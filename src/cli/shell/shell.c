/* dualtree sql: its options, and the loop that runs statements and prints their rows. */
#include <errno.h>
#include <inttypes.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <time.h>
#include <unistd.h>

#include "cli/command/command.h"
#include "cli/output/output.h"
#include "input.h"
#include "shell.h"

enum { QUOTED_STATEMENT_BYTES = 200, MAX_OVERLAY_MIB = 1 << 20 };

static dt_value column_value(sqlite3_stmt *statement, int column)
{
    dt_value value;
    sqlite3_value *from = sqlite3_column_value(statement, column);
    require_memory(value_from_sql(from, &value) ? from : NULL);
    return value;
}

static struct result *begin_result(struct style style, sqlite3_stmt *statement, size_t count)
{
    const char **names = require_memory(calloc(count, sizeof *names));
    for (size_t i = 0; i < count; i++)
        names[i] = require_memory((void *)sqlite3_column_name(statement, (int)i));
    struct result *result = result_begin(style, names, count);
    free(names);
    return result;
}

/* A statement that fails before its first row prints nothing. */
static bool print_rows(struct shell *shell, struct style style, sqlite3_stmt *statement)
{
    int stepped = sqlite3_step(statement);
    const size_t count = (size_t)sqlite3_column_count(statement);
    if (count == 0 || (stepped != SQLITE_ROW && stepped != SQLITE_DONE))
        return shell_check_sqlite(shell, stepped);
    struct result *result = begin_result(style, statement, count);
    dt_value *values = require_memory(calloc(count, sizeof *values));
    for (; stepped == SQLITE_ROW; stepped = sqlite3_step(statement)) {
        for (size_t i = 0; i < count; i++)
            values[i] = column_value(statement, (int)i);
        if (!result_add_row(result, values))
            break;
    }
    free(values);
    result_end(result, stepped == SQLITE_DONE);
    return shell_check_sqlite(shell, stepped);
}

static bool run_statement(struct shell *shell, struct style style, const char *sql)
{
    const enum ddl_outcome outcome = ddl_run(shell, sql);
    if (outcome != DDL_LEFT_TO_SQLITE)
        return outcome == DDL_DONE;
    struct text redirected = {0};
    schema_view_redirect(sql, &redirected);
    sqlite3_stmt *statement;
    const int result = sqlite3_prepare_v2(shell->sqlite, redirected.data, -1, &statement, NULL);
    text_free(&redirected);
    const bool succeeded =
        shell_check_sqlite(shell, result) && (!statement || print_rows(shell, style, statement));
    sqlite3_finalize(statement);
    return succeeded;
}

static double seconds_of(clockid_t clock)
{
    struct timespec now;
    clock_gettime(clock, &now);
    return (double)now.tv_sec + (double)now.tv_nsec / 1e9;
}

static bool run_timed(struct shell *shell, struct style style, const char *sql)
{
    shell->refusal.size = 0;
    if (sql[0] == '.')
        return dot_command_run(shell, sql);
    const double began = seconds_of(CLOCK_MONOTONIC);
    const bool succeeded = run_statement(shell, style, sql);
    progress_clear();
    if (shell->shows_time && fflush(stdout) == 0)
        fprintf(stderr, "Time: %.3f ms\n", (seconds_of(CLOCK_MONOTONIC) - began) * 1e3);
    return succeeded;
}

static const char *error_of(const struct shell *shell)
{
    return interrupt_is_pending() ? "interrupted" : shell->error ? shell->error : "out of memory";
}

static enum exit_code report_failure(const struct shell *shell, const struct sql_input *input)
{
    const struct text *statement = &input->statement;
    const bool is_cut = statement->size > QUOTED_STATEMENT_BYTES;
    size_t size = is_cut ? QUOTED_STATEMENT_BYTES : statement->size;
    while (size > 0 &&
           ((statement->data[size] & 0xc0) == 0x80 || statement->data[size - 1] == '\n'))
        size--;
    return print_error(FAILURE, "line %" PRIu64 ": %s, in: %.*s%s", input->first_line,
                       error_of(shell), (int)size, statement->data, is_cut ? "..." : "");
}

static enum exit_code run_input(struct shell *shell, const struct arguments *arguments,
                                struct sql_input *input)
{
    const bool keeps_going = input->editor || option_value(arguments, "keep-going");
    enum exit_code code = SUCCESS;
    enum input_outcome outcome = INPUT_END;
    while (!shell->is_leaving && (outcome = sql_input_next(input)) == INPUT_STATEMENT) {
        const bool was_in_transaction = !sqlite3_get_autocommit(shell->sqlite);
        const bool succeeded = run_timed(shell, arguments->style, input->statement.data);
        if (!succeeded) {
            code = report_failure(shell, input);
            if (was_in_transaction && sqlite3_get_autocommit(shell->sqlite))
                print_error(FAILURE, "the error has rolled the transaction back");
        }
        if (input->editor && interrupt_is_pending() && interrupt_dismiss()) {
            input->line = NULL;
            clearerr(stdout);
        }
        if (ferror(stdout) || (!succeeded && (!keeps_going || interrupt_is_pending())))
            return FAILURE;
    }
    return outcome == INPUT_FAILED ? FAILURE : input->editor ? SUCCESS : code;
}

static enum exit_code run_shell(struct shell *shell, const struct arguments *arguments)
{
    if (!shell_connect(shell))
        return print_error(FAILURE, "%s", error_of(shell));
    const char *sql = arguments->operands[1];
    if (sql && !*sql)
        return SUCCESS;
    struct sql_input input = {
        .stream = sql ? require_memory(fmemopen((void *)sql, strlen(sql), "r")) : stdin,
        .editor = !sql && isatty(STDIN_FILENO) ? editor_open() : NULL,
    };
    const enum exit_code code = run_input(shell, arguments, &input);
    if (!sqlite3_get_autocommit(shell->sqlite))
        print_error(code, "the open transaction is rolled back, as it had no COMMIT");
    if (sql)
        fclose(input.stream);
    editor_close(input.editor);
    text_free(&input.statement);
    return code;
}

static enum exit_code read_options(const struct arguments *arguments, dt_db_options *options)
{
    static const char *const durabilities[] = {
        [DT_DURABLE_SYNC] = "sync", [DT_DURABLE_LOG] = "log", [DT_DURABLE_NONE] = "none"};
    *options = (dt_db_options){.size = sizeof *options, .warn = print_warning};
    options->flags |= option_value(arguments, "auto-index") ? DT_OPEN_AUTO_INDEX : 0;
    options->flags |= option_value(arguments, "readonly") ? DT_OPEN_READONLY : 0;
    const char *mode = option_value(arguments, "durability");
    while (mode && strcmp(mode, durabilities[options->durability]) != 0)
        if (options->durability++ == DT_DURABLE_NONE)
            return wrong_usage(arguments, "--durability is sync, log or none, not '%s'", mode);
    const char *overlay = option_value(arguments, "overlay");
    uint64_t mebibytes = 0;
    if (overlay &&
        (!parse_unsigned(overlay, &mebibytes) || mebibytes == 0 || mebibytes > MAX_OVERLAY_MIB))
        return wrong_usage(arguments, "--overlay is 1 to %d MiB, not '%s'", MAX_OVERLAY_MIB,
                           overlay);
    options->overlay_bytes = (size_t)mebibytes << 20;
    return SUCCESS;
}

/* A file that cannot be written, or whose folder cannot, is opened for reading. */
static enum exit_code open_file(struct shell *shell, dt_db_options options)
{
    dt_status status = shared_open(shell->path, &options, &shell->db);
    if ((status == DT_ERR_IO || status == DT_ERR_READONLY) && access(shell->path, F_OK) == 0) {
        options.flags |= DT_OPEN_READONLY;
        status = shared_open(shell->path, &options, &shell->db);
    }
    shell->is_read_only = options.flags & DT_OPEN_READONLY;
    return report_file_status(shell->path, status);
}

static void keep_metrics(void *text, const char *data, size_t size)
{
    text_add(text, data, size);
}

/* A file that is open for writing, as our own is, gives DT_ERR_BUSY instead of its kind. */
static bool is_database(const char *path)
{
    struct stat info;
    if (stat(path, &info) != 0 || !S_ISREG(info.st_mode) || info.st_size == 0)
        return false;
    dt_file_kind kind;
    const dt_status status = dt_file_get_kind(path, &kind);
    return status == DT_OK ? kind != DT_FILE_FOREIGN : status == DT_ERR_BUSY;
}

/* The path is checked again, since a database may have been put there while the statements ran. */
static enum exit_code write_metrics(const char *path, struct text *metrics)
{
    if (is_database(path))
        return print_error(FAILURE, "--metrics would overwrite the database %s", path);
    FILE *file = fopen(path, "we");
    bool is_written = file && text_flush(metrics, file);
    if (file && fclose(file) != 0)
        is_written = false;
    return is_written ? SUCCESS
                      : print_error(FAILURE, "cannot write %s: %s", path, strerror(errno));
}

static enum exit_code run_sql(const struct arguments *arguments)
{
    struct shell shell = {.path = arguments->operands[0]};
    dt_db_options options;
    enum exit_code code = read_options(arguments, &options);
    if (code != SUCCESS || (code = open_file(&shell, options)) != SUCCESS)
        return code;
    const char *metrics_path = option_value(arguments, "metrics");
    struct text metrics = {0};
    if (metrics_path && is_database(metrics_path)) {
        code = wrong_usage(arguments, "--metrics would overwrite the database %s", metrics_path);
    } else {
        code = run_shell(&shell, arguments);
        shell_disconnect(&shell);
        if (metrics_path &&
            report_status(dt_db_export_metrics(shell.db, keep_metrics, &metrics)) != SUCCESS)
            code = FAILURE;
    }
    if (report_status(shared_release(shell.db)) != SUCCESS)
        code = FAILURE;
    if (metrics.size > 0 && write_metrics(metrics_path, &metrics) != SUCCESS)
        code = FAILURE;
    text_free(&metrics);
    return code;
}

static const struct command_option OPTIONS[] = {
    {"keep-going", NULL, "go on after a statement fails, and exit with 1 at the end"},
    {"auto-index", NULL, "let a query build an index that it lacks"},
    {"metrics", "FILE", "write the counters there at the end, as Prometheus text"},
    {"readonly", NULL, "share DB with other readers, and never create or change it"},
    {"durability", "MODE", "sync (the default), log or none"},
    {"overlay", "MIB", "memory for changes since the last checkpoint; default 256"},
    {0},
};

const struct command SQL_COMMAND = {
    .name = "sql",
    .operands = "DB [SQL]",
    .min_operands = 1,
    .max_operands = 2,
    .summary = "Run SQL on the tables",
    .details = "Runs SQL, or else standard input, with a prompt on a terminal. It creates DB if\n"
               "need be, and stops at the first error. The dialect is SQLite's, and .help\n"
               "lists the dot commands.\n",
    .example = "shop.dt 'SELECT city, count(*) FROM people GROUP BY city'",
    .options = OPTIONS,
    .run = run_sql,
};
