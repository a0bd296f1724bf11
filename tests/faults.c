/* Makes one call of the C library fail, among those that touch one folder. See faults.py. */
#define _GNU_SOURCE
#include <dirent.h>
#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

/* In memory that is shared with the process that judges the run. An error of 0 loses bytes. */
struct plan { long calls, writes, turn, error, planted; };

static struct plan *plan;
static char folder[4096];

void plant(struct plan *shared, const char *path) {
    snprintf(folder, sizeof folder, "%s", path);
    plan = shared;
}

static int is_inside(const char *path) {
    return plan && path && !strncmp(path, folder, strlen(folder));
}

static int is_open_inside(int descriptor) {
    char link[64], path[4096] = "";
    if (!plan) return 0;
    snprintf(link, sizeof link, "/proc/self/fd/%d", descriptor);
    return readlink(link, path, sizeof path - 1) > 0 && is_inside(path);
}

static int fails(int inside) {
    if (!inside || __sync_add_and_fetch(&plan->calls, 1) != plan->turn || !plan->error) return 0;
    plan->planted = 1;
    errno = plan->error;
    return 1;
}

/* A copy in which up to 512 bytes from the middle are zeros, if it is this write's turn. */
static char *spoilt(int inside, const void *bytes, size_t size) {
    if (!inside || __sync_add_and_fetch(&plan->writes, 1) != plan->turn || plan->error) return 0;
    char *copy = memcpy(malloc(size + 1), bytes, size);
    size_t lost = size < 512 ? size : 512;
    memset(copy + (size - lost) / 2, 0, lost);
    plan->planted = 1;
    return copy;
}

#define REAL(name) ((__typeof__(&name))dlsym(RTLD_NEXT, #name))
#define FAILING(type, name, parameters, arguments, inside, failure) \
    type name parameters { return fails(inside) ? failure : REAL(name) arguments; }
#define ON_A_PATH(name, parameters, arguments) \
    FAILING(int, name, parameters, arguments, is_inside(path), -1)
#define ON_A_FILE(type, name, parameters, arguments) \
    FAILING(type, name, parameters, arguments, is_open_inside(file), -1)

ON_A_PATH(stat64, (const char *path, struct stat64 *found), (path, found))
ON_A_PATH(lstat64, (const char *path, struct stat64 *found), (path, found))
/* A Python that was built for an older glibc, as conda's is, calls these instead. */
ON_A_PATH(__xstat64, (int version, const char *path, struct stat64 *found), (version, path, found))
ON_A_PATH(__lxstat64, (int version, const char *path, struct stat64 *found), (version, path, found))
ON_A_FILE(int, __fxstat64, (int version, int file, struct stat64 *found), (version, file, found))
ON_A_PATH(access, (const char *path, int mode), (path, mode))
ON_A_PATH(mkdir, (const char *path, mode_t mode), (path, mode))
ON_A_PATH(chmod, (const char *path, mode_t mode), (path, mode))
ON_A_PATH(rename, (const char *path, const char *to), (path, to))
ON_A_PATH(unlink, (const char *path), (path))
ON_A_PATH(rmdir, (const char *path), (path))
ON_A_FILE(int, fstat64, (int file, struct stat64 *found), (file, found))
ON_A_FILE(int, fsync, (int file), (file))
ON_A_FILE(int, flock, (int file, int how), (file, how))
ON_A_FILE(int, ftruncate64, (int file, off64_t size), (file, size))
ON_A_FILE(ssize_t, read, (int file, void *to, size_t size), (file, to, size))
ON_A_FILE(ssize_t, pread64, (int file, void *to, size_t size, off64_t at), (file, to, size, at))
FAILING(DIR *, opendir, (const char *path), (path), is_inside(path), NULL)
FAILING(struct dirent64 *, readdir64, (DIR *open), (open), is_open_inside(dirfd(open)), NULL)
FAILING(int, posix_fallocate64, (int file, off64_t at, off64_t size), (file, at, size),
        is_open_inside(file), errno)

int open64(const char *path, int flags, ...) {
    va_list rest;
    va_start(rest, flags);
    int mode = va_arg(rest, int);
    va_end(rest);
    return fails(is_inside(path)) ? -1 : REAL(open64)(path, flags, mode);
}

/* As on Linux, the descriptor is gone even if this fails. */
int close(int file) {
    int inside = is_open_inside(file), result = REAL(close)(file);
    return fails(inside) ? -1 : result;
}

ssize_t write(int file, const void *bytes, size_t size) {
    int inside = is_open_inside(file);
    char *copy = spoilt(inside, bytes, size);
    return fails(inside) ? -1 : REAL(write)(file, copy ? copy : bytes, size);
}

ssize_t pwrite64(int file, const void *bytes, size_t size, off64_t at) {
    int inside = is_open_inside(file);
    char *copy = spoilt(inside, bytes, size);
    return fails(inside) ? -1 : REAL(pwrite64)(file, copy ? copy : bytes, size, at);
}
