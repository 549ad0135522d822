/* A handler library for both programs. It passes what it is told to the recording script. */
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/wait.h>
#include <unistd.h>

struct event {
  uint32_t mask, flags;
  size_t length;
  const char *path;
  int before, after;
};

extern int clsyncapi_getapiversion(void);
extern pid_t clsyncapi_fork(void *context);
extern void _warning(const char *caller, const char *format, ...);
extern int sync_dump(void *context, const char *folder);
extern int apievinfo2rsynclist(void *, FILE *, int, struct event *);

static char *context;
static char script[4096];

/* The real clsync runs this too, which is what checks the offsets. */
static const char *text_at(size_t offset) {
  return *(const char **)(context + offset);
}

static int record(char **words) {
  int status;
  pid_t child = clsyncapi_fork(context);
  if (child == 0) {
    words[0] = script;
    execv(script, words);
    _exit(127);
  }
  waitpid(child, &status, 0);
  return WEXITSTATUS(status);
}

int clsyncapi_init(void *given, void *indexes) {
  context = given;
  snprintf(script, sizeof script, "%s/../record", text_at(44208));
  _warning(__func__, "version %d, label %s, from %s to %s, mode %d", clsyncapi_getapiversion(),
           text_at(44200), text_at(44264), text_at(44248),
           ((int *)(context + 31888))['M']);
#ifdef UNOFFERED
  sync_dump(given, "dump");
#endif
#ifdef RSYNC_LIST
  struct event named[] = {
      {0, 0, 5, "a/b/c"}, {0, 1, 3, "a/t"}, {0, 2, 3, "e/f"}, {0, 0, 3, "a/t"}, {0, 0, 3, "x*y"}};
  printf("result %d\n", apievinfo2rsynclist(indexes, stdout, 5, named));
  printf("no file %d\n", apievinfo2rsynclist(indexes, NULL, 5, named));
  fflush(stdout);
#endif
  return 0;
}

int clsyncapi_sync(int count, struct event *events) {
  char **words = calloc(count + 2, sizeof *words);
  for (int i = 0; i < count; i++) {
    struct event *e = &events[i];
    words[i + 1] = malloc(e->length + 64);
    sprintf(words[i + 1], "%u:%u:%d:%d:%.*s", e->mask, e->flags, e->before, e->after,
            (int)e->length, e->path);
  }
  return record(words);
}

int clsyncapi_rsync(const char *includes, const char *excludes) {
  char *words[] = {NULL, (char *)includes, (char *)excludes, NULL};
  return record(words);
}

int clsyncapi_deinit(void) {
  _warning(__func__, "unloading");
  return 0;
}
