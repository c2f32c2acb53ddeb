#include "disk.h"

/* ---- Files ---- */

static void add_change(struct disk_file *file, struct file_change change)
{
    file->changes = array_resize(file->changes, file->change_count + 1, sizeof change);
    file->changes[file->change_count++] = change;
}

static void forget_changes(struct disk_file *file)
{
    for (size_t i = 0; i < file->change_count; i++)
        page_release(file->changes[i].page);
    free(file->changes);
    file->changes = NULL;
    file->change_count = 0;
}

static void file_clear(struct disk_file *file)
{
    forget_changes(file);
    content_free(&file->cached);
    content_free(&file->durable);
}

void file_write(struct disk_file *file, const void *data, size_t size, uint64_t offset)
{
    if (size == 0)
        return;
    content_write(&file->cached, data, size, offset);
    for (uint64_t at = offset - offset % IO_PAGE; at < offset + size; at += IO_PAGE)
        add_change(file,
                   (struct file_change){false, at, page_retain(file->cached.pages[at / IO_PAGE])});
}

void file_resize(struct disk_file *file, uint64_t size)
{
    content_resize(&file->cached, size);
    add_change(file, (struct file_change){true, size, NULL});
}

static void keep_change(struct disk_file *file, const struct file_change *change)
{
    if (change->is_resize)
        content_resize(&file->durable, change->offset);
    else
        content_set_page(&file->durable, change->offset / IO_PAGE, change->page);
}

void file_sync(struct disk_file *file)
{
    for (size_t i = 0; i < file->change_count; i++)
        keep_change(file, &file->changes[i]);
    content_resize(&file->durable, file->cached.size);
    forget_changes(file);
}

enum fate { KEPT, LOST, TORN, GARBLED, FATES };

/* Each sector of the page is old, new or, if `garbles`, perhaps noise. */
static void tear_change(struct disk_file *file, const struct file_change *change, bool garbles,
                        uint64_t *random)
{
    uint8_t bytes[IO_PAGE] = {0};
    content_read(&file->durable, bytes, IO_PAGE, change->offset);
    for (size_t at = 0; at < IO_PAGE; at += SECTOR) {
        const uint64_t choice = random_below(random, garbles ? 4 : 2);
        if (choice == 1)
            memcpy(bytes + at, page_bytes(change->page) + at, SECTOR);
        else if (choice > 1)
            random_fill(random, bytes + at, SECTOR);
    }
    content_write(&file->durable, bytes, IO_PAGE, change->offset);
}

/* With even odds for each of many pages, "all but one arrived" would never come up. So one fate is
 * the rule, and the exceptions are none, few or many. */
static void scatter_changes(struct disk_file *file, uint64_t *random)
{
    const uint64_t old_size = file->durable.size;
    const enum fate rule = random_below(random, 3) ? (enum fate)random_below(random, FATES) : KEPT;
    const uint64_t rarity =
        1 + random_below(random, 2) * random_below(random, 2 * file->change_count + 1);
    for (size_t i = 0; i < file->change_count; i++) {
        const struct file_change *change = &file->changes[i];
        const enum fate fate =
            random_below(random, rarity) ? rule : (enum fate)random_below(random, FATES);
        if (fate == KEPT)
            keep_change(file, change);
        else if (fate != LOST && !change->is_resize)
            tear_change(file, change, fate == GARBLED, random);
    }
    /* The length travels apart from the data: growth may be lost, or arrive alone. */
    const uint64_t size = file->durable.size, choice = random_below(random, 8);
    if (size > old_size && choice < 2)
        content_resize(&file->durable, old_size + choice * random_below(random, size - old_size));
    else if (choice == 2 && file->cached.size > size)
        content_resize(&file->durable, file->cached.size);
    forget_changes(file);
}

void file_fail_sync(struct disk_file *file, bool keeps_cache, uint64_t *random)
{
    scatter_changes(file, random);
    if (keeps_cache)
        return;
    content_free(&file->cached);
    file->cached = content_copy(&file->durable);
}

/* ---- Names ---- */

static int name_number(struct disk *disk, const char *path)
{
    if (!path)
        return -1;
    assert_that(strlen(path) < NAME_SIZE);
    for (int i = 0;; i++) {
        assert_that(i < DISK_NAMES);
        if (disk->names[i].path[0] == '\0')
            snprintf(disk->names[i].path, NAME_SIZE, "%s", path);
        if (strcmp(disk->names[i].path, path) == 0)
            return i;
    }
}

struct disk_file *disk_file_named(struct disk *disk, const char *path)
{
    for (const struct disk_name *name = disk->names; name < disk->names + DISK_NAMES; name++)
        if (name->cached != NO_FILE && strcmp(name->path, path) == 0)
            return &disk->files[name->cached];
    return NULL;
}

