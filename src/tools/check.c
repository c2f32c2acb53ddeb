/* dt_file_check(): verifies the store, and then each table's rows and indexes. */
#include <inttypes.h>

#include "tools.h"

dt_status findings_begin(struct findings *findings, const dt_inspection *inspection)
{
    *findings = (struct findings){0};
    return sized_struct_read(&findings->inspection, sizeof findings->inspection,
                             SIZE_THROUGH(dt_inspection, progress), inspection);
}

void findings_add(struct findings *findings, dt_finding finding)
{
    struct saved_error cause;
    if (finding.message)
        error_set("%s", finding.message);
    error_save(&cause, DT_ERR_CORRUPT);
    finding.message = cause.text;
    if (findings->count++ == 0)
        findings->first = cause;
    if (findings->inspection.found)
        findings->inspection.found(findings->inspection.context, &finding);
}

/* A separator may be shorter than a row's key; padded with zeros, it gives the lowest key that is
 * not below it. */
dt_finding finding_of_lost_rows(const struct disk_loss *loss)
{
    const uint64_t first = loss->from ? bytes_head(loss->from->key, 0) : 0;
    const uint64_t end = loss->below ? bytes_head(loss->below->key, 0) : 0;
    return (dt_finding){.entries = loss->entries,
                        .has_row_ids = true,
                        .first_row_id = row_id_of(first),
                        .last_row_id = row_id_of(loss->is_value ? first : end - 1)};
}

/* A set of index entries, whatever their order. */
struct digest {
    uint64_t count, sum;
};

static void digest_add(struct digest *digest, dt_bytes key, dt_row_id row)
{
    digest->count++;
    digest->sum += hash_bytes(key, row);
}

struct check {
    dt_store *store;
    const struct schema *schema;
    struct findings *findings;
    struct progress_meter meter;
    bool *is_damaged; /* by slot */
    const struct table *table;
    struct row_image image;
    struct digest expected[DT_MAX_TABLE_INDEXES], actual;
};

static dt_finding finding_of_loss(const struct schema *schema, uint64_t tree_id,
                                  const struct disk_loss *loss)
{
    for (size_t i = 0; i < schema->table_count; i++) {
        const struct table *table = schema->tables[i];
        if (table->rows.id == tree_id) {
            dt_finding finding = finding_of_lost_rows(loss);
            finding.table = table->info.name;
            finding.remedy = DT_REMEDY_RECOVER;
            return finding;
        }
        for (size_t j = 0; j < table->info.index_count; j++)
            if (table->indexes[j].tree.id == tree_id)
                return (dt_finding){.table = table->info.name,
                                    .index = table->indexes[j].info.definition.name,
                                    .remedy = DT_REMEDY_REBUILD,
                                    .entries = loss->entries};
    }
    /* Any other tree but the catalog is one that the next checkpoint drops. */
    return (dt_finding){.remedy =
                            tree_id == CATALOG_TREE_ID ? DT_REMEDY_RECOVER : DT_REMEDY_CHECKPOINT};
}

static void on_tree_damage(void *context, const dt_index *tree, const struct disk_loss *loss)
{
    struct check *check = context;
    check->is_damaged[tree->slot] = true;
    findings_add(check->findings, check->schema ? finding_of_loss(check->schema, tree->id, loss)
                                                : (dt_finding){.index = tree->name,
                                                               .remedy = DT_REMEDY_RECOVER,
                                                               .entries = loss->entries});
}

static void on_file_damage(void *check, bool is_spare_copy)
{
    findings_add(((struct check *)check)->findings,
                 (dt_finding){.remedy = is_spare_copy ? DT_REMEDY_CHECKPOINT : DT_REMEDY_RECOVER});
}

static dt_status check_row(void *context, const struct entry *entry)
{
    struct check *check = context;
    const struct table *table = check->table;
    struct row_image *image = &check->image;
    TRY(progress_meter_tick(&check->meter));
    dt_status status = row_id_of_key(entry->full_key.key, &image->id);
    if (status == DT_OK)
        status =
            row_decode(table, image->id, entry->value, image->values, table->info.column_count);
    if (status == DT_OK)
        status = image_make_keys(image, table);
    if (status == DT_ERR_NOMEM)
        return status;
    if (status != DT_OK) {
        check->is_damaged[table->rows.slot] = true;
        findings_add(check->findings, (dt_finding){NULL, table->info.name, NULL, DT_REMEDY_RECOVER,
                                                   1, true, image->id, image->id});
    }
    for (size_t i = 0; status == DT_OK && i < table->info.index_count; i++)
        digest_add(&check->expected[i], image_key(image, i), row_number(image->id));
    return DT_OK;
}

