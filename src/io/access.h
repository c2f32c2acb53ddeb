/* io_linux's share_access(): owner, group, mode and ACL. */
#ifndef IO_ACCESS_H
#define IO_ACCESS_H

#include "io.h"

int access_share(int fd, int model);

#endif
