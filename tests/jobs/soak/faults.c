/* Preloaded, it counts a process's changes to the files in a folder, and strikes at a given one. */
#define _GNU_SOURCE
#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/statvfs.h>
#include <sys/time.h>
#include <sys/uio.h>
#include <unistd.h>

enum { KILL, KILL_SOON, FULL_QUOTA, FULL_DISK };

static char folder[4096], flag[4200];
static int fault;
static long countdown, delay;

#define REAL(name) ((__typeof__(&name))dlsym(RTLD_NEXT, #name))

/* A process whose `change` is 0 does not strike, but does find the disk full once another has. */
void arm(const char *its_folder, int its_fault, long change, long microseconds) {
  snprintf(folder, sizeof folder, "%s/", its_folder);
  snprintf(flag, sizeof flag, "%s.struck", its_folder);
  fault = its_fault, countdown = change, delay = microseconds;
}

static int is_watched(int descriptor) {
  char link[64], path[4096] = "";
  snprintf(link, sizeof link, "/proc/self/fd/%d", descriptor);
  return *folder && readlink(link, path, sizeof path - 1) > 0 &&
         !strncmp(path, folder, strlen(folder));
}

static void strike(int signal_number) {
  close(creat(flag, 0666));
  if (signal_number || fault == KILL) kill(getpid(), SIGKILL);
}

static void count_change(void) {
  if (!*folder || --countdown) return;
  if (fault != KILL_SOON) return strike(0);
  /* By the time that the process computes, so that a busy machine changes nothing. */
  struct itimerval soon = {.it_value = {0, delay}};
  signal(SIGPROF, strike);
  setitimer(ITIMER_PROF, &soon, NULL);
}

static int is_full(void) { return *folder && fault >= FULL_QUOTA && !access(flag, F_OK); }

/* How far a file has room, after setting that unless `end` is -1. A file of that length tells all. */
static off_t reserved(int descriptor, off_t end) {
  struct statx file;
  struct stat note;
  char path[4200];
  statx(descriptor, "", AT_EMPTY_PATH, STATX_INO | STATX_BTIME, &file);
  snprintf(path, sizeof path, "%s.%llu.%u", flag, file.stx_ino, file.stx_btime.tv_nsec);
  if (end >= 0 && (close(open(path, O_CREAT, 0666)) || truncate(path, end))) return 0;
  return stat(path, &note) ? 0 : note.st_size;
}

/* Bytes that are on a full disk, or were reserved, can still be written. */
static int refuses(int descriptor, off_t start, size_t length) {
  if (!is_watched(descriptor)) return 0;
  count_change();
  if (!is_full()) return 0;
  off_t place = lseek(descriptor, 0, SEEK_CUR);
  if (start < 0) start = place;
  if (start + (off_t)length <= reserved(descriptor, -1)) return 0;
  off_t hole = lseek(descriptor, start, SEEK_HOLE);
  lseek(descriptor, place, SEEK_SET);
  errno = fault == FULL_QUOTA ? EDQUOT : ENOSPC;
  return hole < start + (off_t)length;
}

ssize_t write(int descriptor, const void *data, size_t length) {
  return refuses(descriptor, -1, length) ? -1 : REAL(write)(descriptor, data, length);
}

ssize_t pwrite(int descriptor, const void *data, size_t length, off_t start) {
  return refuses(descriptor, start, length) ? -1 : REAL(pwrite)(descriptor, data, length, start);
}

ssize_t pwrite64(int descriptor, const void *data, size_t length, off64_t start) {
  return pwrite(descriptor, data, length, start);
}

static size_t length_of(const struct iovec *pieces, int count) {
  size_t length = 0;
  while (count--) length += pieces[count].iov_len;
  return length;
}

ssize_t writev(int descriptor, const struct iovec *pieces, int count) {
  if (refuses(descriptor, -1, length_of(pieces, count))) return -1;
  return REAL(writev)(descriptor, pieces, count);
}

ssize_t pwritev(int descriptor, const struct iovec *pieces, int count, off_t start) {
  if (refuses(descriptor, start, length_of(pieces, count))) return -1;
  return REAL(pwritev)(descriptor, pieces, count, start);
}

int fallocate64(int descriptor, int mode, off64_t start, off64_t length) {
  if (refuses(descriptor, start, length)) return -1;
  if (start + length > reserved(descriptor, -1)) reserved(descriptor, start + length);
  return 0;
}

int ftruncate64(int descriptor, off64_t length) {
  if (is_watched(descriptor)) {
    count_change();
    if (length < reserved(descriptor, -1)) reserved(descriptor, length);
  }
  return REAL(ftruncate64)(descriptor, length);
}

int ftruncate(int descriptor, off_t length) { return ftruncate64(descriptor, length); }

int fsync(int descriptor) { /* a kill does not empty the cache, so the disk can be spared */
  if (is_watched(descriptor)) count_change();
  return 0;
}

int rename(const char *from, const char *to) {
  count_change();
  return REAL(rename)(from, to);
}

int unlink(const char *path) {
  if (*path != '/') count_change();
  return REAL(unlink)(path);
}

int statvfs64(const char *path, struct statvfs64 *status) {
  int result = REAL(statvfs64)(path, status);
  if (fault == FULL_DISK && is_full()) status->f_bavail = status->f_bfree = 0;
  return result;
}

/* A rank that waits for another leaves its core to that, also on a busy machine. */
int sched_yield(void) { return usleep(100); }
