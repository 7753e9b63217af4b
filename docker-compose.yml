# One server on SQLite, at port 8000. Its log shows the token that it made, unless FRAMESEARCH_TOKEN is set:
#   docker compose up
# Two replicas on PostgreSQL, at ports 8001 and 8002. Set FRAMESEARCH_TOKEN and POSTGRES_PASSWORD first:
#   docker compose --profile postgres up replica-1 replica-2
# The ports are open to this machine only, unless FRAMESEARCH_PUBLISH names another address of it, or 0.0.0.0.

x-replica: &replica
  build: .
  profiles: [postgres]
  restart: unless-stopped
  depends_on:
    postgres:
      condition: service_healthy
  environment:
    FRAMESEARCH_DB: postgresql://framesearch@postgres/framesearch
    FRAMESEARCH_TOKEN: ${FRAMESEARCH_TOKEN:-}
    PGPASSWORD: ${POSTGRES_PASSWORD:-}

services:
  server:
    build: .
    restart: unless-stopped
    ports: ["${FRAMESEARCH_PUBLISH:-127.0.0.1}:8000:8000"]
    environment:
      FRAMESEARCH_TOKEN: ${FRAMESEARCH_TOKEN:-}
    volumes: ["data:/data"]

  replica-1:
    <<: *replica
    ports: ["${FRAMESEARCH_PUBLISH:-127.0.0.1}:8001:8000"]

  replica-2:
    <<: *replica
    ports: ["${FRAMESEARCH_PUBLISH:-127.0.0.1}:8002:8000"]

  postgres:
    image: postgres:16
    profiles: [postgres]
    restart: unless-stopped
    environment:
      POSTGRES_USER: framesearch
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:-}
    volumes: ["postgres-data:/var/lib/postgresql/data"]
    healthcheck:
      # Over TCP, since the server that sets up a new database listens only on a socket.
      test: [CMD, pg_isready, --host=127.0.0.1, --username=framesearch]
      interval: 2s
      retries: 30

volumes:
  data:
  postgres-data:
