/* From xFilter's arguments to predicates: one for each term, in order, but for those that are
 * negated or unsound. What SQLite does not say of an argument is looked up in the statement's text,
 * or in the data. */
#include "scan.h"
#include "sql/text/running.h"

/* Other statements may lend it traits that it lacks, and so are no basis for the memo. */
unsigned scan_traits(const struct scan *scan)
{
    char *memo = scan->plan.memo;
    if ((memo[0] - MEMO_BASE) & MEMO_HAS_TRAITS)
        return (unsigned)(memo[1] - MEMO_BASE);
    sqlite3 *sqlite = scan->table->connection->sqlite;
    const unsigned traits = running_traits(sqlite);
    if (traits == 0 || running_alone(sqlite)) {
        memo[0] = (char)(memo[0] + MEMO_HAS_TRAITS);
        memo[1] = (char)(MEMO_BASE + traits);
    }
    return traits;
}

static bool is_number(sqlite3_value *value)
{
    const int type = sqlite3_value_type(value);
    return type == SQLITE_INTEGER || type == SQLITE_FLOAT;
}

/* Text that spells a number begins with a byte below ':'. An index tells at once whether a column
 * has any, and a scan costs no more than the run that it may spare. In doubt there is some. */
static bool has_numeric_text(struct scan *scan, size_t at)
{
    const uint32_t bit = UINT32_C(1) << at;
    if (!(scan->probed_terms & bit)) {
        const size_t column = scan->plan.terms[at].column;
        const dt_predicate predicates[] = {dt_where(column, DT_AT_LEAST, dt_text("")),
                                           dt_where(column, DT_LESS, dt_text(":"))};
        const dt_query query = {.table = scan->table->name,
                                .predicates = predicates,
                                .predicate_count = 2,
                                .columns = &column,
                                .index = scan->plan.index};
        dt_txn *txn;
        dt_results *results = NULL;
        const bool has_none =
            session_reader(scan->table->session, &txn, &scan->table->base.zErrMsg) == SQLITE_OK &&
            dt_query_open(txn, &query, &results) == DT_OK &&
            dt_results_next(results, &(dt_row){0}) == DT_END;
        dt_results_close(results);
        scan->probed_terms |= bit;
        scan->terms_with_numeric_text =
            has_none ? scan->terms_with_numeric_text & ~bit : scan->terms_with_numeric_text | bit;
    }
    return scan->terms_with_numeric_text & bit;
}

static bool index_leads_with(const struct scan *scan, size_t position)
{
    dt_txn *txn;
    const dt_table_index *index;
    const dt_table *table;
    return scan->plan.index[0] &&
           session_reader(scan->table->session, &txn, &scan->table->base.zErrMsg) == SQLITE_OK &&
           dt_table_find_index(txn, scan->plan.index, &index) == DT_OK &&
           dt_table_find(txn, scan->table->name, &table) == DT_OK &&
           index->definition.columns[0].name == table->columns[position].name;
}

static enum affinity affinity_of(struct scan *scan, size_t at, sqlite3_value *value)
{
    const struct term *term = &scan->plan.terms[at];
    const dt_column *column = column_at(scan->table, term->column);
    if (type_is_numeric(column->type) || (column->flags & DT_NUMERIC))
        return AFFINITY_OF_COLUMN;
    if (((term->flags & TERM_LITERAL) || sqlite3_value_frombind(value)) &&
        (!is_number(value) || !(scan_traits(scan) & TRAIT_CAST)))
        return AFFINITY_OF_COLUMN;
    const bool is_probed = scan->probed_terms >> at & 1;
    if (column->type == DT_COLUMN_ANY && is_number(value) &&
        (is_probed || index_leads_with(scan, term->column)) && !has_numeric_text(scan, at))
        return AFFINITY_OF_COLUMN;
    return AFFINITY_UNKNOWN;
}

/* ---- Lists ---- */

static bool lists_reserve(struct lists *lists)
{
    if (lists->count < lists->capacity && lists->copy_count < lists->capacity)
        return true;
    const size_t capacity = 2 * lists->capacity + 16;
    dt_value *values = sqlite3_realloc64(lists->values, capacity * sizeof *values);
    lists->values = values ? values : lists->values;
    sqlite3_value **copies =
        values ? sqlite3_realloc64(lists->copies, capacity * sizeof(sqlite3_value *)) : NULL;
    lists->copies = copies ? copies : lists->copies;
    lists->capacity = copies ? capacity : lists->capacity;
    return copies != NULL;
}

