/* Opens a file to the users who may open another, the model, and to nobody else.
 *
 * Only root can give a file away, and others can give it only to their own groups. An owner or a
 * group that cannot be set gets an entry in the file's ACL instead. Where there are no ACLs, the
 * mode errs on the narrow side. */
#include "access.h"

#include <errno.h>
#include <sys/stat.h>
#include <sys/xattr.h>
#include <unistd.h>

/* The attribute is a version, and then entries in the order of their tags and ids. */
static const char ACL_ATTRIBUTE[] = "system.posix_acl_access";

enum { ACL_VERSION = 2, ACL_HEADER_SIZE = 4, ACL_ENTRY_SIZE = 8, MAX_ENTRIES = 1024 };
enum { ADDED_ENTRIES = 3, READ_AND_WRITE = 6 };

enum tag {
    TAG_OWNER = 0x01,
    TAG_NAMED_USER = 0x02,
    TAG_GROUP = 0x04,
    TAG_NAMED_GROUP = 0x08,
    TAG_MASK = 0x10,
    TAG_OTHERS = 0x20,
    TAGS_NAMED = TAG_NAMED_USER | TAG_NAMED_GROUP,
    TAGS_MASKED = TAGS_NAMED | TAG_GROUP,
};

#define NO_ID UINT32_MAX

struct acl_entry {
    uint16_t tag, rights;
    uint32_t id;
};

struct acl {
    size_t count;
    struct acl_entry entries[MAX_ENTRIES + ADDED_ENTRIES];
};

static struct acl_entry *find_entry(struct acl *acl, enum tag tag, uint32_t id)
{
    for (struct acl_entry *entry = acl->entries; entry < acl->entries + acl->count; entry++)
        if (entry->tag == tag && entry->id == id)
            return entry;
    return NULL;
}

static void set_rights(struct acl *acl, enum tag tag, uint32_t id, unsigned rights)
{
    struct acl_entry *entry = find_entry(acl, tag, id);
    if (!entry) {
        entry = &acl->entries[acl->count++];
        for (; entry > acl->entries &&
               (entry[-1].tag > tag || (entry[-1].tag == tag && entry[-1].id > id));
             entry--)
            *entry = entry[-1];
    }
    *entry = (struct acl_entry){(uint16_t)tag, (uint16_t)(rights & READ_AND_WRITE), id};
}

/* The rights that every entry with one of `tags` has. */
static unsigned rights_of_all(const struct acl *acl, unsigned tags)
{
    unsigned rights = READ_AND_WRITE;
    for (size_t i = 0; i < acl->count; i++)
        rights &= acl->entries[i].tag & tags ? acl->entries[i].rights : READ_AND_WRITE;
    return rights;
}

/* The rights that some entry with one of `tags` has. */
static unsigned rights_of_any(const struct acl *acl, unsigned tags)
{
    unsigned rights = 0;
    for (size_t i = 0; i < acl->count; i++)
        rights |= acl->entries[i].tag & tags ? acl->entries[i].rights : 0;
    return rights;
}

/* The rights that are in effect, without a mask. In a file with an ACL, the mode's group bits are
 * its mask. */
static int read_acl(int fd, mode_t mode, struct acl *acl)
{
    acl->count = 0;
    set_rights(acl, TAG_OWNER, NO_ID, mode >> 6);
    set_rights(acl, TAG_GROUP, NO_ID, mode >> 3);
    set_rights(acl, TAG_OTHERS, NO_ID, mode);
    uint8_t bytes[ACL_HEADER_SIZE + MAX_ENTRIES * ACL_ENTRY_SIZE];
    const ssize_t size = fgetxattr(fd, ACL_ATTRIBUTE, bytes, sizeof bytes);
    if (size < 0)
        return errno == ENODATA || errno == ENOTSUP || errno == ENOSYS ? 0 : -errno;
    for (ssize_t at = ACL_HEADER_SIZE; at + ACL_ENTRY_SIZE <= size; at += ACL_ENTRY_SIZE) {
        const unsigned tag = load_le16(bytes + at);
        if (tag & TAGS_MASKED)
            set_rights(acl, tag, tag & TAGS_NAMED ? load_le32(bytes + at + 4) : NO_ID,
                       load_le16(bytes + at + 2) & mode >> 3);
    }
    return 0;
}

