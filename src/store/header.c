#include "header.h"

#include <inttypes.h>

/* The magic number, the version and the checksum keep their offsets in every format version. */
static const char MAGIC[8] = {'d', 'u', 'a', 'l', 't', 'r', 'e', 'e'};

enum {
    VERSION_AT = 8,
    REQUIRED_FEATURES_AT = 16,
    OPTIONAL_FEATURES_AT = 24,
    IDENTITY_AT = 32,
    CHECKPOINT_AT = 40,
    FILE_SIZE_AT = 48,
    MANIFEST_AT = 56,
    MARK_SIZE_AT = 104,
    MARK_IS_STALE_AT = 106,
    MARK_AT = 107,
    CHECKSUM_AT = IO_PAGE - 8,
};

/* A writer that does not know an optional feature clears it. */
enum { OPTIONAL_COMPACTION_MARK = 1 << 0 };

void header_encode(const struct header *header, uint8_t page[IO_PAGE])
{
    memset(page, 0, IO_PAGE);
    memcpy(page, MAGIC, sizeof MAGIC);
    store_le32(page + VERSION_AT, FORMAT_VERSION);
    store_le64(page + REQUIRED_FEATURES_AT, header->required_features);
    store_le64(page + OPTIONAL_FEATURES_AT,
               header->compaction.size > 0 ? OPTIONAL_COMPACTION_MARK : 0);
    store_le64(page + IDENTITY_AT, header->identity);
    store_le64(page + CHECKPOINT_AT, header->checkpoint);
    store_le64(page + FILE_SIZE_AT, header->file_size);
    for (size_t i = 0; i < MANIFEST_COPIES; i++)
        block_ref_store(page + MANIFEST_AT + i * BLOCK_REF_SIZE, header->manifests[i]);
    store_le16(page + MARK_SIZE_AT, header->compaction.size);
    page[MARK_IS_STALE_AT] = header->compaction.is_stale;
    memcpy(page + MARK_AT, header->compaction.bytes, header->compaction.size);
    store_le64(page + CHECKSUM_AT, checksum_of(bytes_of(page, CHECKSUM_AT)));
}

dt_status header_decode(const uint8_t page[IO_PAGE], struct header *header)
{
    if (memcmp(page, MAGIC, sizeof MAGIC) != 0)
        return DT_NOT_FOUND;
    if (load_le64(page + CHECKSUM_AT) != checksum_of(bytes_of(page, CHECKSUM_AT)))
        return DT_ERR_CORRUPT;
    const uint32_t version = load_le32(page + VERSION_AT);
    if (version > FORMAT_VERSION)
        return FAIL(DT_ERR_VERSION,
                    "its format version is %" PRIu32 ", newer than this library's %d", version,
                    FORMAT_VERSION);
    *header = (struct header){
        .required_features = load_le64(page + REQUIRED_FEATURES_AT),
        .identity = load_le64(page + IDENTITY_AT),
        .checkpoint = load_le64(page + CHECKPOINT_AT),
        .file_size = load_le64(page + FILE_SIZE_AT),
    };
    struct compaction_mark *mark = &header->compaction;
    if (load_le64(page + OPTIONAL_FEATURES_AT) & OPTIONAL_COMPACTION_MARK) {
        mark->size = (uint16_t)min_size(load_le16(page + MARK_SIZE_AT), sizeof mark->bytes);
        mark->is_stale = page[MARK_IS_STALE_AT];
        memcpy(mark->bytes, page + MARK_AT, mark->size);
    }
    const uint64_t unknown = header->required_features & ~(uint64_t)FEATURES_KNOWN;
    if (unknown)
        return FAIL(DT_ERR_VERSION, "it needs features (0x%" PRIx64 ") of a newer library",
                    unknown);
    bool sound = version > 0 && header->file_size >= HEADERS_SIZE;
    for (size_t i = 0; i < MANIFEST_COPIES; i++) {
        const struct block_ref ref = block_ref_load(page + MANIFEST_AT + i * BLOCK_REF_SIZE);
        header->manifests[i] = ref;
        sound &= header->checkpoint == 0
                     ? ref.stored_size == 0
                     : block_ref_is_plausible(ref) && ref.offset >= HEADERS_SIZE &&
                           ref.offset + ref.stored_size <= header->file_size;
    }
    return sound ? DT_OK : DT_ERR_CORRUPT;
}

static dt_status choose_copy(const char *path, const uint8_t *pages, uint64_t file_size,
                             struct header *header, struct header_state *state)
{
    struct header copies[HEADER_COPIES];
    bool has_magic = false;
    int best = -1;
    for (int i = 0; i < HEADER_COPIES; i++) {
        const dt_status status = header_decode(pages + (size_t)i * IO_PAGE, &copies[i]);
        if (status == DT_ERR_VERSION)
            return FAIL_WITHIN(status, "%s cannot be opened", path);
        has_magic |= status != DT_NOT_FOUND;
        state->damaged[i] = status != DT_OK;
        if (status == DT_OK && (best < 0 || copies[i].checkpoint > copies[best].checkpoint))
            best = i;
    }
    state->is_foreign = !has_magic;
    if (!has_magic)
        return FAIL(DT_ERR_CORRUPT, "%s is not a dualtree file", path);
    if (best < 0 && file_size < HEADERS_SIZE)
        return FAIL(DT_ERR_CORRUPT, "%s is truncated: it ends within its header", path);
    if (best < 0)
        return FAIL(DT_ERR_CORRUPT, "%s: both copies of the header are damaged", path);
    *header = copies[best];
    /* Copy 0 is written first, so it is in doubt only while copy 1 has not followed. */
    state->doubtful_copy =
        state->damaged[1] || (!state->damaged[0] && copies[0].checkpoint <= copies[1].checkpoint);
    return DT_OK;
}

dt_status header_read(struct io_file *file, struct header *header, struct header_state *state)
{
    uint64_t size;
    TRY(io_size(file, &size));
    uint8_t *pages = memory_aligned(IO_PAGE, HEADERS_SIZE);
    if (!pages)
        return DT_ERR_NOMEM;
    memset(pages, 0, HEADERS_SIZE);
    /* A copy that cannot be read may be the newer one, so that is an error and not damage. */
    struct io_request request = {.buffer = pages, .size = HEADERS_SIZE};
    struct io_batch batch = {file, IO_READING, &request, 1, NULL};
    io_finish(&batch);
    dt_status status = io_result(&batch, &request, 0);
    if (status == DT_OK)
        status = choose_copy(file->path, pages, size, header, state);
    memory_free(pages);
    return status;
}

dt_status header_write(struct io_file *file, const struct header *header, unsigned first,
                       uint8_t page[IO_PAGE], struct header_failure *failure)
{
    header_encode(header, page);
    for (unsigned i = 0; i < HEADER_COPIES; i++) {
        *failure = (struct header_failure){(first + i) % HEADER_COPIES, false};
        TRY(io_write(file, page, IO_PAGE, (uint64_t)failure->failed_copy * IO_PAGE));
        failure->sync_failed = true;
        TRY(io_sync(file));
    }
    return DT_OK;
}
