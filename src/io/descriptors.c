/* A fork waits for the opens and closes that are under way, so the child's list has exactly the
 * descriptors that are the library's. They do not wait for each other. None of them allocates: the
 * forking thread may hold the allocator's locks. */
#include "descriptors.h"

static pthread_mutex_t fork_mutex = PTHREAD_MUTEX_INITIALIZER; /* held across a fork */
static atomic_size_t changes_under_way;

static pthread_mutex_t list_mutex = PTHREAD_MUTEX_INITIALIZER; /* taken only within a change */
static struct io_file *open_files;

static void begin_change(void)
{
    pthread_mutex_lock(&fork_mutex);
    changes_under_way++;
    pthread_mutex_unlock(&fork_mutex);
}

static void end_change(void)
{
    changes_under_way--;
}

static void before_fork(void)
{
    pthread_mutex_lock(&fork_mutex);
    for (unsigned attempts = 0; changes_under_way > 0;)
        back_off(&attempts);
}

static void after_fork_in_parent(void)
{
    pthread_mutex_unlock(&fork_mutex);
}

/* The files forget their numbers, which the child will give to others. */
static void after_fork_in_child(void)
{
    for (struct io_file *file = open_files; file; file = file->next) {
        if (file->fd >= 0)
            file->system->close(file->fd);
        file->fd = -1;
    }
    pthread_mutex_unlock(&fork_mutex);
}

static __attribute__((constructor)) void install_fork_handlers(void)
{
    pthread_atfork(before_fork, after_fork_in_parent, after_fork_in_child);
}

int descriptor_open(const struct io_system *system, struct io_file *file, unsigned flags)
{
    begin_change();
    const int fd = system->open(file->path, flags);
    if (fd >= 0) {
        file->system = system;
        file->fd = fd;
        pthread_mutex_lock(&list_mutex);
        file->next = open_files;
        file->link = &open_files;
        if (file->next)
            file->next->link = &file->next;
        open_files = file;
        pthread_mutex_unlock(&list_mutex);
    }
    end_change();
    return fd;
}

void descriptor_close(struct io_file *file)
{
    begin_change();
    pthread_mutex_lock(&list_mutex);
    *file->link = file->next;
    if (file->next)
        file->next->link = file->link;
    pthread_mutex_unlock(&list_mutex);
    if (file->fd >= 0)
        file->system->close(file->fd);
    end_change();
}
