#include "shortcuts.h"

#include "constraints.h"
#include "sql/text/running.h"

struct recognition {
    struct scan *scan;
    const dt_table *table;
    struct predicates *predicates;
    dt_query *query;
    struct shortcut *shortcut;
    sqlite3_stmt *statement;
    bool has_shape; /* so a later run may find the shortcut, even if this one does not */
};

/* Moves `sql` past [table.]column, and gives its position. */
static bool accept_column(const char **sql, const dt_table *table, size_t *position)
{
    struct token token = token_next(sql);
    if (accept_words(sql, "."))
        token = token_next(sql);
    for (*position = 0; *position < table->column_count; ++*position)
        if (token.start[0] != '\'' && token_names(token, table->columns[*position].name))
            return true;
    return false;
}

static bool is_id(const struct virtual_table *table, size_t position)
{
    return column_at(table, position)->flags & DT_ROW_ID;
}

/* ---- min() ---- */

static bool has_equality(const struct predicates *predicates, size_t position)
{
    for (size_t i = 0; i < predicates->count; i++)
        if (predicates->items[i].column == position && predicates->items[i].op == DT_EQUAL &&
            predicates->collations[i] == DT_COLLATE_DEFAULT)
            return true;
    return false;
}

/* Of the indexes that give the column's order, the one that the most equalities narrow. */
static const char *index_with_order(const struct recognition *found, size_t position)
{
    const char *best = NULL;
    size_t best_depth = 0;
    for (size_t i = 0; i < found->table->index_count; i++) {
        const dt_index_definition *index = &found->table->indexes[i]->definition;
        for (size_t j = 0; j < index->column_count && !dt_index_collation(index->flags, j); j++) {
            const size_t column = column_position(found->table, index->columns[j].name);
            if (column == position && (!best || j > best_depth))
                best = index->name, best_depth = j;
            if (!has_equality(found->predicates, column))
                break;
        }
    }
    const char *planned = found->scan->plan.index;
    const bool is_narrowed = planned[0] && found->predicates->count > 0;
    return best && (best_depth > 0 || !is_narrowed || strcmp(best, planned) == 0) ? best : NULL;
}

/* The most times that SQLite can read the column while it tests a row, or SIZE_MAX. */
static size_t reads_by_where(const struct recognition *found, const char *rest, size_t position)
{
    size_t reads = 0;
    for (struct token token; (token = token_next(&rest)).kind != TOKEN_END;) {
        if (token_is(token, "(") || token_is_among(token, "GROUP HAVING ORDER OR"))
            return SIZE_MAX;
        reads +=
            token_names(token, found->table->columns[position].name) || token_is(token, "BETWEEN");
    }
    const struct plan *plan = &found->scan->plan;
    for (const struct term *term = plan->terms; term < plan->terms + plan->term_count; term++)
        reads -= reads > 0 && term->column == position && (term->flags & TERM_OMITTED);
    return reads;
}

/* The rows come in the column's order. Once SQLite has read it more often than the WHERE clause can
 * account for, that was for min(), and no later row is smaller. */
static bool apply_minimum(struct recognition *found, const char *sql, const char *from,
                          const char *rest)
{
    struct scan *scan = found->scan;
    size_t position;
    if (scan->plan.order_count > 0 || !accept_words(&sql, "SELECT min (") ||
        !accept_column(&sql, found->table, &position) || !accept_words(&sql, ")"))
        return false;
    accept_words(&sql, "AS");
    const struct token alias = token_next(&sql);
    if (alias.start != from && token_next(&sql).start != from)
        return false;
    const size_t reads = reads_by_where(found, rest, position);
    const char *index = index_with_order(found, position);
    found->has_shape = true;
    if (reads == SIZE_MAX || !index ||
        !column_orders_alike(scan->table, position, DT_COLLATE_DEFAULT))
        return false;
    struct predicates *predicates = found->predicates;
    predicates->collations[predicates->count] = DT_COLLATE_DEFAULT;
    predicates->items[predicates->count] = dt_where(position, DT_IS_NOT_NULL, dt_null());
    found->shortcut->order = (dt_order){position, false};
    found->query->predicate_count = predicates->count + 1;
    found->query->order = &found->shortcut->order;
    found->query->order_count = 1;
    found->query->index = index;
    found->query->second_index = NULL;
    scan->minimum_column = position;
    scan->minimum_reads = reads + 1;
    return true;
}

/* ---- Row values ---- */

struct row_comparison {
    size_t first, second; /* its first two columns */
    bool is_lower;
    const char *operand; /* of the second */
};

