/* Indexes Unicode's characters by name and by category, with the code point as the row id. Then it
 * changes some rows, to show that writes go to the overlay and only a checkpoint moves the root. */
#include <dualtree.h>

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { CODE_POINTS = 0x110000, NEW_ROW = CODE_POINTS, CLAIMING_ROW, SHOWN = 4 };

static dt_store *store;
static dt_index *by_name, *by_category;

/* An index holds no rows. These stand for an engine's own: all of them, and the first by name. */
static char categories[CLAIMING_ROW + 1][3];
static struct {
    char name[256];
    dt_row_id row;
} first[SHOWN];

/* Errors are below zero. Anything else is an answer. */
static dt_status check(dt_status status)
{
    if (status < 0) {
        fprintf(stderr, "demo: %s: %s\n", dt_status_name(status), dt_last_error());
        exit(1);
    }
    return status;
}

static dt_bytes text(const char *string)
{
    return (dt_bytes){string, strlen(string)};
}

static void add_to_category(dt_row_id row, const char *category)
{
    snprintf(categories[row], sizeof categories[row], "%s", category);
    check(dt_nonunique_insert_if_not_exists(by_category, text(category), row, 0, NULL));
}

static bool parse(const char *line, dt_row_id *row, char name[200], char category[3])
{
    char *rest, end = '\n';
    *row = strtoull(line, &rest, 16);
    return rest > line && *row < CODE_POINTS && !categories[*row][0] &&
           sscanf(rest, ";%199[ -:<-~];%2[A-Za-z]%c", name, category, &end) >= 2 &&
           strchr(";\r\n", end);
}

static void load(const char *path)
{
    FILE *file = fopen(path, "r");
    char line[1024], name[200], category[3];
    size_t rows = 0, repeats = 0;
    for (dt_row_id row; file && fgets(line, sizeof line, file); rows++) {
        if (!parse(line, &row, name, category)) {
            fprintf(stderr, "demo: %s:%zu: expected a new code point, as in \"0041;NAME;Lu\"\n",
                    path, rows + 1);
            exit(1);
        }
        /* Names such as <control> repeat. The first row keeps the name. */
        repeats +=
            check(dt_unique_insert_if_not_exists(by_name, text(name), row, 0, NULL)) != DT_OK;
        add_to_category(row, category);
        if (dt_store_checkpoint_due(store))
            check(dt_store_checkpoint(store, NULL));
    }
    if (!file || ferror(file)) {
        perror(path);
        exit(1);
    }
    fclose(file);
    printf("1. Load %zu characters and checkpoint. The unique index refused %zu repeated names.\n",
           rows, repeats);
    check(dt_store_checkpoint(store, NULL));
}

static void find_first_names(void)
{
    dt_cursor *cursor;
    dt_entry entry;
    check(dt_index_scan(by_name, &(dt_range){.lower = {DT_INCLUSIVE, text("A")}}, 0, &cursor));
    for (size_t i = 0; i < SHOWN; i++) {
        if (check(dt_cursor_next(cursor, &entry)) == DT_END) {
            fprintf(stderr, "demo: the input needs at least %d names that start with a letter\n",
                    SHOWN);
            exit(1);
        }
        memcpy(first[i].name, entry.key.data, entry.key.size);
        first[i].row = entry.row_id;
    }
    dt_cursor_close(cursor);
}

static void report(const char *action, const char *name, dt_status status)
{
    printf("   %-7s %-16s %s\n", action, name, dt_status_name(check(status)));
}

static void change_rows(void)
{
    puts(
        "2. Write over the cold root. Each call consults both trees and changes only the overlay.");
    char new_name[sizeof first[0].name + 8];
    snprintf(new_name, sizeof new_name, "%s (NEW)", first[0].name);
    report("insert", first[0].name,
           dt_unique_insert_if_not_exists(by_name, text(first[0].name), NEW_ROW, 0, NULL));
    report("insert", new_name,
           dt_unique_insert_if_not_exists(by_name, text(new_name), NEW_ROW, 0, NULL));
    add_to_category(NEW_ROW, categories[first[0].row]);

    const dt_owner owner = {first[1].row, false}, claimant = {CLAIMING_ROW, false};
    report("claim", first[1].name,
           dt_unique_compare_exchange(by_name, text(first[1].name), owner, claimant));
    check(dt_nonunique_mask_as_deleted(by_category, text(categories[owner.row_id]), owner.row_id));
    add_to_category(CLAIMING_ROW, categories[owner.row_id]);

    const dt_row_id doomed = first[2].row;
    report("delete", first[2].name,
           dt_unique_mask_as_deleted(by_name, text(first[2].name), doomed));
    check(dt_nonunique_mask_as_deleted(by_category, text(categories[doomed]), doomed));
}

