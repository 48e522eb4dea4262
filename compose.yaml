# Hookwright on PostgreSQL. docs/installing.md shows how to make the three secrets.
services:
  hookwright:
    build: .
    restart: unless-stopped
    # Longer than the drain, so that attempts in flight can end.
    stop_grace_period: 45s
    ports:
      - 127.0.0.1:8470:8470
    environment:
      HOOKWRIGHT_DATABASE_URL: postgres://hookwright:${POSTGRES_PASSWORD:?Set it in .env}@postgres/hookwright
      HOOKWRIGHT_MASTER_KEY: ${HOOKWRIGHT_MASTER_KEY:?Set it in .env}
      HOOKWRIGHT_ADMIN_TOKEN: ${HOOKWRIGHT_ADMIN_TOKEN:?Set it in .env}
      HOOKWRIGHT_PUBLIC_URL: ${HOOKWRIGHT_PUBLIC_URL:-}
    depends_on:
      postgres:
        condition: service_healthy

  postgres:
    image: postgres:18
    restart: unless-stopped
    environment:
      POSTGRES_USER: hookwright
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?Set it in .env}
    volumes:
      - postgres:/var/lib/postgresql
    healthcheck:
      test: [CMD, pg_isready, --host=127.0.0.1, --username=hookwright]
      interval: 2s
      retries: 30

volumes:
  postgres:
