/*
 * Searches an LDAP server on loopback as fast as it answers: one thread and one libldap connection for each client.
 * Prints its counts as JSON. load.ts builds it and gives the arguments, which are in the order of `enum argument`.
 */
#include <ldap.h>
#include <pthread.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

enum argument {
  URL = 1, BIND_DN, PASSWORD, CLIENTS, SECONDS,
  RECONNECT,                 /* 1: connect, bind and unbind around each search */
  BASE, FILTER,              /* @FILE: a file that has the filter of each key on a line */
  FIRST_KEY, KEYS,           /* a # in the filter stands for a number drawn from this range */
  FEWEST, MOST,              /* a successful search with another number of entries counts as wrong */
  ATTRIBUTES
};

struct client {
  pthread_t thread;
  unsigned short seed[3];
  long searches, entries, failed, wrong;
  int last_error;
};

static char **arguments, **filters;
static pthread_barrier_t all_connected;

static long number(enum argument which) { return atol(arguments[which]); }

static double seconds_now(void) {
  struct timespec time;
  clock_gettime(CLOCK_MONOTONIC, &time);
  return (double)time.tv_sec + (double)time.tv_nsec * 1e-9;
}

static void hang_up(LDAP **session) {
  if (*session) ldap_unbind_ext(*session, NULL, NULL);
  *session = NULL;
}

static int log_in(LDAP **session) {
  struct berval password = {.bv_len = strlen(arguments[PASSWORD]), .bv_val = arguments[PASSWORD]};
  int code = ldap_initialize(session, arguments[URL]);
  if (code == LDAP_SUCCESS)
    code = ldap_sasl_bind_s(*session, arguments[BIND_DN], LDAP_SASL_SIMPLE, &password, NULL, NULL, NULL);
  if (code != LDAP_SUCCESS) hang_up(session);
  return code;
}

static int read_filters(const char *path) {
  FILE *file = fopen(path, "r");
  filters = calloc(number(KEYS), sizeof *filters);
  for (long index = 0; file && index < number(KEYS); index++)
    if (fscanf(file, "%m[^\n]\n", &filters[index]) != 1) return 0;
  return file && fclose(file) == 0;
}

static int search_once(struct client *client, LDAP *session) {
  long index = nrand48(client->seed) % number(KEYS), key = number(FIRST_KEY) + index;
  const char *pattern = filters ? filters[index] : arguments[FILTER], *mark = strchr(pattern, '#');
  char filter[strlen(pattern) + 24];
  if (mark) sprintf(filter, "%.*s%ld%s", (int)(mark - pattern), pattern, key, mark + 1);
  else strcpy(filter, pattern);

  LDAPMessage *answer = NULL;
  int code = ldap_search_ext_s(session, arguments[BASE], LDAP_SCOPE_SUBTREE, filter, &arguments[ATTRIBUTES], 0, NULL,
                               NULL, NULL, LDAP_NO_LIMIT, &answer);
  if (code == LDAP_SUCCESS) {
    int found = ldap_count_entries(session, answer);
    client->searches++;
    client->entries += found;
    client->wrong += found < number(FEWEST) || found > number(MOST);
  }
  ldap_msgfree(answer);
  return code;
}

static void *keep_searching(void *own) {
  struct client *client = own;
  LDAP *session = NULL;
  log_in(&session); /* A failure is tried again, and counted, below. */
  pthread_barrier_wait(&all_connected);
  for (double end = seconds_now() + atof(arguments[SECONDS]); seconds_now() < end;) {
    int code = session ? LDAP_SUCCESS : log_in(&session);
    if (code == LDAP_SUCCESS) code = search_once(client, session);
    if (code != LDAP_SUCCESS || number(RECONNECT)) hang_up(&session);
    if (code == LDAP_SUCCESS) continue;
    /* Negative codes are libldap's own, such as a lost connection. */
    if (code < 0 || code == LDAP_BUSY || code == LDAP_UNAVAILABLE) client->failed++;
    else client->wrong++;
    client->last_error = code;
    usleep(20000);
  }
  hang_up(&session);
  return NULL;
}

int main(int count, char **values) {
  if (count <= ATTRIBUTES) {
    fputs("load: too few arguments; see enum argument in load.c\n", stderr);
    return 2;
  }
  arguments = values;
  if (arguments[FILTER][0] == '@' && !read_filters(arguments[FILTER] + 1)) {
    fputs("load: the file of filters is missing or too short\n", stderr);
    return 2;
  }
  signal(SIGPIPE, SIG_IGN);
  /* Set before any thread starts, because the first call also initialises the library. */
  ldap_set_option(NULL, LDAP_OPT_PROTOCOL_VERSION, &(int){LDAP_VERSION3});
  ldap_set_option(NULL, LDAP_OPT_TIMEOUT, &(struct timeval){.tv_sec = 600});
  LDAP *unused;
  ldap_initialize(&unused, arguments[URL]);

  int clients = (int)number(CLIENTS);
  struct client *each = calloc(clients, sizeof *each), total = {0};
  pthread_barrier_init(&all_connected, NULL, clients + 1);
  for (int index = 0; index < clients; index++) {
    each[index].seed[1] = index;
    each[index].seed[2] = getpid();
    if (pthread_create(&each[index].thread, NULL, keep_searching, &each[index]) != 0) return 1;
  }
  pthread_barrier_wait(&all_connected);
  double began = seconds_now();
  for (struct client *client = each; client < each + clients; client++) {
    pthread_join(client->thread, NULL);
    total.searches += client->searches;
    total.entries += client->entries;
    total.failed += client->failed;
    total.wrong += client->wrong;
    if (client->last_error) total.last_error = client->last_error;
  }
  printf("{\"seconds\":%f,\"searches\":%ld,\"entries\":%ld,\"failed\":%ld,\"wrong\":%ld,\"lastError\":\"%s\"}\n",
         seconds_now() - began, total.searches, total.entries, total.failed, total.wrong,
         ldap_err2string(total.last_error));
  return 0;
}
