/* io_linux's start() and finish(), through libaio. */
#ifndef IO_AIO_H
#define IO_AIO_H

#include "io.h"

void *aio_start(int fd, enum io_direction direction, struct io_request *requests, size_t count);
void aio_finish(void *token);

#endif