/* Keeps the model's rights in a file whose owner or group is another. */
static void translate(struct acl *acl, const struct stat *model, const struct stat *file)
{
    const unsigned shared = rights_of_any(acl, TAGS_MASKED | TAG_OTHERS);
    const bool treats_all_alike = shared == rights_of_all(acl, TAGS_MASKED | TAG_OTHERS);
    if (file->st_uid != model->st_uid) {
        /* More than is shared would show in the mode, as if the group had it. */
        if (!treats_all_alike && model->st_uid != 0)
            set_rights(acl, TAG_NAMED_USER, model->st_uid, rights_of_any(acl, TAG_OWNER) & shared);
        set_rights(acl, TAG_OWNER, NO_ID, READ_AND_WRITE); /* its creator, who has read the model */
    }
    if (file->st_gid != model->st_gid && !treats_all_alike) {
        const struct acl_entry *named = find_entry(acl, TAG_NAMED_GROUP, model->st_gid);
        set_rights(acl, TAG_NAMED_GROUP, model->st_gid,
                   rights_of_any(acl, TAG_GROUP) | (named ? named->rights : 0));
        /* A member of the file's group may be in any of the model's groups, or in none. */
        set_rights(acl, TAG_GROUP, NO_ID, rights_of_all(acl, TAG_NAMED_GROUP | TAG_OTHERS));
    }
}

/* One call sets the mode too, and replaces what the folder's default ACL gave. */
static int write_acl(int fd, struct acl *acl)
{
    /* Linux ignores an ACL whose mask is empty, and takes those whom it names for others. */
    const unsigned mask = rights_of_any(acl, TAGS_MASKED);
    if (acl->count > 3)
        set_rights(acl, TAG_MASK, NO_ID, mask ? mask : rights_of_any(acl, TAG_OTHERS));
    uint8_t bytes[ACL_HEADER_SIZE + COUNT_OF(acl->entries) * ACL_ENTRY_SIZE];
    store_le32(bytes, ACL_VERSION);
    for (size_t i = 0; i < acl->count; i++) {
        uint8_t *entry = bytes + ACL_HEADER_SIZE + i * ACL_ENTRY_SIZE;
        store_le16(entry, acl->entries[i].tag);
        store_le16(entry + 2, acl->entries[i].rights);
        store_le32(entry + 4, acl->entries[i].id);
    }
    const size_t size = ACL_HEADER_SIZE + acl->count * ACL_ENTRY_SIZE;
    return fsetxattr(fd, ACL_ATTRIBUTE, bytes, size, 0) == 0 ? 0 : -errno;
}

/* Those whom the ACL names fall into the group or among the others, and must gain nothing by it. */
static int write_mode(int fd, const struct acl *acl)
{
    if (fremovexattr(fd, ACL_ATTRIBUTE) != 0 && fgetxattr(fd, ACL_ATTRIBUTE, NULL, 0) > 0)
        return -EPERM; /* a wider mode would bring an inherited ACL into effect */
    const mode_t mode = rights_of_all(acl, TAG_OWNER) << 6 |
                        rights_of_all(acl, TAG_GROUP | TAG_NAMED_USER) << 3 |
                        rights_of_all(acl, TAG_OTHERS | TAGS_NAMED);
    return fchmod(fd, mode) == 0 ? 0 : -errno;
}

static int share(int fd, int model_fd)
{
    struct stat model, file;
    if (fstat(model_fd, &model) != 0)
        return -errno;
    if (fchown(fd, model.st_uid, model.st_gid) != 0 && fchown(fd, (uid_t)-1, model.st_gid) != 0 &&
        errno == EIO)
        return -EIO;
    if (fstat(fd, &file) != 0)
        return -errno;
    struct acl acl;
    int result = read_acl(model_fd, model.st_mode, &acl);
    if (result != 0)
        return result;
    translate(&acl, &model, &file);
    result = write_acl(fd, &acl);
    return result == 0 || result == -EIO ? result : write_mode(fd, &acl);
}

/* A file system that refuses leaves the file as private as it was made, which is no error. */
int access_share(int fd, int model)
{
    return share(fd, model) == -EIO ? -EIO : 0;
}
