/* The engine's log, which is also where its rows live: a row never changes, and its id is the
 * number of the record that inserted it. Any failure ends the program. */
#ifndef LOG_H
#define LOG_H

#include <stddef.h>
#include <stdint.h>

struct user {
    char email[32]; /* no two users share one */
    char city[16];
};

enum action { INSERT, DELETE };

struct record {
    uint64_t row_id;
    struct user user;
    uint32_t action;
    uint32_t ends_transaction;
    uint64_t checksum;
};

struct log {
    int file;
    uint64_t count; /* of records, all of them committed */
};

/* Trusts the first `checkpointed` records, and cuts off what follows the last whole transaction.
 * It takes any bad record for a torn tail: a real log must tell that from damage. */
struct log log_open(const char *path, uint64_t checkpointed);
void log_close(const struct log *log);

struct record log_read(const struct log *log, uint64_t number);

/* Seals the records as one transaction, and returns when that is durable. */
void log_commit(struct log *log, struct record *records, size_t count);

#endif
