# The base needs Node 20.18.1 or later, npm and a shell.
ARG BASE_IMAGE=node:24-slim

FROM ${BASE_IMAGE} AS build
WORKDIR /app
COPY package.json package-lock.json ./
RUN npm ci --include=dev --ignore-scripts --no-audit --no-fund
COPY tsconfig.json ./
COPY src src
COPY page page
RUN node node_modules/typescript/bin/tsc \
  && node node_modules/typescript/bin/tsc -p page \
  && chmod +x dist/cli/main.js \
  && npm ci --omit=dev --ignore-scripts --no-audit --no-fund

FROM ${BASE_IMAGE}
WORKDIR /app
COPY --from=build /app/node_modules node_modules
COPY --from=build /app/dist dist
COPY package.json LICENSE docker/healthcheck.mjs ./
COPY page page
RUN ln -s /app/dist/cli/main.js /usr/local/bin/postel

# A variable beats a config file, so set POSTEL_LISTEN or pass --listen to use another port.
# Set it empty to leave the ports to the file.
ENV NODE_ENV=production POSTEL_LISTEN=0.0.0.0:8080
# This lowers the peak of memory, since glibc then reuses on one thread what another has freed.
ENV MALLOC_ARENA_MAX=1
# A number, so that Kubernetes can verify runAsNonRoot.
USER 1000:1000
EXPOSE 8080
# With this set, the health check and "postel drain" find Postel with no need of its config.
ENV HEALTHCHECK_SOCKET=postel
HEALTHCHECK --interval=10s --timeout=5s --start-period=10s CMD ["node", "/app/healthcheck.mjs"]
# With no shell in between, Postel is process 1 and gets SIGTERM and SIGHUP itself.
# The flag keeps the heap small. Without it, Postel would start Node a second time to set it.
ENTRYPOINT ["node", "--max-semi-space-size=8", "/app/dist/cli/main.js"]
