/* The list of open files. A forked child closes them all, since it would share their locks for as
 * long as it kept them. */
#ifndef IO_DESCRIPTORS_H
#define IO_DESCRIPTORS_H

#include "io.h"

/* Sets the file's descriptor and lists it. Returns a negative errno on failure. */
int descriptor_open(const struct io_system *system, struct io_file *file, unsigned flags);
void descriptor_close(struct io_file *file);

#endif