/* Moves `sql` past the parenthesis that closes the one that is open, or a comma directly inside it.
 */
static struct token skip_item(const char **sql)
{
    struct token token;
    for (size_t depth = 0; (token = token_next(sql)).kind != TOKEN_END;) {
        if (depth == 0 && (token_is(token, ",") || token_is(token, ")")))
            break;
        depth = depth + token_is(token, "(") - token_is(token, ")");
    }
    return token;
}

static void skip_list(const char **sql)
{
    while (token_is(skip_item(sql), ","))
        continue;
}

/* A literal or a parameter. For anything else SQLite may offer no bound, and another term's would
 * be taken for it. */
static bool accept_constant(const char **sql)
{
    accept_words(sql, "-");
    const struct token token = token_next(sql), next = token_next(&(const char *){*sql});
    if (token.kind != TOKEN_SYMBOL)
        return token.kind == TOKEN_LITERAL || token.start[0] == '\'' || token.start[0] == '$';
    if (next.kind == TOKEN_WORD || next.kind == TOKEN_LITERAL)
        token_next(sql);
    return strchr("?:@", token.start[0]);
}

static bool read_comparison(const char *sql, const dt_table *table,
                            struct row_comparison *comparison)
{
    if (!accept_words(&sql, "(") || !accept_column(&sql, table, &comparison->first) ||
        !accept_words(&sql, ",") || !accept_column(&sql, table, &comparison->second))
        return false;
    if (accept_words(&sql, ","))
        skip_list(&sql);
    else if (!accept_words(&sql, ")"))
        return false;
    comparison->is_lower = accept_words(&sql, ">");
    if (!comparison->is_lower && !accept_words(&sql, "<"))
        return false;
    accept_words(&sql, "=");
    if (!accept_words(&sql, "(") || !accept_constant(&sql) || !accept_words(&sql, ","))
        return false;
    comparison->operand = sql;
    skip_list(&sql);
    const struct token next = token_next(&sql);
    return next.kind == TOKEN_END || token_is(next, ";") ||
           token_is_among(next, "AND GROUP ORDER LIMIT");
}

/* The first comparison of row values that the WHERE clause requires. Whatever could
 * give AND another meaning, or the comparison another collation, rules that out. */
static bool find_comparison(const char *rest, const dt_table *table,
                            struct row_comparison *comparison)
{
    size_t depth = 0, open_betweens = 0;
    bool is_found = false;
    for (struct token token; (token = token_next(&rest)).kind != TOKEN_END;) {
        if (token_is(token, "COLLATE") || (depth == 0 && token_is_among(token, "OR CASE HAVING")))
            return false;
        if (depth == 0 && token_is_among(token, "GROUP ORDER LIMIT"))
            break;
        if (depth == 0 && token_is(token, "BETWEEN"))
            open_betweens++;
        else if (depth == 0 && token_is(token, "AND") && open_betweens > 0)
            open_betweens--;
        else if (depth == 0 && token_is_among(token, "WHERE AND") && !is_found)
            is_found = read_comparison(rest, table, comparison);
        depth = depth + token_is(token, "(") - token_is(token, ")");
    }
    return is_found;
}

/* Reads a literal, as sqlite3_expanded_sql() writes them too. That cuts text at a zero byte and
 * reals at 15 digits, so the bound is moved outwards. */
static bool read_bound(const struct recognition *found, const struct row_comparison *comparison,
                       dt_value *value)
{
    const dt_column *column = &found->table->columns[comparison->second];
    const char *sql = comparison->operand, *start = token_next(&(const char *){sql}).start;
    const struct token end = skip_item(&sql);
    const dt_value text = dt_text_sized(start, (size_t)(end.start - start));
    const struct token token = token_next(&start);
    if (token.start[0] == '\'' && start == end.start) {
        char *plain = token_text(token);
        found->shortcut->operand_text =
            plain ? sqlite3_mprintf("%z%s", plain, comparison->is_lower ? "" : "\x01") : NULL;
        *value = dt_text(found->shortcut->operand_text);
        if (column->type == DT_COLUMN_TEXT)
            return plain && value->type == DT_TEXT && !(column->flags & (DT_NUMERIC | DT_RTRIM)) &&
                   found->scan->table->text_is_utf8;
        const dt_bytes spelling = {value->as.bytes.data,
                                   value->as.bytes.size - !comparison->is_lower};
        uint8_t uuid[16];
        int64_t microseconds;
        if (value->type == DT_TEXT && column->type == DT_COLUMN_UUID && uuid_parse(spelling, uuid))
            *value = dt_uuid(uuid);
        else if (value->type == DT_TEXT && column->type == DT_COLUMN_TIMESTAMP &&
                 timestamp_parse(spelling, &microseconds))
            *value = dt_int(microseconds);
        return value->type == DT_UUID || value->type == DT_INT;
    }
    *value = dt_numeric(text);
    if (value->type == DT_TEXT || !(column->type <= DT_COLUMN_REAL || (column->flags & DT_NUMERIC)))
        return false;
    if (memchr(text.as.bytes.data, '.', text.as.bytes.size) || value->type == DT_DOUBLE) {
        const double real = value->type == DT_INT ? (double)value->as.integer : value->as.real;
        *value = dt_double(real * (1 + ((real > 0) == comparison->is_lower ? -1e-13 : 1e-13)));
    }
    return true;
}

