# Set POSTGRES_PASSWORD first. `docker compose logs api` shows the admin key after the first start.
services:
  postgres:
    image: postgres:18
    restart: unless-stopped
    # Time to write its last checkpoint. If it is killed first, its next start is slow.
    stop_grace_period: 2m
    shm_size: 1gb
    environment:
      POSTGRES_USER: meitheal
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?choose a database password}
    volumes:
      - database:/var/lib/postgresql
    healthcheck:
      # Over TCP, because the image's first start answers on its socket before it is ready.
      test: ["CMD", "pg_isready", "--host=127.0.0.1", "--username=meitheal"]
      interval: 5s
      retries: 30

  api:
    build: .
    restart: unless-stopped
    init: true
    # It finishes the requests in flight, and a large ledger's declaration outlasts the usual 10 s.
    stop_grace_period: 5m
    command: ["serve", "--host", "0.0.0.0", "--no-study-worker"]
    environment: &settings
      MEITHEAL_DATABASE_URL: postgresql://meitheal@postgres/meitheal
      PGPASSWORD: ${POSTGRES_PASSWORD:?choose a database password}
      MEITHEAL_ADMIN_KEY: ${MEITHEAL_ADMIN_KEY:-}
      MEITHEAL_WEBHOOK_HOSTS: ${MEITHEAL_WEBHOOK_HOSTS:-}
    depends_on:
      postgres:
        condition: service_healthy
    volumes:
      - files:/data
    ports:
      - 127.0.0.1:8000:8000

  worker:
    build: .
    restart: unless-stopped
    init: true
    # Time to put a running study back in the queue.
    stop_grace_period: 1m
    command: ["worker"]
    environment: *settings
    volumes:
      - files:/data
    healthcheck:
      disable: true
    depends_on:
      postgres:
        condition: service_healthy

volumes:
  database:
  files:
