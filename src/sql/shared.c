/* The process's open databases. */
#include <pthread.h>
#include <stdlib.h>
#include <sys/stat.h>

#include "sql.h"

/* A file is known by its inode, so that every path to it leads to the same database. */
struct shared {
    struct shared *next;
    dev_t device;
    ino_t inode;
    size_t references;
    dt_db *db;
};

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static struct shared *databases;

static struct shared *find(const char *path)
{
    struct stat info;
    if (stat(path, &info) != 0)
        return NULL;
    struct shared *shared = databases;
    while (shared && (shared->device != info.st_dev || shared->inode != info.st_ino))
        shared = shared->next;
    return shared;
}

static dt_status add(const char *path, const dt_db_options *options, struct shared **added)
{
    struct shared *shared = calloc(1, sizeof *shared);
    const dt_status status = shared ? dt_db_open(path, options, &shared->db) : DT_ERR_NOMEM;
    if (status != DT_OK) {
        free(shared);
        return status;
    }
    struct stat info;
    if (stat(path, &info) == 0) {
        shared->device = info.st_dev;
        shared->inode = info.st_ino;
    }
    shared->next = databases;
    *added = databases = shared;
    return DT_OK;
}

dt_status shared_open(const char *path, const dt_db_options *options, dt_db **db)
{
    pthread_mutex_lock(&mutex);
    struct shared *shared = find(path);
    const dt_status status = shared ? DT_OK : add(path, options, &shared);
    if (status == DT_OK) {
        shared->references++;
        *db = shared->db;
    }
    pthread_mutex_unlock(&mutex);
    return status;
}

static struct shared **link_to(const dt_db *db)
{
    struct shared **link = &databases;
    while ((*link)->db != db)
        link = &(*link)->next;
    return link;
}

void shared_retain(dt_db *db)
{
    pthread_mutex_lock(&mutex);
    (*link_to(db))->references++;
    pthread_mutex_unlock(&mutex);
}

/* It is closed under the mutex, so that the next to open the file does not find it busy. */
dt_status shared_release(dt_db *db)
{
    dt_status status = DT_OK;
    pthread_mutex_lock(&mutex);
    struct shared **link = link_to(db), *shared = *link;
    if (--shared->references == 0) {
        *link = shared->next;
        status = dt_db_close(db);
        free(shared);
    }
    pthread_mutex_unlock(&mutex);
    return status;
}
