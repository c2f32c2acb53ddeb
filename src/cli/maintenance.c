/* dualtree checkpoint, compact and backup: the commands that maintain a sound file. */
#include <sys/stat.h>

#include "cli/command/command.h"
#include "cli/output/output.h"
#include "commands.h"

static dt_value size_of_file(const char *path)
{
    struct stat file;
    return stat(path, &file) == 0 ? dt_int(file.st_size) : dt_null();
}

static enum exit_code run_checkpoint(const struct arguments *arguments)
{
    const char *path = arguments->operands[0];
    const dt_status status = dt_file_checkpoint(path, &PROGRESS);
    if (status != DT_OK)
        return report_file_status(path, status);
    const struct field fields[] = {{"checkpointed", dt_text(path)}, {"bytes", size_of_file(path)}};
    output_record(arguments->style, fields, COUNT_OF(fields));
    return SUCCESS;
}

static enum exit_code run_compact(const struct arguments *arguments)
{
    const char *path = arguments->operands[0];
    const dt_value before = size_of_file(path);
    const dt_status status = dt_file_compact(path, &PROGRESS);
    if (status != DT_OK)
        return report_file_status(path, status);
    const struct field fields[] = {
        {"compacted", dt_text(path)}, {"bytes_before", before}, {"bytes", size_of_file(path)}};
    output_record(arguments->style, fields, COUNT_OF(fields));
    return SUCCESS;
}

static enum exit_code run_backup(const struct arguments *arguments)
{
    const char *path = arguments->operands[0], *copy = arguments->operands[1];
    const dt_status status = dt_file_backup(path, copy, &PROGRESS);
    if (status != DT_OK)
        return report_file_status(path, status);
    const struct field fields[] = {{"backup", dt_text(copy)}, {"bytes", size_of_file(copy)}};
    output_record(arguments->style, fields, COUNT_OF(fields));
    return SUCCESS;
}

const struct command CHECKPOINT_COMMAND = {
    .name = "checkpoint",
    .operands = "DB",
    .min_operands = 1,
    .max_operands = 1,
    .summary = "Replay the log and checkpoint",
    .details = "Afterwards the one file is the whole database, and can be moved or copied.\n",
    .example = "shop.dt",
    .run = run_checkpoint,
};

const struct command COMPACT_COMMAND = {
    .name = "compact",
    .operands = "DB",
    .min_operands = 1,
    .max_operands = 1,
    .summary = "Shrink the file",
    .details = "It works in small steps, and needs little more room on the disk. After a crash\n"
               "or Ctrl-C nothing is lost, and the next run goes on from the last step.\n",
    .example = "shop.dt",
    .run = run_compact,
};

const struct command BACKUP_COMMAND = {
    .name = "backup",
    .operands = "DB DEST",
    .min_operands = 2,
    .max_operands = 2,
    .summary = "Write a consistent, verified copy",
    .details = "DEST must not exist. It appears only once the copy has passed its check.\n",
    .example = "shop.dt /backups/shop-monday.dt",
    .run = run_backup,
};
