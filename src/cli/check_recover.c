/* dualtree check and recover: they print the damage that the library finds, and check says what to
 * run next. */
#include <inttypes.h>

#include "cli/command/command.h"
#include "cli/output/output.h"
#include "commands.h"

static const char *const NAMES[] = {"message",      "table",       "index",  "entries",
                                    "first_row_id", "last_row_id", "remedy", "command"};
static const char *const REMEDIES[] = {[DT_REMEDY_NONE] = NULL,
                                       [DT_REMEDY_CHECKPOINT] = "checkpoint",
                                       [DT_REMEDY_REBUILD] = "index rebuild",
                                       [DT_REMEDY_RECOVER] = "recover"};

struct findings {
    const char *path;      /* of the file that remedies apply to */
    struct result *result; /* NULL in the table format, where they are sentences */
    uint64_t count;
    bool needs_recovery;
    bool lacks_log;       /* the database was not closed, and a file of its log is missing */
    struct text commands; /* that are still to be run, each once and with its terminator */
};

static void format_remedy(struct text *to, const char *path, const dt_finding *finding)
{
    struct text operand = {0};
    if (finding->remedy == DT_REMEDY_RECOVER)
        text_printf(&operand, "%s.recovered", path);
    else if (finding->remedy == DT_REMEDY_REBUILD && finding->index)
        text_add_string(&operand, finding->index);
    format_command(to, REMEDIES[finding->remedy], path, operand.data);
    text_free(&operand);
}

/* A finding has no code for its cause, so this goes by the library's message. Only a check's
 * findings have a remedy. */
static bool is_missing_log(const dt_finding *finding)
{
    static const char END[] = " is missing";
    const char *rest = strstr(finding->message, " was not closed, and its log ");
    return finding->remedy == DT_REMEDY_RECOVER && rest &&
           strcmp(rest + strlen(rest) - strlen(END), END) == 0;
}

/* A database that was renamed after a crash has left its log under the old name. */
static void format_log_advice(struct text *to, const char *path)
{
    text_printf(to,
                "If the database was renamed or moved, first look for NAME-log0 and NAME-log1 "
                "under its old name, rename them to %s-log0 and %s-log1, and check again. "
                "Without them, recover loses the commits since the last checkpoint.",
                path, path);
}

/* A recovery does the work of every other remedy. */
static void remember_remedy(struct findings *findings, dt_remedy remedy, const char *command)
{
    struct text *commands = &findings->commands;
    if (findings->needs_recovery)
        return;
    findings->needs_recovery = remedy == DT_REMEDY_RECOVER;
    if (findings->needs_recovery)
        commands->size = 0;
    for (size_t at = 0; at < commands->size; at += strlen(commands->data + at) + 1)
        if (strcmp(commands->data + at, command) == 0)
            return;
    text_add(commands, command, strlen(command) + 1);
}

static void print_sentence(const dt_finding *finding)
{
    struct text line = {0};
    if (finding->index)
        text_printf(&line, "index %s: ", finding->index);
    else if (finding->table)
        text_printf(&line, "table %s: ", finding->table);
    text_add_string(&line, finding->message);
    if (finding->entries > 0)
        text_printf(&line, "; %s affected: %" PRIu64, finding->index ? "entries" : "rows",
                    finding->entries);
    if (finding->has_row_ids)
        text_printf(&line, "; row ids %" PRId64 " to %" PRId64, finding->first_row_id,
                    finding->last_row_id);
    output_line("%s", line.data);
    text_free(&line);
}

