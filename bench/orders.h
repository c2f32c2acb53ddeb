/* The rows of the tables suite: a shop's orders. Each follows from its id, which starts at 1. */
#ifndef BENCH_ORDERS_H
#define BENCH_ORDERS_H

#include "digest.h"

#define ORDERS_PER_CUSTOMER 10

/* In the order of the table. */
enum order_column { ID, REFERENCE, CUSTOMER, PLACED, AMOUNT, STATUS, NOTE, ORDER_COLUMNS };

/* No text is empty, and none has a comma or a quote. */
struct order {
    int64_t id;
    char reference[24]; /* unique, and in no order */
    int64_t customer;   /* at random, from 0 */
    int64_t placed;     /* microseconds; it rises with the id */
    double amount;      /* a whole number of cents */
    const char *status;
    char note[64];
};

struct order order_make(size_t id, size_t customers);

/* Those from `first_id` on, for free(). */
struct order *orders_make(size_t first_id, size_t count, size_t customers);

/* Fills ORDER_COLUMNS values, which point into the order. */
void order_values(const struct order *order, dt_value *values);

/* Depends on the rows' order and on each of their ORDER_COLUMNS values. */
static inline void digest_order(struct digest *digest, const dt_value *values)
{
    uint64_t numbers =
        (uint64_t)(values[ID].as.integer + values[CUSTOMER].as.integer + values[PLACED].as.integer +
                   (int64_t)(values[AMOUNT].as.real * 100));
    digest_entry(digest, values[REFERENCE].as.bytes, numbers);
    digest_entry(digest, values[STATUS].as.bytes, 0);
    digest_entry(digest, values[NOTE].as.bytes, 0);
}

void digest_orders(struct digest *digest, const struct order *orders, size_t count);

/* Does not depend on the rows' order, which is open among equal amounts. */
static inline void digest_amount(struct digest *digest, int64_t id, double amount)
{
    digest->sum += (uint64_t)id * (uint64_t)(amount * 100);
    digest->count++;
}

#endif