static void change_name(struct disk *disk, struct name_change change)
{
    if (change.from >= 0)
        disk->names[change.from].cached = NO_FILE;
    if (change.to >= 0)
        disk->names[change.to].cached = change.file;
    disk->changes = array_resize(disk->changes, disk->change_count + 1, sizeof change);
    disk->changes[disk->change_count++] = change;
}

static void keep_name_change(struct disk *disk, struct name_change change)
{
    if (change.from >= 0 && disk->names[change.from].durable == change.file)
        disk->names[change.from].durable = NO_FILE;
    if (change.to >= 0)
        disk->names[change.to].durable = change.file;
}

static bool may_have_name(const struct disk *disk, size_t file)
{
    bool found = false;
    for (size_t i = 0; i < DISK_NAMES; i++)
        found |= disk->names[i].cached == file || disk->names[i].durable == file;
    for (size_t i = 0; i < disk->change_count; i++)
        found |= disk->changes[i].file == file;
    return found;
}

struct disk_file *disk_add_file(struct disk *disk, const char *path)
{
    size_t number = NO_FILE;
    do
        assert_that(++number < DISK_FILES);
    while (disk->files[number].open_count > 0 || may_have_name(disk, number));
    file_clear(&disk->files[number]);
    if (path)
        change_name(disk, (struct name_change){-1, name_number(disk, path), number});
    return &disk->files[number];
}

void disk_rename(struct disk *disk, const char *from, const char *to)
{
    const int source = name_number(disk, from);
    assert_that(source >= 0);
    change_name(disk,
                (struct name_change){source, name_number(disk, to), disk->names[source].cached});
}

/* The folders are all at the root. */
void disk_sync_folder(struct disk *disk, const char *path)
{
    const size_t folder_size = 2 + strcspn(path + 1, "/");
    size_t left = 0;
    for (size_t i = 0; i < disk->change_count; i++) {
        const struct name_change change = disk->changes[i];
        const char *name = disk->names[change.to >= 0 ? change.to : change.from].path;
        if (strncmp(name, path, folder_size) == 0)
            keep_name_change(disk, change);
        else
            disk->changes[left++] = change;
    }
    disk->change_count = left;
}

void disk_put(struct disk *disk, const char *path, const struct content *content)
{
    if (disk_file_named(disk, path))
        disk_rename(disk, path, NULL);
    if (content) {
        struct disk_file *file = disk_add_file(disk, path);
        file->cached = content_copy(content);
        file->durable = content_copy(content);
    }
    disk_sync_folder(disk, path);
}

/* ---- The whole disk ---- */

struct disk *disk_create(void)
{
    return array_copy(&(struct disk){0}, 1, sizeof(struct disk));
}

struct disk *disk_copy(const struct disk *disk)
{
    struct disk *copy = disk_create();
    memcpy(copy->names, disk->names, sizeof disk->names);
    copy->changes = array_copy(disk->changes, disk->change_count, sizeof disk->changes[0]);
    copy->change_count = disk->change_count;
    for (size_t i = NO_FILE + 1; i < DISK_FILES; i++) {
        const struct disk_file *file = &disk->files[i];
        if (!may_have_name(disk, i))
            continue;
        copy->files[i] = (struct disk_file){
            content_copy(&file->cached), content_copy(&file->durable),
            array_copy(file->changes, file->change_count, sizeof file->changes[0]),
            file->change_count, 0};
        for (size_t j = 0; j < file->change_count; j++)
            page_retain(file->changes[j].page);
    }
    return copy;
}

void disk_free(struct disk *disk)
{
    for (size_t i = 0; i < DISK_FILES; i++)
        file_clear(&disk->files[i]);
    free(disk->changes);
    free(disk);
}

void disk_cut_power(struct disk *disk, uint64_t *random)
{
    for (size_t i = 0; i < disk->change_count; i++)
        if (random_below(random, 2))
            keep_name_change(disk, disk->changes[i]);
    disk->change_count = 0;
    for (size_t i = 0; i < DISK_NAMES; i++)
        disk->names[i].cached = disk->names[i].durable;
    for (size_t i = NO_FILE + 1; i < DISK_FILES; i++)
        if (may_have_name(disk, i))
            file_fail_sync(&disk->files[i], false, random);
}

bool disk_has_changes(const struct disk *disk)
{
    bool found = disk->change_count > 0;
    for (size_t i = 0; i < DISK_FILES; i++)
        found |= disk->files[i].change_count > 0;
    return found;
}

bool disk_equal(const struct disk *a, const struct disk *b)
{
    for (size_t i = 0; i < DISK_NAMES; i++) {
        const struct content *ours = &a->files[a->names[i].cached].cached;
        const struct content *theirs = &b->files[b->names[i].cached].cached;
        if (a->names[i].cached != b->names[i].cached || ours->size != theirs->size)
            return false;
        for (size_t j = 0; j < ours->page_count; j++)
            if (memcmp(page_bytes(ours->pages[j]), page_bytes(theirs->pages[j]), IO_PAGE) != 0)
                return false;
    }
    return true;
}
