# Rolecall and PostgreSQL, for a proxy on this host that does TLS. See docs/deployment.md.
services:
  rolecall:
    build: .
    command: [serve, --host, 0.0.0.0, --workers, "2"]
    environment:
      ROLECALL_PUBLIC_URL: ${ROLECALL_PUBLIC_URL:-http://127.0.0.1:8000}
      ROLECALL_SECRET_KEY: ${ROLECALL_SECRET_KEY:?Make one with openssl rand -hex 32}
      ROLECALL_DATABASE_URL: postgresql://rolecall@postgres/rolecall
      PGPASSWORD: ${POSTGRES_PASSWORD:?Make one with openssl rand -hex 32}
      # Connections from this host arrive from the network's gateway.
      ROLECALL_TRUSTED_PROXIES: 172.29.83.1/32
      ROLECALL_SMTP_URL: ${ROLECALL_SMTP_URL:-}
      ROLECALL_MAIL_FROM: ${ROLECALL_MAIL_FROM:-}
      ROLECALL_OUTBOUND_ALLOW: ${ROLECALL_OUTBOUND_ALLOW:-}
      ROLECALL_METRICS_TOKEN: ${ROLECALL_METRICS_TOKEN:-}
    ports: ["127.0.0.1:8000:8000"]
    volumes: ["instance:/var/lib/rolecall"]
    depends_on:
      postgres: { condition: service_healthy }
    stop_grace_period: 30s
    restart: unless-stopped

  postgres:
    image: postgres:17
    environment:
      POSTGRES_USER: rolecall
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?Make one with openssl rand -hex 32}
    volumes: ["postgres:/var/lib/postgresql/data"]
    healthcheck:
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, rolecall]
      interval: 5s
      retries: 12
    restart: unless-stopped

networks:
  default:
    ipam:
      config: [{ subnet: 172.29.83.0/24, gateway: 172.29.83.1 }]

volumes:
  instance:
  postgres:
