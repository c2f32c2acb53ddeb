/* The process's open databases.
 *
 * 1. A file is known by its inode, so that every path to it leads to the same database, and a new
 *    file at the same path does not. An inode's number is compared only while a descriptor keeps it
 *    from being reused. A new file has no inode yet, so only one thread at a time opens each path.
 * 2. The mutex protects the list alone, and is never held across a call into the library. Whoever
 *    needs a file that is being opened or closed waits for that file only.
 * 3. A forked child shares none of its parent's databases. They stay listed, so that it can release
 *    them. */
#include <fcntl.h>
#include <pthread.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#include "file_path.h"
#include "sql/internal.h"

struct shared_database {
    struct shared_database *next;
    const char *name; /* its resolved path, until it is open */
    bool has_inode;   /* or else nobody shares it */
    dev_t device;
    ino_t inode;
    size_t references;
    dt_db *db;             /* NULL while it is being opened or closed */
    char *read_only_cause; /* why opening it for writing failed, or NULL */
};

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t list_changed = PTHREAD_COND_INITIALIZER;
static struct shared_database *databases;
static unsigned forks; /* changes only in a new child, which has one thread */

static void lock(void)
{
    pthread_mutex_lock(&mutex);
}

static void unlock(void)
{
    pthread_mutex_unlock(&mutex);
}

/* The condition variable may list waiters that the child does not have. */
static void start_child(void)
{
    forks++;
    for (struct shared_database *shared = databases; shared; shared = shared->next) {
        shared->name = NULL;
        shared->has_inode = false;
    }
    pthread_cond_init(&list_changed, NULL);
    unlock();
}

__attribute__((constructor)) static void watch_forks(void)
{
    pthread_atfork(lock, unlock, start_child);
}

unsigned fork_count(void)
{
    return forks;
}

static bool is_file(const struct shared_database *shared, const struct stat *file)
{
    return shared->has_inode && shared->device == file->st_dev && shared->inode == file->st_ino;
}

/* Under the mutex, which it gives up while the file is being opened or closed. */
static struct shared_database *wait_for_file(const struct stat *file)
{
    for (;;) {
        struct shared_database *shared = databases;
        while (shared && !is_file(shared, file))
            shared = shared->next;
        if (!shared || shared->db)
            return shared;
        pthread_cond_wait(&list_changed, &mutex);
    }
}

static struct shared_database *find_database(const dt_db *db)
{
    struct shared_database *shared = databases;
    while (shared->db != db)
        shared = shared->next;
    return shared;
}

static void remove_from_list(struct shared_database *shared)
{
    lock();
    struct shared_database **link = &databases;
    while (*link != shared)
        link = &(*link)->next;
    *link = shared->next;
    pthread_cond_broadcast(&list_changed);
    unlock();
    free(shared->read_only_cause);
    free(shared);
}

static bool is_claimed(const char *name)
{
    const struct shared_database *shared = databases;
    while (shared && !(shared->name && strcmp(shared->name, name) == 0))
        shared = shared->next;
    return shared != NULL;
}

/* Lists an entry for the name once no other thread is opening it. NULL: out of memory. */
static struct shared_database *claim(const char *name)
{
    struct shared_database *added = malloc(sizeof *added);
    if (!added)
        return NULL;
    lock();
    while (is_claimed(name))
        pthread_cond_wait(&list_changed, &mutex);
    *added = (struct shared_database){.next = databases, .name = name, .references = 1};
    databases = added;
    unlock();
    return added;
}

/* Under the mutex. */
static void set_inode(struct shared_database *shared, const struct stat *file)
{
    shared->has_inode = true;
    shared->device = file->st_dev;
    shared->inode = file->st_ino;
}

/* Returns the file's database with a new reference. If it is not open, gives `claimed` the inode,
 * so that other threads wait for it, and returns NULL. */
static dt_db *share_or_reserve(struct shared_database *claimed, const struct stat *file)
{
    lock();
    struct shared_database *found = wait_for_file(file);
    dt_db *db = found ? found->db : NULL;
    if (found)
        found->references++;
    else
        set_inode(claimed, file);
    unlock();
    return db;
}

/* The file may have been replaced while it was being opened. One that has just been created is told
 * from another by its lock. */
static void finish_opening(struct shared_database *claimed, const char *path, dt_db *db)
{
    struct stat file;
    dt_file_kind kind;
    const bool is_there = stat(path, &file) == 0 &&
                          (claimed->has_inode ? is_file(claimed, &file)
                                              : dt_file_get_kind(path, &kind) == DT_ERR_BUSY);
    lock();
    claimed->has_inode = false;
    if (is_there)
        set_inode(claimed, &file);
    claimed->name = NULL;
    claimed->db = db;
    pthread_cond_broadcast(&list_changed);
    unlock();
}

static dt_status open_file(struct shared_database *claimed, const char *path,
                           const dt_db_options *options, bool may_fall_back, dt_db **db)
{
    const dt_status status = dt_db_open(path, options, db);
    if (status != DT_ERR_IO || !may_fall_back || (options->flags & DT_OPEN_READONLY) ||
        !path_is_write_protected(path))
        return status;
    if (!(claimed->read_only_cause = strdup(dt_last_error())))
        return status;
    dt_db_options read_only = *options;
    read_only.flags |= DT_OPEN_READONLY;
    return dt_db_open(path, &read_only, db);
}

static dt_status open_claimed(struct shared_database *claimed, const char *path,
                              const dt_db_options *options, bool may_fall_back, dt_db **db)
{
    struct stat file;
    const int held = open(path, O_PATH | O_CLOEXEC);
    dt_db *found = held >= 0 && fstat(held, &file) == 0 ? share_or_reserve(claimed, &file) : NULL;
    const dt_status status = found ? DT_OK : open_file(claimed, path, options, may_fall_back, db);
    if (found)
        *db = found;
    if (found || status != DT_OK)
        remove_from_list(claimed);
    else
        finish_opening(claimed, path, *db);
    if (held >= 0)
        close(held);
    return status;
}

static dt_status open_path(const char *path, const dt_db_options *options, bool may_fall_back,
                           dt_db **db)
{
    char *resolved = path_resolve(path);
    struct shared_database *claimed = claim(resolved ? resolved : path);
    const dt_status status =
        claimed ? open_claimed(claimed, path, options, may_fall_back, db) : DT_ERR_NOMEM;
    sqlite3_free(resolved);
    return status;
}

dt_status shared_open(const char *path, const dt_db_options *options, dt_db **db)
{
    return open_path(path, options, false, db);
}

dt_status shared_open_as_permitted(const char *path, const dt_db_options *options, dt_db **db)
{
    return open_path(path, options, true, db);
}

const char *shared_read_only_cause(const dt_db *db)
{
    lock();
    const char *cause = find_database(db)->read_only_cause;
    unlock();
    return cause;
}

bool shared_is_at(const dt_db *db, const char *path)
{
    struct stat file;
    if (stat(path, &file) != 0)
        return false;
    lock();
    const bool is_there = is_file(find_database(db), &file);
    unlock();
    return is_there;
}

void shared_retain(dt_db *db)
{
    lock();
    find_database(db)->references++;
    unlock();
}

/* It stays listed until it is closed, so that the next to open the file does not find it busy. */
dt_status shared_release(dt_db *db)
{
    lock();
    struct shared_database *shared = find_database(db);
    const bool is_last = --shared->references == 0;
    if (is_last)
        shared->db = NULL;
    unlock();
    if (!is_last)
        return DT_OK;
    const dt_status status = dt_db_close(db);
    remove_from_list(shared);
    return status;
}