/* The predicate's tuple gets its count only, as the values may yet move. SQLite has given the items
 * their affinity already, so none is converted to text here. */
static enum operand_outcome convert_list(struct scan *scan, size_t at, sqlite3_value *list,
                                         struct operand *operand)
{
    struct lists *lists = &scan->lists;
    struct term term = scan->plan.terms[at];
    operand->predicate = dt_where(term.column, DT_IN, dt_tuple(NULL, 0));
    operand->collation = term.collation;
    term.op = DT_EQUAL;
    sqlite3_value *item;
    int result = sqlite3_vtab_in_first(list, &item);
    for (; result == SQLITE_OK; result = sqlite3_vtab_in_next(list, &item)) {
        if (!lists_reserve(lists) ||
            (!is_number(item) &&
             !(item = lists->copies[lists->copy_count++] = sqlite3_value_dup(item))))
            return OPERAND_NO_MEMORY;
        struct operand one;
        const enum operand_outcome outcome = operand_convert(
            column_at(scan->table, term.column), term, affinity_of(scan, at, item), item, &one);
        if (outcome == OPERAND_MATCHES_NOTHING)
            continue;
        if (outcome != OPERAND_USABLE)
            return outcome;
        if (one.collation != term.collation && term.collation != DT_COLLATE_DEFAULT)
            return OPERAND_MATCHES_ANYTHING; /* one predicate cannot have both collations */
        operand->collation = one.collation == term.collation ? operand->collation : one.collation;
        lists->values[lists->count++] = one.predicate.operand;
        operand->predicate.operand.as.tuple.count++;
    }
    return result == SQLITE_DONE ? OPERAND_USABLE : OPERAND_NO_MEMORY;
}

/* ---- What SQLite gets wrong ---- */

/* SQLite 3.50 and before offer the left table of an outer join the IS NOT NULL and != terms of its
 * ON clause, which that table must not apply. */
static bool may_be_of_on_clause(const struct scan *scan)
{
    enum { FIRST_SOUND_RELEASE = 3054000 }; /* that has been tested */
    return sqlite3_libversion_number() < FIRST_SOUND_RELEASE &&
           (scan_traits(scan) & TRAIT_OUTER_JOIN);
}

static bool is_unsound(const struct scan *scan, const struct term *term)
{
    return term->op == DT_IS_NOT_NULL
               ? may_be_of_on_clause(scan)
               : (term->flags & TERM_LIKE_PREFIX) && (scan_traits(scan) & TRAIT_HIDDEN_PATTERN);
}

/* SQLite finds a UUID's text different from any blob. */
static int exclude_uuid(struct scan *scan, const struct term *term, sqlite3_value *value)
{
    const void *blob = sqlite3_value_type(value) == SQLITE_BLOB ? sqlite3_value_blob(value) : NULL;
    if (!blob || sqlite3_value_bytes(value) != sizeof scan->excluded[0].uuid)
        return SQLITE_OK;
    if (may_be_of_on_clause(scan))
        return sql_error(
            SQLITE_ERROR, &scan->table->base.zErrMsg,
            "beside an outer join, a UUID of %s can be found unequal to text but not to "
            "a blob: use hex() of the blob",
            scan->table->name);
    scan->excluded[scan->excluded_count].column = term->column;
    memcpy(scan->excluded[scan->excluded_count++].uuid, blob, sizeof scan->excluded[0].uuid);
    return SQLITE_OK;
}

/* Each column of a row-value IN is offered as an ordinary equality, and if the plan uses it, SQLite
 * checks it without the subquery's affinity: '007' then differs from 7. Only now can the statement
 * be seen, so SQLITE_SCHEMA has SQLite plan it again, without such terms. If it is too late for
 * that, a row that SQLite might get wrong is an error. */
