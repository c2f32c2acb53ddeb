/* The input is a row of records: a byte of options, and a payload after its size. They become the
 * log of a small database that was not closed, which is then checked, recovered, read and changed.
 * If it closes well, it must open again. */
#include "sample.h"
#include "table/db.h"

enum { MAX_RECORDS = 16, MAX_TABLES = 4 };

enum option {
    AFTER_SYNC = 1 << 0, /* it starts a page, and says that all before it were synced */
    NEXT_GENERATION = 1 << 1,
    SKIP_NUMBER = 1 << 2,
    TORN = 1 << 3,
    UNSEALED = 1 << 4, /* the payload goes into the file as it is */
};

struct crashed_db {
    struct file_image file;
    struct log_position position;
    uint64_t identity;
};

static const char *log_name(uint64_t generation)
{
    return generation % LOG_FILES ? SAMPLE_PATH "-log1" : SAMPLE_PATH "-log0";
}

static const struct crashed_db *base_db(void)
{
    static struct crashed_db base;
    if (base.file.size > 0)
        return &base;
    dt_db *db;
    dt_txn *txn;
    assert_ok(sample_open(0, &db));
    assert_ok(dt_txn_begin(db, DT_WRITE, &txn));
    sample_create(txn, "a", 4);
    assert_ok(dt_txn_commit(txn));
    assert_ok(dt_db_checkpoint(db));
    ram_save(SAMPLE_PATH, &base.file);
    assert_ok(log_position_read(db_store(db), &base.position));
    base.identity = store_info(db_store(db))->identity;
    assert_ok(dt_db_close(db));
    ram_reset();
    return &base;
}

struct forger {
    uint64_t generation, offset;
    struct record_header header; /* of the next record */
};

static void forge_record(struct forger *forger, unsigned options, dt_bytes payload)
{
    if (options & AFTER_SYNC) {
        forger->offset = round_up(forger->offset, IO_PAGE);
        forger->header.synced = forger->header.sequence - 1;
    }
    forger->header.sequence += (options & SKIP_NUMBER) != 0;
    forger->header.size = payload.size;
    struct buffer record = {0};
    buffer_extend(&record, RECORD_HEADER_SIZE);
    buffer_put(&record, payload);
    record_seal(record.data, &forger->header);
    record.data[0] ^= options & TORN;
    const dt_bytes written = options & UNSEALED ? payload : buffer_bytes(&record);
    ram_write(log_name(forger->generation), forger->offset, written);
    forger->offset += written.size;
    forger->header.sequence++;
    buffer_free(&record);
}

static void forge_start(struct forger *forger, uint64_t generation)
{
    uint8_t start[LOG_START_SIZE];
    store_le64(start, base_db()->identity);
    store_le64(start + 8, generation);
    forger->generation = generation;
    forger->offset = 0;
    forger->header.salt = log_salt(base_db()->position.seed, generation);
    forge_record(forger, AFTER_SYNC, bytes_of(start, sizeof start));
}

static void plant(dt_bytes input)
{
    const struct crashed_db *base = base_db();
    ram_write(SAMPLE_PATH, 0, bytes_of(base->file.bytes, base->file.size));
    ram_write(log_name(base->position.generation + 1), 0, text(""));
    struct forger forger = {.header.sequence = base->position.sequence};
    forge_start(&forger, base->position.generation);
    struct parser parser = parser_of(input);
    for (size_t i = 0; i < MAX_RECORDS && parser.left > 0; i++) {
        const unsigned options = parse_u8(&parser);
        const size_t size = parse_varint(&parser);
        if (options & NEXT_GENERATION)
            forge_start(&forger, forger.generation + 1);
        forge_record(&forger, options, parse_bytes(&parser, min_size(size, parser.left)));
    }
}

static bool read_rows(dt_txn *txn, const dt_query *query)
{
    dt_results *results;
    if (!is_undamaged(dt_query_open(txn, query, &results)))
        return false;
    dt_status status;
    while ((status = dt_results_next(results, &(dt_row){0})) == DT_OK)
        continue;
    dt_results_close(results);
    return is_undamaged(status);
}

static bool read_table(dt_txn *txn, const dt_table *table)
{
    dt_query query = {.size = sizeof query, .table = table->name};
    bool is_sound = is_undamaged(dt_table_count(txn, table->name, &(uint64_t){0}));
    is_sound &= read_rows(txn, &query);
    for (size_t i = 0; i < table->index_count; i++) {
        query.index = table->indexes[i]->definition.name;
        query.columns = i % 2 ? NULL : &(const size_t){DT_ID_COLUMN};
        query.column_count = query.columns != NULL;
        is_sound &= read_rows(txn, &query);
    }
    return is_sound;
}

