/* What mpirun starts as a rank. It has the server make the real one, and lives as long as that. */
#include <stdio.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

int main(int n_words, char **words, char **environment) {
  struct sockaddr_un server = {AF_UNIX, "server.socket"};
  int line = socket(AF_UNIX, SOCK_STREAM, 0);
  if (connect(line, (struct sockaddr *)&server, sizeof server)) return 99;
  for (; *environment; environment++) dprintf(line, "%s%c", *environment, 0);
  dprintf(line, "%c", 0);
  unsigned char code = 99;
  return read(line, &code, 1) == 1 ? code : 99;
}
