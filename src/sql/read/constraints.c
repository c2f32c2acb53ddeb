#include "constraints.h"

enum { OMITTABLE_CONSTRAINTS = 16 }; /* SQLite checks the later ones whatever it is told */

static bool read_operator(unsigned char code, struct term *term)
{
    static const struct {
        unsigned char code;
        dt_operator op;
        unsigned flags;
    } operators[] = {
        {SQLITE_INDEX_CONSTRAINT_EQ, DT_EQUAL, 0},
        {SQLITE_INDEX_CONSTRAINT_IS, DT_EQUAL, TERM_MATCHES_NULL},
        {SQLITE_INDEX_CONSTRAINT_LT, DT_LESS, 0},
        {SQLITE_INDEX_CONSTRAINT_LE, DT_AT_MOST, 0},
        {SQLITE_INDEX_CONSTRAINT_GT, DT_GREATER, 0},
        {SQLITE_INDEX_CONSTRAINT_GE, DT_AT_LEAST, 0},
        {SQLITE_INDEX_CONSTRAINT_ISNULL, DT_IS_NULL, 0},
        {SQLITE_INDEX_CONSTRAINT_ISNOTNULL, DT_IS_NOT_NULL, 0},
        {SQLITE_INDEX_CONSTRAINT_NE, DT_EQUAL, TERM_NEGATED},
        {SQLITE_INDEX_CONSTRAINT_ISNOT, DT_EQUAL, TERM_NEGATED},
    };
    for (size_t i = 0; i < sizeof operators / sizeof operators[0]; i++) {
        if (operators[i].code == code) {
            term->op = operators[i].op;
            term->flags = operators[i].flags;
            return true;
        }
    }
    return false;
}

static bool holds_text(const dt_column *column)
{
    return column->type == DT_COLUMN_TEXT || column_is_mixed(column);
}

/* In a UTF-16 database, only BINARY compares UTF-16. */
bool column_orders_alike(const struct virtual_table *table, size_t position, dt_collation collation)
{
    const dt_column *column = column_at(table, position);
    if (collation == DT_COLLATE_DEFAULT)
        collation = collation_of_name(sql_collation_name(column));
    return table->text_is_utf8 || !holds_text(column) || collation != DT_COLLATE_BINARY;
}

static bool is_text_literal(sqlite3_index_info *info, int at, dt_bytes *text)
{
    sqlite3_value *literal = NULL;
    dt_value value;
    sqlite3_vtab_rhs_value(info, at, &literal);
    if (!literal || sqlite3_value_type(literal) != SQLITE_TEXT || !value_from_sql(literal, &value))
        return false;
    *text = value.as.bytes;
    return text->size > 0;
}

/* SQLite turns the prefix of a LIKE or GLOB pattern into a range, such as >= 'AB' and < 'ac'. The
 * range holds only text, though the pattern may match a blob. */
static bool is_range_like_prefix(sqlite3_index_info *info, int at)
{
    const int lower = info->aConstraint[at].op == SQLITE_INDEX_CONSTRAINT_GE ? at : at - 1;
    dt_bytes from, to;
    if (lower < 0 || lower + 1 >= info->nConstraint ||
        info->aConstraint[lower].op != SQLITE_INDEX_CONSTRAINT_GE ||
        info->aConstraint[lower + 1].op != SQLITE_INDEX_CONSTRAINT_LT ||
        info->aConstraint[lower].iColumn != info->aConstraint[lower + 1].iColumn ||
        !is_text_literal(info, lower, &from) || !is_text_literal(info, lower + 1, &to))
        return false;
    return from.size == to.size && sqlite3_strnicmp(from.data, to.data, (int)from.size - 1) == 0;
}

/* Two days in a row look like a prefix too. But a pattern's range is NOCASE, or comes beside the
 * pattern's own constraint, unless the statement has TRAIT_HIDDEN_PATTERN. */
static bool is_from_pattern(sqlite3_index_info *info, int at)
{
    bool is_found = collation_of_name(sqlite3_vtab_collation(info, at)) != DT_COLLATE_BINARY;
    for (int i = 0; i < info->nConstraint; i++)
        is_found |= info->aConstraint[i].iColumn == info->aConstraint[at].iColumn &&
                    (info->aConstraint[i].op == SQLITE_INDEX_CONSTRAINT_LIKE ||
                     info->aConstraint[i].op == SQLITE_INDEX_CONSTRAINT_GLOB);
    return is_found;
}

