/* Directories for the engines' files. */
#ifndef BENCH_SCRATCH_H
#define BENCH_SCRATCH_H

#include <stdint.h>

/* A new, empty directory inside `parent`. */
char *scratch_create(const char *parent);

/* The disk space that its files take. Holes and space reserved past the end do not count. */
uint64_t scratch_bytes(const char *directory);

/* Removes it with its files, and frees the name. */
void scratch_remove(char *directory);

#endif
