#include "ledger_files.h"

#include <limits.h>
#include <unistd.h>

const char *const LOGS[2] = {"-log0", "-log1"};

const char *with(const char *path, const char *suffix)
{
    static char paths[8][PATH_MAX];
    static size_t turn;
    char *joined = paths[turn++ % COUNT_OF(paths)];
    assert_that(snprintf(joined, PATH_MAX, "%s%s", path, suffix) < PATH_MAX);
    return joined;
}

bool exists(const char *path)
{
    return access(path, F_OK) == 0;
}

void move(const char *from, const char *to)
{
    assert_that(rename(from, to) == 0);
}

void copy_file(const char *from, const char *to)
{
    size_t size;
    uint8_t *bytes = read_file(from, &size);
    write_file(to, bytes, size);
    free(bytes);
}

void assert_same_bytes(const char *a, const char *b)
{
    size_t size_a, size_b;
    uint8_t *bytes_a = read_file(a, &size_a), *bytes_b = read_file(b, &size_b);
    assert_int_equal(size_a, size_b);
    assert_that(memcmp(bytes_a, bytes_b, size_a) == 0);
    free(bytes_a);
    free(bytes_b);
}

void copy_logs(const char *from, const char *to)
{
    for (size_t i = 0; i < COUNT_OF(LOGS); i++)
        if (exists(with(from, LOGS[i])))
            copy_file(with(from, LOGS[i]), with(to, LOGS[i]));
}

const char *crashed_copy(const char *path)
{
    const char *copy = scratch_path();
    copy_file(path, copy);
    copy_logs(path, copy);
    return copy;
}

void assert_holds(const char *path, int64_t count)
{
    struct ledger ledger = {.path = path, .options.flags = DT_OPEN_EXISTING};
    assert_ok(dt_file_check(path, NULL));
    ledger_reopen(&ledger);
    assert_ledger_plain(&ledger, count);
    ledger_close(&ledger);
}

dt_status try_commit(const struct ledger *ledger, int64_t id)
{
    dt_txn *txn = writer_of(ledger);
    insert_plain(txn, id, id);
    return dt_txn_commit(txn);
}

void keep_warning(void *context, const char *message)
{
    snprintf(context, PATH_MAX, "%s", message);
}
