FROM node:24-bookworm AS build
WORKDIR /app
COPY . .
# Installing builds the server and the portal.
RUN npm ci && npm prune --omit=dev --ignore-scripts

FROM node:24-bookworm-slim
WORKDIR /app
COPY --from=build /app/package.json ./
COPY --from=build /app/node_modules node_modules
COPY --from=build /app/dist dist
RUN chmod +x dist/cli/main.js && ln -s /app/dist/cli/main.js /usr/local/bin/hookwright && install -d -o node -g node /data

ENV NODE_ENV=production HOOKWRIGHT_HOST=0.0.0.0 HOOKWRIGHT_DATA_DIR=/data
USER node
WORKDIR /data
VOLUME /data
EXPOSE 8470
HEALTHCHECK --interval=10s --start-period=20s \
  CMD ["node", "-e", "fetch(`http://127.0.0.1:${process.env.HOOKWRIGHT_PORT || 8470}/readyz`).then((r) => process.exit(r.ok ? 0 : 1))"]
ENTRYPOINT ["hookwright"]
CMD ["serve"]
