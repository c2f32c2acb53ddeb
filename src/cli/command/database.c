/* Opens a table database or a bare store for one command, and advises `check` after damage. */
#include "database.h"

#include <stdatomic.h>

#include "cli/output/output.h"

void format_command(struct text *to, const char *command, const char *path, const char *operand)
{
    const bool looks_like_option = path[0] == '-' || (operand && operand[0] == '-');
    text_printf(to, "dualtree %s %s", command, looks_like_option ? "-- " : "");
    escape_shell(to, path);
    if (operand) {
        text_add_string(to, " ");
        escape_shell(to, operand);
    }
}

static enum exit_code advise_check(const char *path)
{
    struct text command = {0};
    format_command(&command, "check", path, NULL);
    print_error(FAILURE, "to learn what is damaged and what to do, run: %s", command.data);
    text_free(&command);
    return FAILURE;
}

static bool is_foreign(const char *path)
{
    dt_file_kind kind;
    return dt_file_get_kind(path, &kind) == DT_OK && kind == DT_FILE_FOREIGN;
}

enum exit_code report_file_status(const char *path, dt_status status)
{
    const enum exit_code code = report_status(status);
    return status == DT_ERR_CORRUPT && !is_foreign(path) ? advise_check(path) : code;
}

void print_warning(void *has_warned, const char *message)
{
    if (has_warned)
        *(atomic_bool *)has_warned = true;
    print_error(FAILURE, "%s", message);
}

static dt_status open_database(struct database *database, dt_txn_mode mode, atomic_bool *has_warned)
{
    dt_file_kind kind;
    dt_status status = dt_file_get_kind(database->path, &kind);
    if (status != DT_OK)
        return status;
    const unsigned flags = mode == DT_READ ? DT_OPEN_READONLY : DT_OPEN_EXISTING;
    if (kind == DT_FILE_STORE) {
        const dt_store_options options = {.size = sizeof options, .flags = flags};
        return dt_store_open(database->path, &options, &database->store);
    }
    const dt_db_options options = {
        .size = sizeof options, .flags = flags, .warn = print_warning, .warn_context = has_warned};
    status = dt_db_open(database->path, &options, &database->db);
    if (status == DT_OK && mode == DT_READ)
        status = dt_txn_begin(database->db, DT_READ, &database->reader);
    return status;
}

static dt_status close_database(const struct database *database)
{
    dt_txn_rollback(database->reader);
    if (database->db)
        return dt_db_close(database->db);
    return database->store ? dt_store_close(database->store) : DT_OK;
}

enum exit_code database_use(const struct arguments *arguments, dt_txn_mode mode,
                            database_work *work)
{
    struct database database = {.path = arguments->operands[0]};
    atomic_bool has_warned = false;
    enum exit_code code =
        report_file_status(database.path, open_database(&database, mode, &has_warned));
    has_warned = false; /* a warning during the open is about something already repaired */
    if (code == SUCCESS)
        code = work(arguments, &database);
    if (report_status(close_database(&database)) != SUCCESS)
        return FAILURE;
    return code == SUCCESS && has_warned ? advise_check(database.path) : code;
}

const char *index_state_name(dt_index_state state)
{
    return state == DT_INDEX_READY ? "ready" : state == DT_INDEX_BUILDING ? "building" : "damaged";
}

dt_status store_open_index(dt_store *store, const char *name, dt_index **index)
{
    const dt_status status = dt_index_open(store, name, DT_UNIQUE, index);
    return status == DT_ERR_INVALID ? dt_index_open(store, name, DT_NONUNIQUE, index) : status;
}