static int beware_of_row_value(struct scan *scan, const struct term *term)
{
    struct connection *connection = scan->table->connection;
    if (!(scan_traits(scan) & TRAIT_ROW_VALUE_IN))
        return SQLITE_OK;
    scan->doubted_column = term->column;
    if (!running_can_start_over(connection->sqlite))
        return SQLITE_OK;
    connection->avoids_text_equality = true;
    return sql_error(SQLITE_SCHEMA, &scan->table->base.zErrMsg,
                     "a row-value IN on %s needs another plan: prepare the statement again",
                     scan->table->name);
}

/* A TEXT column is safe if it has the number's own text. */
int scan_check_doubted(const struct scan *scan, const dt_row *row)
{
    const dt_value *value = &row->values[scan->positions[scan->doubted_column]];
    const dt_value number = dt_numeric(*value);
    char plain[TEXT_FORM_SIZE];
    sqlite3_snprintf(sizeof plain, plain, "%lld", (long long)number.as.integer);
    const dt_value own_text = dt_text(plain);
    if (value->type != DT_TEXT || number.type == DT_TEXT ||
        (scan->table->columns[scan->doubted_column].type == DT_COLUMN_TEXT &&
         scan->doubts_integer && values_are_identical(value, &own_text)))
        return SQLITE_OK;
    return sql_error(SQLITE_ERROR, &scan->table->base.zErrMsg,
                     "SQLite would compare a text of %s with a number wrongly in a row-value IN: "
                     "use EXISTS, or CAST one side",
                     scan->table->name);
}

/* ---- Terms ---- */

static int convert_term(struct scan *scan, size_t at, sqlite3_value *value, struct operand *operand)
{
    const struct term *term = &scan->plan.terms[at];
    const dt_column *column = column_at(scan->table, term->column);
    const bool is_single =
        term->op != DT_IN && term->op != DT_IS_NULL && term->op != DT_IS_NOT_NULL;
    const enum affinity affinity = is_single ? affinity_of(scan, at, value) : AFFINITY_OF_COLUMN;
    if (affinity == AFFINITY_UNKNOWN && is_number(value)) {
        if (term->op == DT_EQUAL && column_takes_affinity(column) &&
            !(term->flags & TERM_LITERAL)) {
            scan->doubts_integer = sqlite3_value_type(value) == SQLITE_INTEGER;
            SQL_TRY(beware_of_row_value(scan, term));
        }
        if (term->op != DT_EQUAL && column->type == DT_COLUMN_UUID && (term->flags & TERM_OMITTED))
            return sql_error(SQLITE_MISMATCH, &scan->table->base.zErrMsg,
                             "a UUID of %s has no order against a computed number",
                             scan->table->name);
    }
    const enum operand_outcome outcome =
        term->op == DT_IN ? convert_list(scan, at, value, operand)
                          : operand_convert(column, *term, affinity, value, operand);
    if (outcome == OPERAND_MATCHES_ANYTHING)
        operand->predicate = dt_where(term->column, DT_IS_NOT_NULL, dt_null());
    return outcome == OPERAND_NO_MEMORY         ? SQLITE_NOMEM
           : outcome == OPERAND_MATCHES_NOTHING ? SQLITE_DONE
                                                : SQLITE_OK;
}

int predicates_convert(struct scan *scan, sqlite3_value **arguments, struct predicates *predicates)
{
    const struct plan *plan = &scan->plan;
    size_t list_starts[MAX_TERMS];
    lists_clear(&scan->lists);
    scan->excluded_count = predicates->count = 0;
    scan->doubted_column = DT_ID_COLUMN;
    for (size_t i = 0; i < plan->term_count; i++) {
        if (plan->terms[i].flags & TERM_NEGATED) {
            SQL_TRY(exclude_uuid(scan, &plan->terms[i], arguments[i]));
        } else if (!is_unsound(scan, &plan->terms[i])) {
            struct operand *operand = &predicates->operands[predicates->count];
            list_starts[predicates->count] = scan->lists.count;
            SQL_TRY(convert_term(scan, i, arguments[i], operand));
            predicates->items[predicates->count] = operand->predicate;
            predicates->collations[predicates->count++] = operand->collation;
        }
    }
    for (size_t i = 0; i < predicates->count; i++)
        if (predicates->items[i].op == DT_IN && predicates->items[i].operand.as.tuple.count > 0)
            predicates->items[i].operand.as.tuple.items = scan->lists.values + list_starts[i];
    return SQLITE_OK;
}