/* Prints the row that one layer alone has for the key. */
static bool show_layer(dt_bytes key, unsigned layer)
{
    const dt_range only = {{DT_INCLUSIVE, key}, {DT_INCLUSIVE, key}};
    dt_cursor *cursor;
    dt_entry entry;
    char cell[32] = "-";
    check(dt_index_scan(by_name, &only, layer | DT_SCAN_DELETED, &cursor));
    const bool found = check(dt_cursor_next(cursor, &entry)) == DT_OK;
    if (found)
        snprintf(cell, sizeof cell, "%04" PRIX64 "%s", entry.row_id,
                 entry.deleted ? " shadow" : "");
    printf(" %-13s", cell);
    dt_cursor_close(cursor);
    return found;
}

static void show_merged_scan(void)
{
    const dt_range range = {{DT_INCLUSIVE, text(first[0].name)},
                            {DT_INCLUSIVE, text(first[SHOWN - 1].name)}};
    dt_cursor *cursor;
    check(dt_index_scan(by_name, &range, DT_SCAN_DELETED, &cursor));
    printf("   %-24s %-13s %-13s %s\n", "name", "MemTree", "DiskTree", "merged scan");
    for (dt_entry entry; check(dt_cursor_next(cursor, &entry)) == DT_OK;) {
        printf("   %-24.*s", (int)entry.key.size, (const char *)entry.key.data);
        const char *layer = show_layer(entry.key, DT_SCAN_OVERLAY) ? "overlay" : "cold layer";
        show_layer(entry.key, DT_SCAN_COLD);
        if (entry.deleted)
            printf(" hidden by the %s\n", layer);
        else
            printf(" %04" PRIX64 " from the %s\n", entry.row_id, layer);
    }
    dt_cursor_close(cursor);
}

static dt_root show_root(const dt_root *before)
{
    dt_root root;
    check(dt_index_root(by_name, &root));
    printf("   root: offset %" PRIu64 ", checksum %016" PRIx64 ", %" PRIu64 " names", root.offset,
           root.checksum, root.entries);
    puts(!before ? "" : memcmp(&root, before, sizeof root) == 0 ? " (unchanged)" : " (new)");
    return root;
}

static void show_category(const char *category)
{
    const dt_range only = {{DT_INCLUSIVE, text(category)}, {DT_INCLUSIVE, text(category)}};
    uint64_t live;
    check(dt_index_count(by_category, &only, &live));
    printf("   category %s has %" PRIu64 " rows, from the last:", category, live);
    dt_cursor *cursor;
    dt_entry entry;
    check(dt_index_scan(by_category, &only, DT_SCAN_REVERSE, &cursor));
    for (size_t i = 0; i < SHOWN && check(dt_cursor_next(cursor, &entry)) == DT_OK; i++)
        printf(" %04" PRIX64, entry.row_id);
    putchar('\n');
    dt_cursor_close(cursor);
}

int main(int argc, char **argv)
{
    if (argc != 3) {
        fputs("usage: demo NEW-STORE UnicodeData.txt\n", stderr);
        return 2;
    }
    check(dt_store_open(argv[1], NULL, &store));
    if (check(dt_index_create(store, "by_name", DT_UNIQUE, &by_name)) != DT_OK ||
        check(dt_index_create(store, "by_category", DT_NONUNIQUE, &by_category)) != DT_OK) {
        fprintf(stderr, "demo: %s already holds the demo's indexes\n", argv[1]);
        return 1;
    }
    load(argv[2]);
    find_first_names();
    const dt_root loaded = show_root(NULL);

    change_rows();
    puts("3. A scan merges the trees. Where the overlay has an entry, that entry is final.");
    show_merged_scan();
    show_root(&loaded);

    puts("4. Checkpoint, close and reopen. The overlay has been absorbed under a new root.");
    check(dt_store_checkpoint(store, NULL));
    check(dt_store_close(store));
    check(dt_store_open(argv[1], NULL, &store));
    check(dt_index_open(store, "by_name", DT_UNIQUE, &by_name));
    check(dt_index_open(store, "by_category", DT_NONUNIQUE, &by_category));
    show_merged_scan();
    show_root(&loaded);
    show_category(categories[NEW_ROW]);
    return check(dt_store_close(store));
}
