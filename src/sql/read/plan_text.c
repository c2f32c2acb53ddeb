/* A plan as text: "index (columns terms... order... paging distinct)" and then the memo. */
#include <stdlib.h>

#include "plan.h"

static const char OPERATOR_CODES[] = "=<[>]in!"; /* by dt_operator */

size_t plan_columns(const struct virtual_table *table, uint64_t columns_used, size_t *columns)
{
    size_t count = 0;
    for (size_t i = 0; i < table->column_count; i++)
        if (columns_used >> (i < 63 ? i : 63) & 1)
            columns[count++] = i;
    return count;
}

int plan_encode(const struct plan *plan, sqlite3_index_info *info)
{
    sqlite3_str *text = sqlite3_str_new(NULL);
    sqlite3_str_appendf(text, "%s%s%s (%llx", plan->index[0] ? plan->index : "table",
                        plan->second_index[0] ? "+" : "", plan->second_index,
                        (unsigned long long)plan->columns_used);
    for (const struct term *term = plan->terms; term < plan->terms + plan->term_count; term++)
        sqlite3_str_appendf(text, " %d%c%d%c", (int)term->column, OPERATOR_CODES[term->op],
                            (int)term->collation, 'A' + (int)term->flags);
    for (const dt_order *order = plan->order; order < plan->order + plan->order_count; order++)
        sqlite3_str_appendf(text, " %d%c", (int)order->column, order->descending ? 'd' : 'a');
    if (plan->paging != PAGING_NONE)
        sqlite3_str_appendf(text, " %dp", (int)plan->paging);
    if (plan->is_distinct)
        sqlite3_str_appendall(text, " 1u");
    sqlite3_str_appendf(text, ")%c%c", MEMO_BASE + (plan->may_have_shortcut ? 0 : MEMO_NO_SHORTCUT),
                        MEMO_BASE);
    info->idxNum = (int)(strlen(plan->index) | strlen(plan->second_index) << 8);
    info->idxStr = sqlite3_str_finish(text);
    info->needToFreeIdxStr = true;
    return info->idxStr ? SQLITE_OK : SQLITE_NOMEM;
}

void plan_decode(int number, const char *text, struct plan *plan)
{
    const size_t first_size = (size_t)number & 0xff, second_size = (size_t)number >> 8;
    *(char *)mempcpy(plan->index, text, first_size) = '\0';
    *(char *)mempcpy(plan->second_index, text + first_size + 1, second_size) = '\0';
    char *at;
    plan->columns_used = strtoull(strrchr(text, '(') + 1, &at, 16);
    plan->term_count = plan->order_count = 0;
    plan->paging = PAGING_NONE;
    plan->is_distinct = false;
    while (*at == ' ') {
        const size_t position = (size_t)strtol(at, &at, 10); /* -1 is DT_ID_COLUMN */
        const char code = *at++;
        if (code == 'p') {
            plan->paging = (enum paging)position;
        } else if (code == 'u') {
            plan->is_distinct = true;
        } else if (code == 'a' || code == 'd') {
            plan->order[plan->order_count++] = (dt_order){position, code == 'd'};
        } else {
            plan->terms[plan->term_count++] = (struct term){
                position, (dt_operator)(strchr(OPERATOR_CODES, code) - OPERATOR_CODES),
                (dt_collation)(at[0] - '0'), (unsigned)(at[1] - 'A')};
            at += 2;
        }
    }
    plan->memo = at + 1;
}
