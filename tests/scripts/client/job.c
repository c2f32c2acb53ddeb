/* A user's program, in both C and C++. It checkpoints an index, reopens it, changes the overlay,
 * and prints the merged entries. */
#include <dualtree.h>
#include <stdio.h>
#include <stdlib.h>

static void expect(dt_status got, dt_status wanted)
{
    if (got != wanted) {
        fprintf(stderr, "%s: %s\n", dt_status_name(got), dt_last_error());
        exit(EXIT_FAILURE);
    }
}

static dt_bytes key(const char *name)
{
    const dt_bytes bytes = {name, strlen(name)};
    return bytes;
}

int main(int argc, char **argv)
{
    if (argc != 2)
        return EXIT_FAILURE;
    dt_store *store;
    dt_index *moons;
    expect(dt_store_open(argv[1], NULL, &store), DT_OK);
    expect(dt_index_create(store, "moons", DT_UNIQUE, &moons), DT_OK);
    expect(dt_unique_insert_if_not_exists(moons, key("Io"), 1, 0, NULL), DT_OK);
    expect(dt_unique_insert_if_not_exists(moons, key("Titan"), 3, 0, NULL), DT_OK);
    expect(dt_store_checkpoint(store, NULL), DT_OK);
    expect(dt_store_close(store), DT_OK);

    expect(dt_store_open(argv[1], NULL, &store), DT_OK);
    expect(dt_index_open(store, "moons", DT_UNIQUE, &moons), DT_OK);
    expect(dt_unique_insert_if_not_exists(moons, key("Titan"), 4, 0, NULL), DT_DUPLICATE);
    expect(dt_unique_insert_if_not_exists(moons, key("Europa"), 2, 0, NULL), DT_OK);
    expect(dt_unique_mask_as_deleted(moons, key("Io"), 1), DT_OK);

    dt_cursor *cursor;
    dt_entry entry;
    dt_status status;
    expect(dt_index_scan(moons, NULL, 0, &cursor), DT_OK);
    while ((status = dt_cursor_next(cursor, &entry)) == DT_OK)
        printf("%.*s=%d ", (int)entry.key.size, (const char *)entry.key.data, (int)entry.row_id);
    expect(status, DT_END);
    dt_cursor_close(cursor);
    expect(dt_store_close(store), DT_OK);
    return EXIT_SUCCESS;
}
