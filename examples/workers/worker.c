/* A framesearch worker in C, with nothing but POSIX sockets (so no HTTPS).
 * Build: cc -o worker worker.c
 * Usage: ./worker http://127.0.0.1:8000/v1/sessions/NAME WORKER_NAME */
#define _POSIX_C_SOURCE 200809L
#include <netdb.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/time.h>
#include <unistd.h>

enum { MAX_VARIABLES = 500 };
static char host[256], port[8] = "80", path[512], answer[65536];

/* Your function. Return NAN for a point that cannot be evaluated. */
static double evaluate(const double *x, int n) {
    double sum = 0;
    for (int i = 0; i < n; i++) sum += (x[i] - (i + 1)) * (x[i] - (i + 1));
    return sum;
}

static int connect_to_server(void) {
    struct addrinfo hints = {.ai_socktype = SOCK_STREAM}, *addresses;
    struct timeval patience = {.tv_sec = 120};
    int fd = -1;
    if (getaddrinfo(host, port, &hints, &addresses)) return -1;
    for (struct addrinfo *a = addresses; a && fd < 0; a = a->ai_next) {
        fd = socket(a->ai_family, SOCK_STREAM, 0);
        setsockopt(fd, SOL_SOCKET, SO_RCVTIMEO, &patience, sizeof patience);
        if (connect(fd, a->ai_addr, a->ai_addrlen)) close(fd), fd = -1;
    }
    freeaddrinfo(addresses);
    return fd;
}

/* Gives the answer's body, or NULL if it is refused. It waits out a restart, as every call here is safe to repeat. */
static char *post(const char *route, const char *body) {
    static int met;
    const char *token = getenv("FRAMESEARCH_TOKEN");
    for (int attempt = 0; attempt < 600; attempt++, sleep(1)) {
        int fd = connect_to_server(), status = 0;
        ssize_t size = 0, got;
        if (fd >= 0) {
            dprintf(fd, "POST %s/%s HTTP/1.0\r\nHost: %s:%s\r\nAuthorization: Bearer %s\r\n"
                        "Accept: text/plain\r\nContent-Type: text/plain\r\nContent-Length: %zu\r\n\r\n%s",
                    path, route, host, port, token ? token : "", strlen(body), body);
            while ((got = read(fd, answer + size, sizeof answer - 1 - size)) > 0) size += got;
            close(fd);
        }
        answer[size] = '\0';
        sscanf(answer, "HTTP/%*s %d", &status);
        char *text = strstr(answer, "\r\n\r\n");
        /* A proxy may answer anything while the server restarts, so only the server's own answers count. */
        int is_ours = status == 200 && strstr(answer, "ramesearch-");
        /* A line with no end was cut off, and its last number may be wrong. */
        if (is_ours && text && answer[size - 1] == '\n') return met = 1, text + 4;
        if (!is_ours && status >= 200 && status < 500 && (!met || strstr(answer, "problem+json"))) break;
        if (attempt == 0) fprintf(stderr, "no answer from %s:%s; trying again\n", host, port);
    }
    fprintf(stderr, "%s\n", *answer ? answer : "the server did not come back");
    return NULL;
}

int main(int argc, char **argv) {
    if (argc != 3 || (sscanf(argv[1], "http://%255[^:/]:%7[0-9]%511s", host, port, path) != 3 &&
                      sscanf(argv[1], "http://%255[^:/]%511s", host, path) != 2)) {
        fprintf(stderr, "usage: %s http://HOST:PORT/v1/sessions/NAME WORKER_NAME\n", argv[0]);
        return 2;
    }
    signal(SIGPIPE, SIG_IGN);
    char ask[256], result[64];
    snprintf(ask, sizeof ask, "ask?worker=%s&wait=60", argv[2]);
    for (;;) {
        char *line = post(ask, ""), *end; /* "ID X1 X2 ...", or nothing. */
        if (!line) return 1;
        if (*line == '\0') {
            if (strstr(answer, "tatus: finished")) return 0; /* The header Framesearch-Status, in either case. */
            continue;
        }
        long long id = strtoll(line, &line, 10);
        double x[MAX_VARIABLES];
        int n = 0;
        while (n < MAX_VARIABLES && (x[n] = strtod(line, &end), end != line)) line = end, n++;
        double value = evaluate(x, n);
        snprintf(result, sizeof result, "%lld %.17g\n", id, value);
        if (post("tell", result)) continue;
        fprintf(stderr, "not stored: the result %.17g at", value);
        for (int i = 0; i < n; i++) fprintf(stderr, " %.17g", x[i]);
        fprintf(stderr, "\n");
        return 1;
    }
}