static dt_status digest_entry(void *context, const struct entry *entry)
{
    struct check *check = context;
    digest_add(&check->actual, entry->full_key.key, entry->full_key.row);
    return progress_meter_tick(&check->meter);
}

static dt_status check_index(struct check *check, size_t position)
{
    const struct table *table = check->table;
    const struct table_index *index = &table->indexes[position];
    const char *name = index->info.definition.name;
    if (index->info.state == DT_INDEX_DAMAGED) {
        error_set("index %s of table %s has been found damaged, and is not in use", name,
                  table->info.name);
    } else {
        if (!index->tree.id || check->is_damaged[index->tree.slot] ||
            check->is_damaged[table->rows.slot])
            return DT_OK;
        const struct digest expected = check->expected[position];
        check->actual = (struct digest){0};
        TRY(index_each(tree_in(check->store, index->tree), digest_entry, check));
        if (check->actual.count == expected.count && check->actual.sum == expected.sum)
            return DT_OK;
        error_set("index %s does not agree with table %s: it has %" PRIu64 " entries for %" PRIu64
                  " rows%s",
                  name, table->info.name, check->actual.count, expected.count,
                  check->actual.count == expected.count ? ", but not theirs" : "");
    }
    findings_add(
        check->findings,
        (dt_finding){.table = table->info.name, .index = name, .remedy = DT_REMEDY_REBUILD});
    return DT_OK;
}

static dt_status check_all(struct check *check)
{
    TRY(store_verify(check->store, &(struct verify_callbacks){check, on_tree_damage, on_file_damage,
                                                              check->meter.progress}));
    for (size_t i = 0; check->schema && i < check->schema->table_count; i++) {
        const struct table *table = check->table = check->schema->tables[i];
        memset(check->expected, 0, sizeof check->expected);
        if (!check->is_damaged[table->rows.slot])
            TRY(index_each(tree_in(check->store, table->rows), check_row, check));
        for (size_t j = 0; j < table->info.index_count; j++)
            TRY(check_index(check, j));
    }
    return DT_OK;
}

dt_status check_contents(dt_store *store, const struct schema *schema, const dt_progress *progress,
                         struct findings *findings)
{
    struct check *check = memory_zeroed(1, sizeof *check);
    if (!check)
        return DT_ERR_NOMEM;
    check->store = store;
    check->schema = schema;
    check->findings = findings;
    check->meter = (struct progress_meter){progress, "checking rows and indexes", 0,
                                           store_cold_entries(store)};
    check->is_damaged = memory_zeroed(store_slot_count(store), sizeof(bool));
    const dt_status status = check->is_damaged ? check_all(check) : DT_ERR_NOMEM;
    image_free(&check->image);
    memory_free(check->is_damaged);
    memory_free(check);
    return status;
}

/* After DT_ERR_CORRUPT: DT_OK if a recovery would have something to start from, a header or a leaf.
 * Either way the error text stays. */
static dt_status require_salvageable(const char *path, const dt_progress *progress)
{
    struct saved_error damage;
    error_save(&damage, DT_ERR_CORRUPT);
    dt_store *salvaged;
    TRY(open_for_salvage(path, &salvaged));
    const bool lacks_header = store_info(salvaged)->lacks_header;
    struct found_leaves leaves = {0};
    const dt_status status = lacks_header ? store_find_leaves(salvaged, progress, &leaves) : DT_OK;
    memory_free(leaves.items);
    TRY(store_close_with(salvaged, status));
    error_restore(&damage);
    return lacks_header && leaves.count == 0 ? DT_ERR_CORRUPT : DT_OK;
}

dt_status dt_file_check(const char *path, const dt_inspection *inspection)
{
    struct findings findings;
    TRY(findings_begin(&findings, inspection));
    const dt_progress *progress = &findings.inspection.progress;
    struct any_file file;
    dt_status status = any_open(path, false, progress, &file);
    if (status == DT_ERR_CORRUPT)
        TRY(require_salvageable(path, progress));
    if (status == DT_OK)
        status = any_close(&file, check_contents(file.store, file.db ? db_schema(file.db) : NULL,
                                                 progress, &findings));
    if (status == DT_ERR_CORRUPT)
        findings_add(&findings, (dt_finding){.remedy = DT_REMEDY_RECOVER});
    else if (status != DT_OK)
        return status;
    return findings.count > 0 ? error_restore(&findings.first) : DT_OK;
}
