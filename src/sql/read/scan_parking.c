/* Making, parking and freeing scans. */
#include "scan.h"
#include "sql/text/running.h"

enum { MOST_PARKED = 16 };

void lists_clear(struct lists *lists)
{
    while (lists->copy_count > 0)
        sqlite3_value_free(lists->copies[--lists->copy_count]);
    lists->count = 0;
}

void scan_close_results(struct scan *scan)
{
    dt_results_close(scan->results);
    dt_results_close(scan->later_results);
    scan->results = scan->later_results = NULL;
}

static void scan_free(struct scan *scan)
{
    scan_close_results(scan);
    lists_clear(&scan->lists);
    sqlite3_free(scan->lists.values);
    sqlite3_free(scan->lists.copies);
    sqlite3_free(scan);
}

static struct scan *scan_create(struct virtual_table *table, int number, const char *text,
                                size_t size)
{
    struct scan *scan =
        sqlite3_malloc64(sizeof *scan + 2 * table->column_count * sizeof(size_t) + size + 1);
    if (!scan)
        return NULL;
    memset(scan, 0, offsetof(struct scan, text));
    scan->table = table;
    scan->columns = scan->positions + table->column_count;
    scan->text = (char *)(scan->columns + table->column_count);
    *(char *)mempcpy(scan->text, text, size) = '\0';
    plan_decode(number, text, &scan->plan);
    scan->column_count = plan_columns(table, scan->plan.columns_used, scan->columns);
    memset(scan->positions, 0xff, table->column_count * sizeof(size_t));
    for (size_t i = 0; i < scan->column_count; i++)
        scan->positions[scan->columns[i]] = i;
    return scan;
}

struct scan *scan_take(struct virtual_table *table, int number, const char *text)
{
    const size_t size = strlen(text) - MEMO_SIZE;
    for (struct scan **link = &table->session->parked_scans, *scan; (scan = *link);
         link = &scan->next_parked) {
        if (scan->table == table && strncmp(scan->text, text, size) == 0 && !scan->text[size]) {
            *link = scan->next_parked;
            scan->plan.memo = strrchr(text, ')') + 1;
            /* Another statement may have parked it, without the shortcut that this one has. */
            if (!((*scan->plan.memo - MEMO_BASE) & MEMO_NO_SHORTCUT) &&
                running_alone(table->connection->sqlite))
                scan->opened_count = SIZE_MAX;
            return scan;
        }
    }
    return scan_create(table, number, text, size);
}

void scan_give_back(struct scan *scan)
{
    if (!scan)
        return;
    struct session *session = scan->table->session;
    scan->next_parked = session->parked_scans;
    session->parked_scans = scan;
    scans_free_parked(session, MOST_PARKED);
}

void scans_free_parked(struct session *session, size_t kept)
{
    struct scan **link = &session->parked_scans;
    for (; *link && kept > 0; kept--)
        link = &(*link)->next_parked;
    for (struct scan *scan; (scan = *link); scan_free(scan))
        *link = scan->next_parked;
}
