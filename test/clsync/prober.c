/* A handler library that tries what confinement forbids, and prints how each try went. */
#define _GNU_SOURCE
#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <stdio.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/socket.h>
#include <sys/wait.h>
#include <unistd.h>

static void report(const char *what, long result) {
  dprintf(1, "%s=%d\n", what, result < 0 ? errno : 0);
}

/* ../request holds the number of the channel to the privileged process, and a line to send there. */
static int send_request(void) {
  char line[4096];
  int channel;
  FILE *file = fopen("../request", "r");
  if (!file) return 0;
  if (fscanf(file, "%d %4000[^\n]", &channel, line) == 2) dprintf(channel, "%s\n", line);
  fclose(file);
  return 1;
}

int clsyncapi_sync(int count, void *events) {
  if (send_request()) return 0;
  void *page = mmap(NULL, 4096, PROT_READ, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  char *none[] = {"missing", NULL};
  pid_t child = fork();
  if (child == 0) _exit(0);
  report("fork", child);
  if (child > 0) waitpid(child, NULL, 0);
  report("exec", execv("/missing", none));
  report("socket", socket(AF_UNIX, SOCK_STREAM, 0));
  report("kill", kill(getpid(), 0));
  report("writable", mprotect(page, 4096, PROT_READ | PROT_WRITE));
  report("executable", mprotect(page, 4096, PROT_READ | PROT_EXEC));
  report("write", open("a", O_WRONLY));
  report("setuid", setuid(0));
  return 0;
}