/* The input may have made the table one that a sample row does not fit. */
static bool was_written(dt_status status)
{
    return status != DT_ERR_INVALID && status != DT_ERR_TOO_BIG && is_undamaged(status);
}

static bool change_table(dt_txn *txn, const dt_table *table)
{
    dt_value values[SAMPLE_COLUMNS];
    const dt_row row = sample_row(7, values);
    bool is_sound = was_written(dt_row_update(txn, table->name, 2, &row, DT_REPLACE));
    is_sound &= was_written(dt_row_insert(txn, table->name, &(dt_row){0}, DT_REPLACE, NULL));
    is_sound &= was_written(dt_row_delete(txn, table->name, 1));
    return is_sound;
}

/* Each table in turn is read and changed. Of several, the first is then dropped. */
static bool use_tables(dt_db *db)
{
    dt_txn *txn;
    const dt_table *table;
    assert_ok(dt_txn_begin(db, DT_WRITE, &txn));
    bool is_sound = is_undamaged(dt_txn_position(txn, &(dt_bytes){0}));
    size_t count = 0;
    for (; count < MAX_TABLES && dt_table_at(txn, count, &table) == DT_OK; count++) {
        is_sound &= read_table(txn, table);
        is_sound &= change_table(txn, table);
    }
    if (count > 1 && dt_table_at(txn, 0, &table) == DT_OK)
        is_sound &= is_undamaged(dt_table_drop(txn, table->name));
    return is_undamaged(dt_txn_commit(txn)) && is_sound;
}

static bool run(dt_bytes input)
{
    plant(input);
    bool is_sound = is_undamaged(dt_file_check(SAMPLE_PATH, NULL));
    dt_db *db;
    if (!is_undamaged(sample_open(0, &db)))
        return false;
    is_sound &= use_tables(db);
    if (!is_undamaged(dt_db_close(db)))
        return false;
    assert_ok(sample_open(DT_OPEN_READONLY, &db));
    assert_ok(dt_db_close(db));
    return is_sound;
}

static void change_rows(dt_txn *txn)
{
    dt_value values[SAMPLE_COLUMNS];
    const dt_row row = sample_row(5, values);
    assert_ok(dt_row_update(txn, "a", 3, &row, 0));
    assert_ok(dt_row_delete(txn, "a", 4));
    assert_ok(dt_txn_set_position(txn, text("position")));
}

static void add_table(dt_txn *txn)
{
    sample_create(txn, "b", 2);
}

static void change_schema(dt_txn *txn)
{
    assert_ok(dt_table_add_column(txn, "a", &(dt_column){"more", DT_COLUMN_TEXT, 0, dt_text("x")}));
    assert_ok(dt_table_drop_index(txn, "a1"));
}

static void clear_table(dt_txn *txn)
{
    assert_ok(dt_table_clear(txn, "a"));
}

/* Commits on top of the base, and takes the record that the library wrote for that. */
static void record_commit(void (*work)(dt_txn *), unsigned options, struct buffer *seed)
{
    dt_db *db;
    dt_txn *txn;
    struct log_position position;
    base_db();
    ram_reset();
    plant(text(""));
    assert_ok(sample_open(0, &db));
    assert_ok(log_position_read(db_store(db), &position));
    assert_ok(dt_txn_begin(db, DT_WRITE, &txn));
    work(txn);
    assert_ok(dt_txn_commit(txn));
    const uint8_t *record = bytes_after(ram_content(log_name(position.generation)), IO_PAGE).data;
    const struct record_header header = record_header_load(record);
    assert_that(header.sequence == position.sequence + 1 && header.size > 0);
    buffer_put_u8(seed, (uint8_t)options);
    buffer_put_sized(seed, bytes_of(record + RECORD_HEADER_SIZE, header.size));
    assert_ok(dt_db_close(db));
}

static void make_seeds(seed_sink *sink)
{
    void (*const works[])(dt_txn *) = {change_rows, add_table, change_schema, clear_table};
    struct buffer seed = {0};
    for (size_t i = 0; i < COUNT_OF(works); i++) {
        buffer_truncate(&seed, 0);
        record_commit(works[i], 0, &seed);
        sink(buffer_bytes(&seed));
    }
    buffer_truncate(&seed, 0);
    record_commit(change_rows, AFTER_SYNC, &seed);
    record_commit(add_table, NEXT_GENERATION, &seed);
    sink(buffer_bytes(&seed));
    buffer_free(&seed);
}

const struct fuzz_target fuzz_log = {"log", run, make_seeds};