static void on_finding(void *context, const dt_finding *finding)
{
    struct findings *findings = context;
    struct text command = {0}, message = {0};
    findings->count++;
    text_add_string(&message, finding->message);
    if (is_missing_log(finding)) {
        findings->lacks_log = true;
        /* CSV and JSON have no summary, so there the advice is part of the message. */
        text_add_string(&message, ". ");
        format_log_advice(&message, findings->path);
    }
    if (finding->remedy != DT_REMEDY_NONE) {
        format_remedy(&command, findings->path, finding);
        remember_remedy(findings, finding->remedy, command.data);
    }
    const dt_value values[COUNT_OF(NAMES)] = {
        dt_text(message.data),
        dt_text(finding->table),
        dt_text(finding->index),
        finding->entries > 0 ? dt_uint(finding->entries) : dt_null(),
        finding->has_row_ids ? dt_int(finding->first_row_id) : dt_null(),
        finding->has_row_ids ? dt_int(finding->last_row_id) : dt_null(),
        dt_text(REMEDIES[finding->remedy]),
        dt_text(command.data),
    };
    if (findings->result)
        result_add_row(findings->result, values);
    else
        print_sentence(finding);
    text_free(&message);
    text_free(&command);
}

static dt_inspection begin_findings(struct findings *findings, struct style style, const char *path)
{
    *findings = (struct findings){.path = path};
    if (style.format != FORMAT_TABLE)
        findings->result = result_begin(style, NAMES, COUNT_OF(NAMES));
    return (dt_inspection){sizeof(dt_inspection), on_finding, findings, PROGRESS};
}

static void end_findings(struct findings *findings, bool is_whole)
{
    if (findings->result)
        result_end(findings->result, is_whole);
    text_free(&findings->commands);
}

static void print_summary(const struct findings *findings)
{
    const struct text *commands = &findings->commands;
    if (findings->count == 0) {
        output_line("%s is sound.", findings->path);
        return;
    }
    struct text advice = {0};
    if (findings->lacks_log) {
        format_log_advice(&advice, findings->path);
        text_add_string(&advice,
                        " If they cannot be found, to save all that is readable into a new file");
    } else {
        text_add_string(&advice, findings->needs_recovery
                                     ? "To save all that is readable into a new file"
                                     : "Nothing is lost. To repair it");
    }
    output_line("%s is damaged: %" PRIu64 " finding%s. %s, run:", findings->path, findings->count,
                findings->count == 1 ? "" : "s", advice.data);
    text_free(&advice);
    for (size_t at = 0; at < commands->size; at += strlen(commands->data + at) + 1)
        output_line("  %s", commands->data + at);
}

static enum exit_code run_check(const struct arguments *arguments)
{
    struct findings findings;
    const dt_inspection inspection =
        begin_findings(&findings, arguments->style, arguments->operands[0]);
    const dt_status status = dt_file_check(findings.path, &inspection);
    const bool is_whole = status == DT_OK || (status == DT_ERR_CORRUPT && findings.count > 0);
    if (is_whole && !findings.result)
        print_summary(&findings);
    end_findings(&findings, is_whole);
    return is_whole && status != DT_OK ? FAILURE : report_status(status);
}

static enum exit_code run_recover(const struct arguments *arguments)
{
    const char *destination = arguments->operands[1];
    struct findings findings;
    const dt_inspection inspection = begin_findings(&findings, arguments->style, destination);
    const dt_status status = dt_file_recover(arguments->operands[0], destination, &inspection);
    if (status == DT_OK && !findings.result)
        output_line("%s is written, and has %s.", destination,
                    findings.count == 0 ? "everything" : "all that was readable");
    end_findings(&findings, status == DT_OK);
    if (status != DT_OK)
        return report_status(status);
    return findings.count == 0 ? SUCCESS : FAILURE;
}

const struct command CHECK_COMMAND = {
    .name = "check",
    .operands = "DB",
    .min_operands = 1,
    .max_operands = 1,
    .summary = "Verify everything, and say what to do about any damage",
    .details = "It reads the whole file and its log: every checksum, order, count and filter,\n"
               "the use of every byte, and each index against its rows. It changes nothing.\n",
    .example = "shop.dt",
    .run = run_check,
};

const struct command RECOVER_COMMAND = {
    .name = "recover",
    .operands = "DB DEST",
    .min_operands = 2,
    .max_operands = 2,
    .summary = "Save all that is readable into a new file",
    .details = "It rebuilds the indexes of tables, lists what was lost, and never changes DB.\n"
               "DEST must not exist. If it lists anything it exits with 1, having written DEST.\n",
    .example = "shop.dt rescued.dt",
    .run = run_recover,
};
