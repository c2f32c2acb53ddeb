/* dualtree info: prints a file's version, log and use of space, and the size of each tree. */
#include "cli/command/command.h"
#include "commands.h"

static void print_file(struct style style, const dt_file_info *info)
{
    const dt_bytes position = info->position;
    const struct field fields[] = {
        {"kind", dt_text(info->kind == DT_FILE_TABLES ? "table database" : "bare store")},
        {"format_version", dt_uint(info->format_version)},
        {"checkpoint", dt_uint(info->checkpoint)},
        {"position", position.size > 0 ? dt_blob(position.data, position.size) : dt_null()},
        {"has_log", dt_bool(info->has_log)},
        {"log_commits", dt_uint(info->log_commits)},
        {"log_bytes", dt_uint(info->log_bytes)},
        {"file_bytes", dt_uint(info->file_bytes)},
        {"tree_bytes", dt_uint(info->tree_bytes)},
        {"free_bytes", dt_uint(info->free_bytes)},
        {"other_bytes", dt_uint(info->other_bytes)},
    };
    output_record(style, fields, COUNT_OF(fields));
}

static void print_trees(struct style style, const dt_file_info *info)
{
    static const char *const NAMES[] = {"name",   "kind",  "table",     "state",  "entries",
                                        "height", "bytes", "raw_bytes", "deltas", "delta_entries"};
    static const char *const KINDS[] = {
        [DT_TREE_UNIQUE] = "unique index", [DT_TREE_NONUNIQUE] = "index", [DT_TREE_ROWS] = "table"};
    struct result *result = result_begin(style, NAMES, COUNT_OF(NAMES));
    for (size_t i = 0; i < info->tree_count; i++) {
        const dt_tree_info *tree = info->trees[i];
        const dt_value values[COUNT_OF(NAMES)] = {
            dt_text(tree->name),
            dt_text(KINDS[tree->kind]),
            dt_text(tree->kind == DT_TREE_ROWS ? tree->name : tree->table),
            dt_text(index_state_name(tree->state)),
            dt_uint(tree->entries),
            dt_uint(tree->height),
            dt_uint(tree->bytes),
            dt_uint(tree->raw_bytes),
            dt_uint(tree->deltas),
            dt_uint(tree->delta_entries),
        };
        result_add_row(result, values);
    }
    result_end(result, true);
}

static enum exit_code run_info(const struct arguments *arguments)
{
    const char *path = arguments->operands[0], *only = option_value(arguments, "only");
    const bool wants_file = !only || strcmp(only, "file") == 0;
    const bool wants_trees = !only || strcmp(only, "trees") == 0;
    if (!wants_file && !wants_trees)
        return wrong_usage(arguments, "--only takes file or trees, not '%s'", only);
    dt_file_info *info;
    const dt_status status = dt_file_get_info(path, &info);
    if (status != DT_OK)
        return report_file_status(path, status);
    if (wants_file)
        print_file(arguments->style, info);
    if (!only && arguments->style.format != FORMAT_JSON)
        output_line("%s", "");
    if (wants_trees)
        print_trees(arguments->style, info);
    dt_file_info_free(info);
    return SUCCESS;
}

const struct command INFO_COMMAND = {
    .name = "info",
    .operands = "DB",
    .min_operands = 1,
    .max_operands = 1,
    .summary = "Show the file's state, and the size of each table and index",
    .details = "It prints two results: the file, and then its trees. It changes nothing.\n",
    .example = "shop.dt --only trees --format json",
    .options = (const struct command_option[]){{"only", "PART", "file or trees"}, {0}},
    .run = run_info,
};