/* The only bound of its direction on the first column, which is then the row value's. */
static size_t find_bound(const struct recognition *found, const struct row_comparison *comparison)
{
    const struct plan *plan = &found->scan->plan;
    size_t bound = SIZE_MAX, count = 0;
    for (size_t i = 0; i < plan->term_count && plan->term_count == found->predicates->count; i++) {
        const struct term *term = &plan->terms[i];
        if (term->column == comparison->first && !(term->flags & TERM_LITERAL) &&
            term->op == (comparison->is_lower ? DT_AT_LEAST : DT_AT_MOST))
            bound = i, count++;
    }
    return count == 1 && !found->predicates->operands[bound].is_rounded &&
                   found->predicates->items[bound].op == plan->terms[bound].op
               ? bound
               : SIZE_MAX;
}

/* (a, b) > (x, y) is read as the rows with a = x and b >= y, and then those with a > x. */
static bool apply_row_value(struct recognition *found, const char *rest)
{
    const struct plan *plan = &found->scan->plan;
    struct row_comparison comparison;
    if (!find_comparison(rest, found->table, &comparison))
        return false;
    found->has_shape = true;
    const size_t bound = find_bound(found, &comparison);
    if (bound == SIZE_MAX || is_id(found->scan->table, comparison.first) ||
        (plan->order_count > 0 && (plan->order[0].column != comparison.first ||
                                   plan->order[0].descending == comparison.is_lower)))
        return false;
    char *expanded = sqlite3_expanded_sql(found->statement);
    const char *from;
    dt_value value;
    const bool is_read = select_is_of_one_table(NULL, expanded, &from, &rest) &&
                         find_comparison(rest, found->table, &comparison) &&
                         read_bound(found, &comparison, &value);
    sqlite3_free(expanded);
    if (!is_read) {
        sqlite3_free(found->shortcut->operand_text);
        return false;
    }
    struct predicates *predicates = found->predicates;
    predicates->items[bound].op = DT_EQUAL;
    predicates->collations[predicates->count] = DT_COLLATE_DEFAULT;
    predicates->items[predicates->count] =
        dt_where(comparison.second, comparison.is_lower ? DT_AT_LEAST : DT_AT_MOST, value);
    found->query->predicate_count = predicates->count + 1;
    found->shortcut->bound = bound;
    found->shortcut->later_op = comparison.is_lower ? DT_GREATER : DT_LESS;
    return true;
}

bool shortcut_apply(struct scan *scan, const dt_table *table, struct predicates *predicates,
                    dt_query *query, struct shortcut *shortcut)
{
    char *memo = scan->plan.memo;
    sqlite3 *sqlite = scan->table->connection->sqlite;
    struct recognition found = {scan, table, predicates, query, shortcut, NULL, false};
    if (((*memo - MEMO_BASE) & MEMO_NO_SHORTCUT) || !(found.statement = running_alone(sqlite)))
        return false;
    *shortcut = (struct shortcut){.bound = SIZE_MAX};
    const char *sql = sqlite3_sql(found.statement), *from, *rest;
    if (select_is_of_one_table(sqlite, sql, &from, &rest) &&
        (apply_minimum(&found, sql, from, rest) || apply_row_value(&found, rest)))
        return true;
    *memo = (char)(*memo + (found.has_shape ? 0 : MEMO_NO_SHORTCUT));
    return false;
}

bool shortcut_continue(struct shortcut *shortcut, struct predicates *predicates, dt_query *query)
{
    sqlite3_free(shortcut->operand_text);
    if (shortcut->bound == SIZE_MAX)
        return false;
    predicates->items[shortcut->bound].op = shortcut->later_op;
    query->predicate_count = predicates->count;
    return true;
}