/* An equality may be one column of a row-value IN, for which SQLite names the collation of the
 * first column. So it takes whichever of the two collations matches more, and SQLite checks again.
 */
static bool choose_collation(const dt_column *column, const char *name, bool may_be_row_value,
                             struct term *term, bool *is_certain)
{
    const char *own = sql_collation_name(column);
    *is_certain = sqlite3_stricmp(name, own) == 0;
    term->collation = *is_certain ? DT_COLLATE_DEFAULT : collation_of_name(name);
    if (*is_certain || term->collation == DT_COLLATE_DEFAULT)
        return *is_certain;
    if (may_be_row_value && strcmp(own, "BINARY") != 0) {
        const bool is_binary = term->collation == DT_COLLATE_BINARY;
        term->collation = DT_COLLATE_DEFAULT;
        return is_binary;
    }
    *is_certain = !may_be_row_value;
    return holds_text(column) || term->collation == DT_COLLATE_BINARY;
}

/* Whether operand_convert() is exact for any operand that the term can have. */
static bool converts_exactly(const dt_column *column, const struct term *term,
                             sqlite3_value *literal)
{
    if (column->flags & DT_NUMERIC)
        return true;
    if (column->type == DT_COLUMN_UUID)
        return term->collation == DT_COLLATE_DEFAULT;
    if (column->type == DT_COLUMN_TIMESTAMP && (term->op == DT_EQUAL || term->op == DT_IN))
        return true;
    return column->type <= DT_COLUMN_REAL || column->type == DT_COLUMN_BOOLEAN ||
           (literal && sqlite3_value_type(literal) == SQLITE_TEXT);
}

static bool take_comparison(const struct virtual_table *table, sqlite3_index_info *info, int at,
                            struct term *term, sqlite3_value *literal)
{
    const dt_column *column = column_at(table, term->column);
    const bool is_list = sqlite3_vtab_in(info, at, -1);
    const bool may_be_row_value = term->op == DT_EQUAL && !literal && !is_list;
    bool is_exact = true;
    if ((holds_text(column) || column->type == DT_COLUMN_TIMESTAMP ||
         column->type == DT_COLUMN_UUID) &&
        !choose_collation(column, sqlite3_vtab_collation(info, at), may_be_row_value, term,
                          &is_exact))
        return false;
    if (term->op != DT_EQUAL && !column_orders_alike(table, term->column, term->collation))
        return false;
    if (may_be_row_value && column_takes_affinity(column) &&
        table->connection->avoids_text_equality)
        return false;
    if (term->op != DT_EQUAL && is_range_like_prefix(info, at)) {
        const bool holds_others = column_is_mixed(column) || type_is_numeric(column->type) ||
                                  column->type == DT_COLUMN_BLOB;
        if (holds_others && is_from_pattern(info, at))
            return false;
        term->flags |= holds_others ? TERM_LIKE_PREFIX : 0;
        is_exact = false;
    }
    if (is_list && sqlite3_vtab_in(info, at, 1))
        term->op = DT_IN;
    if (is_exact && at < OMITTABLE_CONSTRAINTS && converts_exactly(column, term, literal))
        term->flags |= TERM_OMITTED;
    return true;
}

bool constraint_to_term(const struct virtual_table *table, sqlite3_index_info *info, int at,
                        struct term *term, sqlite3_value **literal)
{
    const struct sqlite3_index_constraint *constraint = &info->aConstraint[at];
    *term = (struct term){.column = (size_t)constraint->iColumn}; /* -1 is DT_ID_COLUMN */
    *literal = NULL;
    if (!constraint->usable || !read_operator(constraint->op, term))
        return false;
    if (term->op == DT_IS_NULL || term->op == DT_IS_NOT_NULL) {
        term->flags |= term->op == DT_IS_NULL && at < OMITTABLE_CONSTRAINTS ? TERM_OMITTED : 0;
        return true;
    }
    sqlite3_vtab_rhs_value(info, at, literal);
    term->flags |= *literal ? TERM_LITERAL : 0;
    if (term->flags & TERM_NEGATED)
        return column_at(table, term->column)->type == DT_COLUMN_UUID &&
               (!*literal || sqlite3_value_type(*literal) == SQLITE_BLOB);
    return take_comparison(table, info, at, term, *literal);
}
