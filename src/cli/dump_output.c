/* What dump prints for either kind of file: the rows up to --limit, the progress, and the message
 * for a wrong bound. */
#include <unistd.h>

#include "cli/command/command.h"
#include "cli/output/output.h"
#include "dump.h"

enum { ROWS_PER_REPORT = 1024 };

dt_status dump_begin(struct dump *dump, const char *const *names, size_t column_count)
{
    dump->result = result_begin(dump->arguments->style, names, column_count);
    /* On a terminal the rows are their own progress, and a pipe may lead to a pager. */
    dump->shows_progress = lseek(STDOUT_FILENO, 0, SEEK_CUR) >= 0 && !isatty(STDOUT_FILENO);
    return dump->limit == 0 ? DT_END : DT_OK;
}

dt_status dump_row(struct dump *dump, const dt_value *values)
{
    if (!result_add_row(dump->result, values) || ++dump->count == dump->limit)
        return DT_END;
    if (dump->shows_progress && dump->count % ROWS_PER_REPORT == 0)
        progress_report("dumping", dump->count, 0);
    return interrupt_is_pending() ? DT_ERR_CANCELLED : DT_OK;
}

enum exit_code dump_end(struct dump *dump, dt_status status)
{
    result_end(dump->result, status >= 0);
    return report_file_status(dump->database->path, status >= 0 ? DT_OK : status);
}

enum exit_code refuse_bound(const struct dump *dump, enum side side, const char *problem)
{
    const struct dump_bound *bound = &dump->bounds[side];
    return wrong_usage(dump->arguments, "--%s '%s': %s", bound->option, bound->key, problem);
}
